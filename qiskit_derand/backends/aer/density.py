"""Evolve the density matrix of a group of qubits once, and measure it in many bases.

The matrix is held as the means of all Pauli strings, with one axis of length 4 for each qubit.
Where the twirls of neighbouring errors must be averaged together, an axis has length 8, and also
says whether the twirl has an X on the qubit.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...support.progress import checkpoint
from .channels import commutation_signs, ideal_channel
from .noisy_circuit import NoisyGate, QubitGroup
from .pauli_noise import PauliNoise

MAX_QUBITS = 12
MAX_QUBITS_WITH_FRAMES = 7

# Measured on one core. They choose a method and predict a wait, and change no distribution.
_SECONDS_PER_GATE, _SECONDS_PER_BASIS, _SECONDS_PER_NUMBER = 1.5e-5, 4e-5, 5e-9

_TRACE = np.array([1.0, 0, 0, 0])
_ZERO = np.array([1.0, 0, 0, 1])

# A frame is I, X, Y or Z. These act on a qubit's 16 numbers, four for each frame.
_FORGET_Z = np.kron([[1, 0, 0, 1], [0, 1, 1, 0]], np.eye(4))
_WITHOUT_Z = np.kron(np.eye(4, 2), np.eye(4))
_RANDOM_Z = _FORGET_Z.T @ _FORGET_Z / 2

_Channel = tuple[tuple[int, ...], np.ndarray]


@dataclass(frozen=True, eq=False)
class DensityMatrix:
    values: np.ndarray
    """An axis for each measured qubit, the last of them first."""
    effects: np.ndarray
    """For each measured qubit and letter, the matrix from its axis to the chances of 0 and 1."""

    def distributions(self, bases: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each basis's index and the chances of its bit strings, in no particular order."""
        size = self.effects.shape[-1]

        def descend(values: np.ndarray, chosen: np.ndarray, column: int) -> Iterator:
            """Bases that agree on the higher qubits share the work of measuring those."""
            if column < 0:
                chances = values.ravel().clip(0)
                yield from ((basis, chances / chances.sum()) for basis in chosen.tolist())
                return
            for letter in np.unique(bases[chosen, column]):
                measured = self.effects[column, letter] @ values.reshape(-1, size, size**column)
                yield from descend(measured, chosen[bases[chosen, column] == letter], column - 1)

        return descend(self.values, np.arange(len(bases)), bases.shape[1] - 1)


def matrix_seconds(group: QubitGroup, with_frames: bool) -> tuple[float, float]:
    """About how long it takes to evolve a group's matrix, and to measure it in one basis."""
    if len(group.qubits) > (MAX_QUBITS_WITH_FRAMES if with_frames else MAX_QUBITS):
        return math.inf, math.inf
    size = 8 if with_frames else 4
    passes = sum(len(gate.qubits) > 1 for gate in group.gates)
    evolving = _SECONDS_PER_GATE * (len(group.gates) + 10) * (5 if with_frames else 1)
    evolving += _SECONDS_PER_NUMBER * passes * size ** len(group.qubits)
    return evolving, _SECONDS_PER_BASIS + _SECONDS_PER_NUMBER * size ** len(group.measured) / 10


def exact_matrix(group: QubitGroup, angles: np.ndarray) -> DensityMatrix:
    """The state under the group's own errors, averaged over all twirls if it has any."""
    if group.is_twirled:
        return _with_frames(group, angles)
    errors = [gate.error for gate in group.gates]
    return _without_frames(group, angles, [_ZERO] * len(group.qubits), errors, group.readings)


def pauli_matrix(group: QubitGroup, angles: np.ndarray, noise: PauliNoise) -> DensityMatrix:
    """The state under Pauli errors in place of the group's own."""
    starts = [np.array([1.0, 0, 0, each]) for each in noise.polarisations]
    errors = [None if each is None else np.diag(each) for each in noise.eigenvalues]
    return _without_frames(group, angles, starts, errors, noise.readings)


