"""Shots of a circuit of Clifford gates and `rz` under Pauli noise, each with its own faults.

Pull the axis of every `rz` that is no Clifford gate back to the start. These rotations keep the
zero state within the span of their X parts, so it has 2^rank amplitudes at any width. A fault
reverses the later rotations that it anticommutes with, and flips some measured bits. Shots whose
faults reverse the same rotations share one state.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from ...circuits.clifford import CliffordFrame
from ...plans.outcomes import Outcomes
from ...support.bits import distinct_rows, offsets
from ...support.jit import in_chunks
from ...support.progress import steps
from . import trajectory_kernels as kernels
from .noisy_circuit import CLIFFORD_GATES, NoisyGate, QubitGroup
from .pauli_noise import PauliNoise, pauli_chances

_RZ, _IDENTITY, _QUARTER_TURNS = -1, 0, 4
_SHOTS_AT_A_TIME = 2**19
_SECONDS_PER_CHUNK = 0.1
_LIKELIEST_FAULT = 1 - 1e-15

# Measured on one core. They choose a method and predict a wait, and change no distribution.
_SECONDS_PER_CALL = 2e-4
_SECONDS_PER_SHOT, _SECONDS_PER_SHOT_AND_QUBIT = 1.2e-7, 3e-8
_SECONDS_PER_AMPLITUDE = 2.5e-9
_SECONDS_PER_ROTATION = 8e-8


class PauliCircuit:
    """The gates and Pauli errors of some groups of qubits, as arrays that serve at any angles."""

    def __init__(self, groups: Sequence[tuple[QubitGroup, PauliNoise]]) -> None:
        qubits = [qubit for group, _ in groups for qubit in group.qubits]
        local = {qubit: index for index, qubit in enumerate(qubits)}
        gates = [each for group in groups for each in _with_pauli_errors(*group)]
        chances = np.array([_by_factors(error) for _, error in gates]).reshape(-1, 16)
        chances[:, 0] = 0
        rates = chances.sum(axis=1)
        is_noisy = rates > 1e-15

        self.width = len(qubits)
        rows = [(_kind(gate), local[gate.qubits[0]], local[gate.qubits[-1]]) for gate, _ in gates]
        self.gates = np.column_stack([np.array(rows, np.int64).reshape(-1, 3), is_noisy])
        self.hazards = -np.log1p(-rates[is_noisy].clip(max=_LIKELIEST_FAULT)).cumsum()
        self.chances = chances[is_noisy].cumsum(axis=1) / rates[is_noisy, None]
        self._fixed = np.array([gate.angle or 0.0 for gate, _ in gates])
        self._is_open = np.array([gate.parameter is not None for gate, _ in gates], bool)
        self._parameters = np.array([g.parameter for g, _ in gates if g.parameter is not None], int)

        measured = np.array([local[qubit] for group, _ in groups for qubit in group.measured])
        self.measured_rows = np.concatenate([measured, self.width + measured])
        self.columns = np.concatenate([group.columns for group, _ in groups])
        readings = np.concatenate([noise.readings for _, noise in groups])
        shift, contrast = readings[..., 0], readings[:, [0, 1, 2], [1, 2, 3]]
        self.misreads = np.stack([1 - contrast - shift, 1 - contrast + shift], axis=-1) / 2
        """For each measured qubit, letter and true bit, the chance that the other bit is read."""

    def gate_angles(self, angles: np.ndarray) -> np.ndarray:
        """An angle for each gate, from the values of the circuit's parameters."""
        each = self._fixed.copy()
        each[self._is_open] = angles[self._parameters]
        return each


