"""Noisy Aer without running Aer: each experiment by the method that is predicted to be quickest.

Groups of qubits that no gate joins are simulated apart, each from a density matrix or by
trajectories. Twirls are averaged, as if every shot had its own.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit_aer import AerSimulator

from ...circuits.compiler import Compiler
from ...plans.outcomes import Outcomes, Samples
from ...support.bits import pack
from ...support.cache import Cache
from ...support.progress import steps
from ..experiment import Experiment, Listener, State
from .channels import Noise
from .density import DensityMatrix, exact_matrix, matrix_seconds, pauli_matrix
from .noisy_circuit import QubitGroup, qubit_groups, readings
from .pauli_noise import has_plain_gates, pauli_noise
from .shot_by_shot import aer_seconds, sample_shot_by_shot, warn_if_long
from .simulator import Simulator
from .trajectories import PauliCircuit, Trajectories, sample_trajectories

_NUMBERS_KEPT = 2**25
_ROUNDING = 1e-9

# What averaging each error by itself may leave out, as a share of the faults in a shot. The
# exact average takes 8^n numbers, so a few qubits are held to more.
_TOLERANCE, _TOLERANCE_OF_FEW, _FEW_QUBITS = 0.02, 0.002, 4

_NOT_WORTH_COMPILING = 0.05
"""Seconds. Only twirled circuits come with the many twins that repay the kernels' first call."""

_SMALL_RANK = 4
"""Up to this rank in all, one pass over all groups is quicker than one for each."""


class _Group:
    """A group of qubits, and the methods that can simulate it."""

    def __init__(self, group: QubitGroup) -> None:
        self.group, self.noise = group, pauli_noise(group)
        has_frames = group.is_twirled and has_plain_gates(group)
        is_few = has_frames and len(group.qubits) <= _FEW_QUBITS
        tolerance = group.is_twirled * (_TOLERANCE_OF_FEW if is_few else _TOLERANCE)
        is_pauli = self.noise.neglected <= tolerance * self.noise.faults + _ROUNDING
        self.has_trajectories = is_pauli and all(gate.is_clifford_or_rz for gate in group.gates)
        self._averages_apart = group.is_twirled and is_pauli
        self.evolving_seconds = self.basis_seconds = math.inf
        if has_frames or self._averages_apart or not group.is_twirled:
            with_frames = has_frames and not is_pauli
            self.evolving_seconds, self.basis_seconds = matrix_seconds(group, with_frames)

    @cached_property
    def pauli_circuit(self) -> PauliCircuit:
        return PauliCircuit([(self.group, self.noise)])

    def matrix(self, angles: np.ndarray) -> DensityMatrix:
        if self._averages_apart:
            return pauli_matrix(self.group, angles, self.noise)
        return exact_matrix(self.group, angles)


class _Analysis:
    """All that depends on a circuit, its measured qubits and the noise, but not on the angles."""

    def __init__(self, groups: list[QubitGroup], noise: Noise) -> None:
        self._noise = noise  # its key is unique only while it exists
        self.groups = [_Group(group) for group in groups]
        self.with_trajectories = [each for each in self.groups if each.has_trajectories]

    @cached_property
    def pauli_circuit(self) -> PauliCircuit:
        return PauliCircuit([(each.group, each.noise) for each in self.with_trajectories])


class _Method(NamedTuple):
    """How to simulate one experiment. If there is no way, `seconds` is infinite."""

    trajectories: list[Trajectories]
    matrices: list[_Group]
    seconds: float


