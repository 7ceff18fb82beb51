"""A circuit's noise averaged over its twirls, as Pauli noise, and what that average leaves out.

A twirl gives the entry (P, Q) of an error's Pauli transfer matrix a sign, which is the parity of
some of the random turns and depends only on the product PQ. So the entries off the diagonal
average to zero, unless no turn reaches them, or the signs in neighbouring errors cancel: a
rotation about Z after one `sx` and one about Y after the next always get the same sign.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ...circuits.clifford import CliffordFrame
from .channels import commutation_signs
from .noisy_circuit import WAITS, NoisyGate, QubitGroup

_I, _X, _Y, _Z = range(4)
_ROUNDING = 1e-12
_NEIGHBOURS = 3
"""How many earlier errors on a qubit are searched for signs that cancel in threes."""


@dataclass(frozen=True, eq=False)
class PauliNoise:
    """Pauli errors in place of those of a `QubitGroup`."""

    polarisations: list[float]
    """Each qubit's mean Z at the start. It stands for the errors up to that of its first `sx`."""
    eigenvalues: list[np.ndarray | None]
    """The diagonal of each gate's error."""
    readings: np.ndarray
    """As the group's, but each depends only on the letter that is measured."""
    faults: float
    """The mean number of gates that fail in a shot."""
    neglected: float
    """How far a Pauli string's mean may be from its average over the twirls, to third order."""


class _Coherences(NamedTuple):
    """What one error has off its diagonal."""

    qubits: tuple[int, ...]
    sizes: dict[int, float]
    """The largest entries, by the set of turns whose parity is their sign, as a bit mask."""


def pauli_noise(group: QubitGroup) -> PauliNoise:
    """The average of each error by itself. Without a twirl, all else counts as neglected."""
    follows_turns = group.is_twirled and has_plain_gates(group)
    # Here a row of the frame holds the turns that change the sign of a qubit's X or Z.
    frame = CliffordFrame(max(group.qubits) + 1)
    frame.x, frame.z = [(0, 0, 0)] * len(frame.x), [(0, 0, 0)] * len(frame.z)
    start = _Start(group.qubits)
    eigenvalues, coherences = [], []
    for gate in group.gates:
        if follows_turns and gate.name == "rz":
            frame.x[gate.qubits[0]] = (frame.x[gate.qubits[0]][0] | 1 << gate.position, 0, 0)
        elif follows_turns:
            frame.apply(gate.name, gate.qubits)
        error, is_absorbed = start.absorb(gate)
        eigenvalues.append(None if error is None or is_absorbed else error.diagonal())
        if error is not None:
            coherences.append(_coherences(_sizes(error), gate.qubits, frame))

    readings = np.zeros_like(group.readings)
    for column, qubit in enumerate(group.measured):
        sizes = np.zeros(4)
        for letter, reading in enumerate(group.readings[column]):
            is_twirled = _turns(letter + 1, (qubit,), frame) != 0
            kept = [letter + 1] if is_twirled else [_I, letter + 1]
            readings[column, letter, kept] = reading[kept]
            rest = abs(reading - readings[column, letter])
            sizes = np.maximum(sizes, rest[np.arange(4) ^ (letter + 1)])
        coherences.append(_coherences(sizes, (qubit,), frame))

    polarisations = [start.polarisations[qubit] for qubit in group.qubits]
    faults = sum(1 - each.mean() for each in eigenvalues if each is not None)
    faults += sum(1 - each for each in polarisations) / 2
    is_translated = group.is_twirled and not follows_turns
    neglected = _if_all_cancel(coherences) if is_translated else _surviving(coherences)
    return PauliNoise(polarisations, eigenvalues, readings, float(faults), neglected)


def has_plain_gates(group: QubitGroup) -> bool:
    """Whether a twirled circuit is in the twirl's own gates, and was not translated to others."""
    return all(gate.is_clifford_or_rz and gate.angle is None for gate in group.gates)


