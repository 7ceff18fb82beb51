"""Round a circuit to a Clifford one with the same gates, and find the bit string that it makes."""

import math
from typing import NamedTuple

import numpy as np

from .twirl import Twirl

_Pauli = tuple[int, int, int]
"""i^k X^x Z^z as (x, z, k), with a bit of x and z for each qubit."""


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


def _rounded(twirl: Twirl, angles: np.ndarray, carries: bool) -> tuple[list[int], float, "_Frame"]:
    """Each `rz` in quarter turns, the sum of the squares of what is left over, and the frame."""
    frame = _Frame(twirl.width)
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
        for _ in range(whole % 4):
            frame.apply("s", on)
    return turns, sum(each**2 for each in left.values()), frame


class _Frame:
    """What each qubit's X and Z were at the start of a Clifford circuit."""

    def __init__(self, width: int) -> None:
        self.x: list[_Pauli] = [(1 << qubit, 0, 0) for qubit in range(width)]
        self.z: list[_Pauli] = [(0, 1 << qubit, 0) for qubit in range(width)]

    def apply(self, name: str, on: tuple[int, ...]) -> None:
        x, z, a, b = self.x, self.z, on[0], on[-1]
        if name == "s":
            x[a] = _product(x[a], z[a], 3)
        elif name == "sx":
            z[a] = _product(x[a], z[a], 1)
        elif name == "x":
            z[a] = _product(z[a], (0, 0, 0), 2)
        elif name == "cz":
            x[a], x[b] = _product(x[a], z[b]), _product(x[b], z[a])
        elif name == "cx":
            x[a], z[b] = _product(x[a], x[b]), _product(z[a], z[b])
        elif name == "ecr":
            for part, qubits in (("s", (a,)), ("sx", (b,)), ("cx", on), ("x", (a,))):
                self.apply(part, qubits)


def _product(left: _Pauli, right: _Pauli, power: int = 0) -> _Pauli:
    power += left[2] + right[2] + 2 * (left[1] & right[0]).bit_count()
    return left[0] ^ right[0], left[1] ^ right[1], power % 4
