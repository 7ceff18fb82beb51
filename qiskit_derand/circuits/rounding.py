"""Round a circuit to a Clifford one with the same gates, and find the bit string that it makes."""

import math
from typing import NamedTuple

import numpy as np

from .clifford import CliffordFrame
from .twirl import Twirl


class Rounded(NamedTuple):
    angles: np.ndarray
    bits: np.ndarray
    """What it leaves on the measured qubits."""


def roundings(twirl: Twirl, angles: np.ndarray, qubits: np.ndarray) -> list[Rounded]:
    """Those of two ways to round that leave one bit string on `qubits`, the closer first.

    One rounds each angle by itself. The other passes what is left over on to the next rotation
    about the same axis, as a transpiler often splits a Clifford gate into halves that are not.
    """
    found = []
    for carries in (False, True):
        turns, left, frame = _rounded(twirl, angles, carries)
        measured = [frame.z[qubit] for qubit in qubits.tolist()]
        if not any(x for x, _, _ in measured):
            bits = np.array([power == 2 for _, _, power in measured])
            found.append((round(left, 6), carries, Rounded(np.array(turns) * (np.pi / 2), bits)))
    return [each for *_, each in sorted(found)]


def _rounded(
    twirl: Twirl, angles: np.ndarray, carries: bool
) -> tuple[list[int], float, CliffordFrame]:
    """Each `rz` in quarter turns, the sum of the squares of what is left over, and the frame."""
    frame = CliffordFrame(twirl.width)
    turns: list[int] = []
    left: dict[object, float] = {}
    exact = iter((angles / (np.pi / 2)).tolist())
    for name, on, _ in twirl.steps:
        if name != "rz":
            frame.apply(name, on)
            continue
        x, z, power = frame.z[on[0]]
        sign, axis = 1 - (power - (x & z).bit_count()) % 4, (x, z) if carries else len(turns)
        wanted = next(exact) + sign * left.get(axis, 0.0)
        whole = math.floor(wanted + 0.5)
        left[axis] = sign * (wanted - whole)
        turns.append(whole % 4)
        frame.turn(on[0], whole)
    return turns, sum(each**2 for each in left.values()), frame