def pauli_chances(eigenvalues: np.ndarray) -> np.ndarray:
    """The chance of each Pauli string in the channel with this diagonal."""
    signs = commutation_signs(len(eigenvalues).bit_length() // 2)
    return (signs @ eigenvalues / len(eigenvalues)).clip(0)


class _Start:
    """Follows each qubit up to its first `sx`. No twirl flips it until then, so damping spares it.

    All that time it is a mixture of two opposite states, so any error acts as a bit flip.
    """

    def __init__(self, qubits: list[int]) -> None:
        self.polarisations = dict.fromkeys(qubits, 1.0)
        self._signs = dict.fromkeys(qubits, 1)
        """The ideal Z of the qubits that are still followed."""

    def absorb(self, gate: NoisyGate) -> tuple[np.ndarray | None, bool]:
        """What is left of a gate's error, and whether its diagonal went into a polarisation."""
        qubit, error = gate.qubits[0], gate.error
        if len(gate.qubits) > 1 or gate.name not in ("rz", "x", "sx", *WAITS):
            for each in gate.qubits:
                self._signs.pop(each, None)
        if qubit not in self._signs:
            return error, False
        axis = _Y if gate.name == "sx" else _Z
        sign = self._signs.pop(qubit) * (-1 if gate.name in ("x", "sx") else 1)
        if axis == _Z:
            self._signs[qubit] = sign
        if error is None:
            return None, True
        before = self.polarisations[qubit]
        self.polarisations[qubit] = sign * error[axis, _I] + error[axis, axis] * before
        rest = np.zeros((4, 4))
        rest[:, [_I, axis]] = error[:, [_I, axis]]
        rest[[_I, axis]] = 0
        return rest, True


def _sizes(error: np.ndarray) -> np.ndarray:
    """For each Pauli string, the largest entry (P, Q) whose product PQ it is."""
    strings = np.arange(len(error))
    return abs(error[strings, strings ^ strings[:, None]]).max(axis=1)


def _turns(string: int, qubits: tuple[int, ...], frame: CliffordFrame) -> int:
    turns = 0
    for place, qubit in enumerate(qubits):
        letter = string >> 2 * place & 3
        turns ^= frame.x[qubit][0] * (letter in (_X, _Y)) ^ frame.z[qubit][0] * (letter in (_Y, _Z))
    return turns


def _coherences(sizes: np.ndarray, qubits: tuple[int, ...], frame: CliffordFrame) -> _Coherences:
    by_turns: dict[int, float] = defaultdict(float)
    for string, size in enumerate(sizes.tolist()):
        if string and size > _ROUNDING:
            by_turns[_turns(string, qubits, frame)] += size
    return _Coherences(qubits, by_turns)


def _surviving(errors: list[_Coherences]) -> float:
    """The sum over the single entries, pairs and threes whose signs multiply to +1 in any twirl."""
    total = 0.0
    earlier: dict[int, float] = defaultdict(float)
    recent: dict[int, list[dict[int, float]]] = defaultdict(list)
    for qubits, sizes in errors:
        total += sizes.pop(0, 0.0)
        total += sum(size * earlier.get(turns, 0.0) for turns, size in sizes.items())
        for other in (each for qubit in qubits for each in recent[qubit][-_NEIGHBOURS:]):
            for (turns, size), (others, other_size) in product(sizes.items(), other.items()):
                third = earlier.get(turns ^ others, 0.0) - other.get(turns ^ others, 0.0)
                total += size * other_size * third
        for turns, size in sizes.items():
            earlier[turns] += size
        for qubit in qubits if sizes else ():
            recent[qubit].append(sizes)
    return total


def _if_all_cancel(errors: list[_Coherences]) -> float:
    """A cautious stand-in for `_surviving`, where turns cannot be followed through the gates."""
    return sum(2 * sum(sizes.values()) ** 2 for _, sizes in errors)