def _without_frames(
    group: QubitGroup,
    angles: np.ndarray,
    starts: list[np.ndarray],
    errors: list[np.ndarray | None],
    readings: np.ndarray,
) -> DensityMatrix:
    # Gates on one qubit are merged into the next wider one, as a pass over the state is slow.
    pending: dict[int, np.ndarray] = dict.fromkeys(group.qubits, np.eye(4))
    fused = []
    for (gate, ideal), error in zip(_ideal_channels(group, angles), errors, strict=True):
        channel = gate.with_error(ideal, error)
        if len(gate.qubits) == 1:
            pending[gate.qubits[0]] = channel @ pending[gate.qubits[0]]
        else:
            before = reduce(np.kron, [pending[qubit] for qubit in gate.qubits[::-1]])
            fused.append((gate.qubits, channel @ before))
            pending.update(dict.fromkeys(gate.qubits, np.eye(4)))
    last = np.array([pending[qubit] for qubit in group.measured])
    return DensityMatrix(_evolved(group, starts, fused, _TRACE), _effects(readings) @ last[:, None])


def _with_frames(group: QubitGroup, angles: np.ndarray) -> DensityMatrix:
    """The twirl's Pauli frame is a Markov chain, so carry the state once for each of its values.

    An `rz` draws the frame's Z anew, and one follows every entangler. So only its X is carried
    from one entangler to the next.
    """
    pending, fused = dict.fromkeys(group.qubits, _WITHOUT_Z), []
    for gate, ideal in _ideal_channels(group, angles):
        channel = _in_every_frame(gate, ideal)
        if len(gate.qubits) == 1:
            before = pending[gate.qubits[0]]
            pending[gate.qubits[0]] = channel @ (
                _RANDOM_Z @ before if gate.name == "rz" else before
            )
        else:
            before = np.kron(*[pending[qubit] for qubit in gate.qubits[::-1]])
            fused.append((gate.qubits, np.kron(_FORGET_Z, _FORGET_Z) @ (channel @ before)))
            pending.update(dict.fromkeys(gate.qubits, _WITHOUT_Z))
    signs = commutation_signs(1)
    # A frame changes the signs of the state, and the bit that it flips is flipped back.
    readings = group.readings[:, :, None] * signs * signs[1:, :, None]
    effects = _effects(readings).swapaxes(2, 3).reshape(len(readings), 3, 2, 16)
    last = np.array([pending[qubit] for qubit in group.measured])
    starts = [np.kron([1, 0], _ZERO)] * len(group.qubits)
    values = _evolved(group, starts, fused, np.tile(_TRACE, 2))
    return DensityMatrix(values, effects @ last[:, None])


def _in_every_frame(gate: NoisyGate, ideal: np.ndarray) -> np.ndarray:
    """A noisy gate on the state and the frame together, with 16 numbers for each qubit."""
    size, signs = len(ideal), commutation_signs(len(gate.qubits))
    frames = np.arange(size)
    moved = frames if gate.name == "rz" else abs(ideal).argmax(axis=0)
    error = np.eye(size) if gate.error is None else gate.error
    channel: np.ndarray = np.zeros((size,) * 4)
    channel[moved, :, frames] = (signs[moved, :, None] * error * signs[moved, None]) @ ideal
    if len(gate.qubits) == 2:
        channel = channel.reshape((4,) * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7)
    return channel.reshape(size**2, size**2)


def _ideal_channels(
    group: QubitGroup, angles: np.ndarray
) -> Iterator[tuple[NoisyGate, np.ndarray]]:
    bound = group.circuit.assign_parameters(angles).data
    return ((gate, ideal_channel(bound[gate.position])) for gate in group.gates)


def _effects(readings: np.ndarray) -> np.ndarray:
    """From the mean of the ±1 that is read to the chances of 0 and 1, on the last axis but one."""
    return np.stack([_TRACE + readings, _TRACE - readings], axis=-2) / 2


def _evolved(
    group: QubitGroup, starts: list[np.ndarray], channels: Iterable[_Channel], trace: np.ndarray
) -> np.ndarray:
    """The product of `starts` after the channels, with the unmeasured qubits traced out."""
    axes, values = group.qubits, reduce(np.multiply.outer, starts)
    for qubits, channel in channels:
        checkpoint()
        axes, before = [*qubits[::-1], *(q for q in axes if q not in qubits)], axes
        moved = values.transpose([before.index(qubit) for qubit in axes])
        values = (channel @ moved.reshape(len(channel), -1)).reshape(values.shape)
    others = [qubit for qubit in axes if qubit not in group.measured]
    values = values.transpose([axes.index(qubit) for qubit in [*group.measured[::-1], *others]])
    for _ in others:
        values = values @ trace
    return np.ascontiguousarray(values)
