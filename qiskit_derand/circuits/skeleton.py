"""A circuit as a Clifford *skeleton* that is preceded by rotations about Pauli strings.

Each `rz` is split into quarter turns, which join the skeleton C, and a rest. Pulled back to the
start, the rest is exp(−i θ A / 2) for a Pauli string A. So the circuit is C R_K … R_1.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .clifford import IDENTITY, CliffordFrame, Pauli, anticommute, product, sign_of
from .twirl import GateStep

QUARTER = math.pi / 2

_ROUNDING = 1e-9


class Rotation(NamedTuple):
    """exp(−i `angle` `axis` / 2), from the `rz` numbered `slot`."""

    slot: int
    axis: Pauli
    angle: float
    is_variable: bool
    """Whether the angle depends on a parameter, so that it counts even where it is zero."""


@dataclass(frozen=True, eq=False)
class Skeleton:
    frame: CliffordFrame
    """At the end of the circuit."""
    quarters: np.ndarray
    """The quarter turns of each `rz`."""
    rotations: list[Rotation]
    merged: list[Rotation]
    """The same unitary, with rotations about one axis joined where those between them commute."""

    def pulled_back(self, x: int, z: int, qubits: Sequence[int]) -> Pauli:
        """C† P C, for the string P whose bit j stands for `qubits[j]`."""
        pauli = product(IDENTITY, IDENTITY, (x & z).bit_count())
        for bits, images in ((x, self.frame.x), (z, self.frame.z)):
            for position in set_bits(bits):
                pauli = product(pauli, images[qubits[position]])
        return pauli

    def bit_string(self, qubits: Sequence[int]) -> np.ndarray | None:
        """What the skeleton alone leaves on `qubits`, if that is certain."""
        measured = [self.frame.z[qubit] for qubit in qubits]
        if any(x for x, _, _ in measured):
            return None
        return np.array([power == 2 for _, _, power in measured], bool)


def split(
    steps: Iterable[GateStep],
    width: int,
    angles: Sequence[float],
    is_variable: Sequence[bool],
    carries: bool = False,
) -> Skeleton:
    """The skeleton of `steps`, given each `rz` step's angle and whether that may vary.

    With `carries`, each rounding makes up for the earlier ones about its axis, even across
    rotations that do not commute. A transpiler often cuts a Clifford gate into such halves.
    """
    frame = CliffordFrame(width)
    quarters: list[int] = []
    rotations: list[Rotation] = []
    merged: list[Rotation] = []
    left_over: dict[tuple[int, int], float] = {}
    for name, on, _ in steps:
        if name != "rz":
            frame.apply(name, on)
            continue
        slot, axis = len(quarters), frame.z[on[0]]
        angle, varies = angles[slot], is_variable[slot]
        whole = round(angle / QUARTER)
        if varies or abs(angle - whole * QUARTER) > _ROUNDING:
            sign, key = sign_of(axis), axis[:2]
            earlier = _pop_partner(merged, axis) if key in left_over else None
            joined = earlier.angle * sign_of(earlier.axis) * sign if earlier else 0.0
            carried = sign * left_over.get(key, 0.0) if carries else joined
            whole = math.floor((angle + carried) / QUARTER + 0.5)
            rest = angle - whole * QUARTER
            left_over[key] = left_over.get(key, 0.0) + sign * rest
            rotations.append(Rotation(slot, axis, rest, varies))
            varies = varies or bool(earlier and earlier.is_variable)
            if varies or abs(joined + rest) > _ROUNDING:
                merged.append(Rotation(slot, axis, joined + rest, varies))
        quarters.append(whole)
        frame.turn(on[0], whole)
    return Skeleton(frame, np.array(quarters, int), rotations, merged)


def nearest_skeleton(
    steps: Sequence[GateStep],
    width: int,
    angles: Sequence[float],
    is_variable: Sequence[bool],
    qubits: Sequence[int],
) -> Skeleton:
    """Of the two ways to `split`, one that leaves a bit string on `qubits`, and else the closer."""
    both = [split(steps, width, angles, is_variable, carries) for carries in (False, True)]
    return min(
        both,
        key=lambda each: (
            each.bit_string(qubits) is None,
            round(sum(rotation.angle**2 for rotation in each.merged), 6),
        ),
    )


def set_bits(bits: int) -> Iterable[int]:
    """The positions of the ones, lowest first."""
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


def _pop_partner(merged: list[Rotation], axis: Pauli) -> Rotation | None:
    """Take out the last rotation about `axis`, if it commutes with all that came after it."""
    for index in range(len(merged) - 1, -1, -1):
        if merged[index].axis[:2] == axis[:2]:
            return merged.pop(index)
        if anticommute(merged[index].axis, axis):
            break
    return None