class Trajectories:
    """A `PauliCircuit` at given angles."""

    def __init__(self, circuit: PauliCircuit, angles: np.ndarray) -> None:
        self._circuit, sites = circuit, len(circuit.hazards)
        self._axes, turns, self._faults, self._earlier, ends = kernels.pull_back(
            circuit.gates, circuit.gate_angles(angles), _images(), circuit.width, sites
        )
        self._ends = ends[circuit.measured_rows]
        self._span, self._rotations = kernels.span_of(self._axes)
        self._phasors, self.rank = np.exp(0.5j * turns), len(self._span)

    def seconds(self, shots: int, bases: int) -> float:
        """About how long `sample` takes. Infinite if the state is too large."""
        if self.rank > kernels.MAX_RANK:
            return math.inf
        per_shot = _SECONDS_PER_SHOT + _SECONDS_PER_SHOT_AND_QUBIT * self._circuit.width
        seconds = _SECONDS_PER_CALL + shots * per_shot
        if not (count := len(self._phasors)):
            return seconds
        faults = self._circuit.hazards[-1:].sum()
        clean, single = math.exp(-faults), faults * math.exp(-faults)
        batches = math.ceil(shots / _SHOTS_AT_A_TIME)
        # Single faults keep reversing the same few sets of rotations, and several seldom do.
        states = min(shots * single, batches * 2 * count) + shots * (1 - clean - single) / 2
        states = batches + min(states, batches * 2.0 ** min(count, 64))
        distributions = min(states * bases, shots * (1 - clean) + bases)
        amplitudes = states * self._amplitudes * (1 + faults) + distributions * 2.0**self.rank * 4
        seconds += amplitudes * _SECONDS_PER_AMPLITUDE
        return seconds + states * count * _SECONDS_PER_ROTATION

    @cached_property
    def _amplitudes(self) -> float:
        """How many are updated on the way to a state without faults."""
        none = np.zeros(len(self._phasors) // 64 + 1, np.int64)
        x = kernels.merged(self._rotations, self._phasors, none)[0][:, 0]
        passes = x[x > 0][np.diff(x[x > 0], prepend=0) != 0]
        sizes = np.exp2(np.frexp(np.maximum.accumulate(passes))[1])
        return float(sizes.sum())

    def sample(
        self, bases: np.ndarray, basis_of: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A packed outcome for each shot, given its row of `bases`. Other groups' bits are 0."""
        circuit, shots, words = self._circuit, len(basis_of), (bases.shape[1] + 63) // 64
        columns, outcomes = circuit.columns, np.zeros((shots, words), np.int64)
        bases = np.ascontiguousarray(bases, np.uint8)
        measured = kernels.measurements(self._ends, columns, bases, self._span, words)
        misreads = circuit.misreads[np.arange(len(columns)), bases[:, columns]].copy("C")
        products, reversals = kernels.draw_faults(
            circuit.hazards, circuit.chances, self._faults, self._earlier, self._axes, shots, rng
        )
        order = np.lexsort(reversals.T) if len(self._phasors) else np.arange(shots)
        size = math.ceil(shots * _SECONDS_PER_CHUNK / self.seconds(shots, len(bases)))
        streams = [rng] if size >= shots else rng.spawn(math.ceil(shots / size))
        state = self._rotations, self._phasors, self.rank
        shared = basis_of, products, reversals, *state, measured, misreads, columns

        def work(chunk: slice) -> None:
            kernels.sample(order[chunk], *shared, streams[chunk.start // size], outcomes)

        in_chunks(work, shots, size)
        return outcomes.view(np.uint64)


def sample_trajectories(
    parts: Sequence[Trajectories], bases: np.ndarray, shots: np.ndarray, rng: np.random.Generator
) -> Outcomes:
    """Measure independent groups of qubits `shots[b]` times in each basis b."""
    ends = shots.cumsum()
    # A row is a basis's index and an outcome.
    rows, counts = np.zeros((0, 1 + (bases.shape[1] + 63) // 64), np.uint64), np.zeros(0, np.int64)
    for first in steps(range(0, ends[-1], _SHOTS_AT_A_TIME)):
        batch = np.arange(first, min(first + _SHOTS_AT_A_TIME, ends[-1]))
        basis_of = np.searchsorted(ends, batch, side="right")
        bits = np.bitwise_or.reduce([part.sample(bases, basis_of, rng) for part in parts])
        rows = np.vstack([rows, np.column_stack([basis_of.astype(np.uint64), bits])])
        distinct, inverse = distinct_rows(_keys(rows, bases.shape[1]))
        counts = np.bincount(inverse, np.append(counts, np.ones(len(bits)))).astype(np.int64)
        rows = rows[distinct]
    sizes = np.bincount(rows[:, 0].astype(np.int64), minlength=len(bases))
    return Outcomes(offsets(sizes), np.ascontiguousarray(rows[:, 1:]), counts)


def _keys(rows: np.ndarray, width: int) -> np.ndarray:
    """A basis and its bits in one word if they fit, as that sorts several times as fast."""
    return rows[:, :1] << np.uint64(width) | rows[:, 1:] if width <= 32 else rows


def _with_pauli_errors(
    group: QubitGroup, noise: PauliNoise
) -> list[tuple[NoisyGate, np.ndarray | None]]:
    starts = [
        (NoisyGate("id", (qubit,), -1, None), np.array([1, 1, z, z]))
        for qubit, z in zip(group.qubits, noise.polarisations, strict=True)
    ]
    return [*starts, *zip(group.gates, noise.eigenvalues, strict=True)]


def _by_factors(eigenvalues: np.ndarray | None) -> np.ndarray:
    """The chances of an error's Pauli strings, numbered by their factors Xa, Xb, Za and Zb."""
    chances = np.zeros(16)
    if eigenvalues is not None:
        chances[_factors()[: len(eigenvalues)]] = pauli_chances(eigenvalues)
    return chances


@cache
def _factors() -> np.ndarray:
    on_a = np.array([0b0000, 0b0001, 0b0101, 0b0100])
    return np.add.outer(2 * on_a, on_a).ravel()


def _kind(gate: NoisyGate) -> int:
    if gate.name in CLIFFORD_GATES:
        return _QUARTER_TURNS + CLIFFORD_GATES.index(gate.name)
    return _RZ if gate.name == "rz" else _IDENTITY


@cache
def _images() -> np.ndarray:
    """The table of Clifford gates that `pull_back` takes."""
    frames = [CliffordFrame(2) for _ in range(_QUARTER_TURNS + len(CLIFFORD_GATES))]
    for quarters in range(_QUARTER_TURNS):
        frames[quarters].turn(0, quarters)
    for frame, name in zip(frames[_QUARTER_TURNS:], CLIFFORD_GATES, strict=True):
        frame.apply(name, (0,) if name in ("sx", "x") else (0, 1))
    return np.array([[(x | z << 2, k) for x, z, k in (*each.x, *each.z)] for each in frames])