class NoisyExecutor(Simulator):
    """An `Executor` for circuits without classical control, under an Aer backend's noise model."""

    def __init__(self, backend: AerSimulator, compiler: Compiler, twirls_readout: bool) -> None:
        super().__init__(compiler.target)
        self._backend, self._compiler, self._twirls_readout = backend, compiler, twirls_readout
        self._noise = Noise(backend.options.noise_model)
        self._matrices: Cache[DensityMatrix] = Cache(_NUMBERS_KEPT)
        self._readings: dict[bytes, np.ndarray] = {}

    def can_simulate(self, state: State) -> bool:
        """Whether a state has a quick method, so that Aer need not run it."""
        if (analysis := self._analysis(state)) is None:
            return False
        fits = all(math.isfinite(each.evolving_seconds) for each in analysis.groups)
        return fits or math.isfinite(self._method(state, 1, 1).seconds)

    def seconds(self, experiments: Sequence[Experiment]) -> float:
        """About how long `run` takes on one core."""
        each = [self._method(e.state, e.total, len(e.bases)).seconds for e in experiments]
        left = [e for e, seconds in zip(experiments, each, strict=True) if math.isinf(seconds)]
        by_aer = aer_seconds(self._backend, self._compiler, left, row_shots=1)
        return by_aer + sum(filter(math.isfinite, each))

    def run(
        self,
        experiments: Sequence[Experiment],
        step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None:
        warn_if_long(self.seconds(experiments), experiments)
        for index, experiment in steps(list(enumerate(experiments)), "Simulating"):
            listener.measured(index, self.sample(experiment, rng))

    def sample(self, experiment: Experiment, rng: np.random.Generator) -> Outcomes:
        """The experiment's shots, with equal bit strings counted together."""
        state, bases, shots = experiment.state, experiment.bases, experiment.shots
        method = self._method(state, experiment.total, len(bases))
        if math.isinf(method.seconds):  # a variant or a calibration that is harder than its state
            flips = self._twirls_readout
            return sample_shot_by_shot(self._backend, self._compiler, experiment, flips, rng)
        if method.trajectories:
            outcomes = sample_trajectories(method.trajectories, bases, shots, rng)
            if not method.matrices:
                return outcomes
            samples = [outcomes.of_basis(basis) for basis in range(len(bases))]
        else:
            zeros = pack(np.zeros((1, bases.shape[1]), bool))
            samples = [Samples(zeros, count) for count in shots[:, None]]
        for each in method.matrices:
            columns = each.group.columns
            strings = _strings(columns, bases.shape[1])
            for basis, chances in self._matrix(state, each).distributions(bases[:, columns]):
                samples[basis] = _extended(samples[basis], strings, chances, rng)
        return Outcomes.join(samples)

    def _method(self, state: State, shots: int, bases: int) -> _Method:
        if (analysis := self._analysis(state)) is None:
            return _Method([], [], math.inf)

        def by_matrix(groups: list[_Group]) -> float:
            new = [each for each in groups if self._matrices.get(_key(state, each)) is None]
            evolving = sum(each.evolving_seconds for each in new)
            return evolving + bases * sum(each.basis_seconds for each in groups)

        if state.preparation.twirl is None and by_matrix(analysis.groups) < _NOT_WORTH_COMPILING:
            return _Method([], analysis.groups, by_matrix(analysis.groups))
        options: list[tuple[list[_Group], Trajectories]] = []
        if groups := analysis.with_trajectories:
            options = [(groups, Trajectories(analysis.pauli_circuit, state.angles))]
            if len(groups) > 1 and options[0][1].rank > _SMALL_RANK:
                options = [([g], Trajectories(g.pauli_circuit, state.angles)) for g in groups]
        chosen, seconds = [], 0.0
        matrices = [each for each in analysis.groups if not each.has_trajectories]
        for groups, trajectories in options:
            if (own := trajectories.seconds(shots, bases)) < by_matrix(groups):
                chosen.append(trajectories)
                seconds += own
            else:
                matrices += groups
        return _Method(chosen, matrices, seconds + by_matrix(matrices))

    def _analysis(self, state: State) -> _Analysis | None:
        """Kept with the circuit for later calls. None if only Aer can run the circuit."""
        preparation, qubits = state.preparation, state.qubits.tobytes()
        key = "noise", qubits, self._twirls_readout, self._noise.key
        known = preparation.derived.get(key)
        if known is None and self._noise.can_describe(preparation.circuit):
            if qubits not in self._readings:
                self._readings[qubits] = readings(
                    state.qubits, self._noise, self._compiler, self._twirls_readout
                )
            groups = qubit_groups(state, self._noise, self._readings[qubits])
            preparation.derived.put(key, known := _Analysis(groups, self._noise))
        return known

    def _matrix(self, state: State, group: _Group) -> DensityMatrix:
        if (known := self._matrices.get(key := _key(state, group))) is None:
            known = group.matrix(state.angles)
            self._matrices.put(key, known, known.values.size + known.effects.size)
        return known


def _key(state: State, group: _Group) -> tuple[bytes, bytes, int]:
    return state.key, state.angles.tobytes(), group.group.qubits[0]


def _strings(columns: np.ndarray, width: int) -> np.ndarray:
    """All packed bit strings that are 0 outside these columns, in counting order."""
    bits = np.zeros((2 ** len(columns), width), bool)
    bits[:, columns] = np.arange(len(bits))[:, None] >> np.arange(len(columns)) & 1
    return pack(bits)


def _extended(
    samples: Samples, strings: np.ndarray, chances: np.ndarray, rng: np.random.Generator
) -> Samples:
    """Each shot with one of `strings`, drawn independently, added to its bits."""
    rows = len(samples.counts)
    if rows == 1 or rows * len(strings) <= 4 * samples.shots:
        counts = rng.multinomial(samples.counts, chances)
        row, string = counts.nonzero()
        return Samples(samples.bits[row] | strings[string], counts[row, string])
    drawn = rng.choice(len(strings), samples.shots, p=chances)
    bits = np.repeat(samples.bits, samples.counts, axis=0) | strings[drawn]
    return Samples(bits, np.ones(len(bits), np.int64)).merged()
