"""Noisy Aer: evolve each density matrix once, and sample all its bases from it.

The matrix is held as the expectation values of all Pauli strings, one axis of length 4 a qubit.
Twirls are averaged exactly, as if every shot had its own.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit

from ...circuits.compiler import Compiler
from ...circuits.template import template_for
from ...plans.outcomes import Outcomes, Samples
from ...support.bits import X, Y, Z
from ...support.cache import Cache
from ...support.progress import checkpoint, steps
from ..experiment import Experiment, Listener, State
from .channels import Noise, ideal_channel, twirled
from .simulator import Simulator, busy_qubits

MAX_QUBITS = 12

_NUMBERS_KEPT = 2**25
_OUTCOMES = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])
"""From a qubit's Pauli expectation values to the chances of measuring 0 and 1."""

_Channel = tuple[tuple[int, ...], np.ndarray]


def fits_a_density_matrix(state: State, noise: Noise) -> bool:
    width = len(np.union1d(busy_qubits(state.preparation), state.qubits))
    return width <= MAX_QUBITS and noise.can_describe(state.preparation.circuit)


class NoisyExecutor(Simulator):
    """An `Executor` for small circuits without classical control, under any noise model."""

    def __init__(self, noise: Noise, compiler: Compiler, twirls_readout: bool) -> None:
        super().__init__(compiler.target)
        self._noise, self._compiler, self._twirls_readout = noise, compiler, twirls_readout
        self._matrices: Cache[np.ndarray] = Cache(_NUMBERS_KEPT)
        self._effects: dict[bytes, np.ndarray] = {}

    def run(
        self,
        experiments: Sequence[Experiment],
        step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None:
        for index, experiment in steps(list(enumerate(experiments)), "Simulating"):
            samples = {}
            for basis, chances in self.distributions(experiment.state, experiment.bases):
                counts = rng.multinomial(experiment.shots[basis], chances)
                (seen,) = counts.nonzero()
                samples[basis] = Samples(seen.astype(np.uint64)[:, None], counts[seen])
            listener.measured(index, Outcomes.join([samples[basis] for basis in sorted(samples)]))

    def distributions(self, state: State, bases: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The chance of every bit string in each basis, in no particular order of the bases."""
        effects = self._measurement(state)

        def descend(values: np.ndarray, chosen: np.ndarray, column: int) -> Iterator:
            """Bases that agree on the higher qubits share the work of measuring those."""
            if column < 0:
                chances = values.ravel().clip(0)
                yield from ((basis, chances / chances.sum()) for basis in chosen.tolist())
                return
            for letter in np.unique(bases[chosen, column]):
                measured = effects[column, letter] @ values.reshape(-1, 4, 4**column)
                yield from descend(measured, chosen[bases[chosen, column] == letter], column - 1)

        return descend(self._matrix(state), np.arange(len(bases)), len(state.qubits) - 1)

    def _matrix(self, state: State) -> np.ndarray:
        """The measured qubits' density matrix, with the last of them on the first axis."""
        key = state.key + state.angles.tobytes()
        if (known := self._matrices.get(key)) is not None:
            return known
        preparation = state.preparation
        axes = np.union1d(busy_qubits(preparation), state.qubits).astype(int).tolist()
        circuit = self._noise.with_idling(preparation.circuit.assign_parameters(state.angles))
        values = reduce(np.multiply.outer, [np.array([1.0, 0, 0, 1])] * len(axes))
        for qubits, channel in _fused(self._channels(circuit, preparation.twirl is not None)):
            if set(qubits) <= set(axes):
                checkpoint()
                axes, before = [*qubits[::-1], *(q for q in axes if q not in qubits)], axes
                moved = values.transpose([before.index(qubit) for qubit in axes])
                values = (channel @ moved.reshape(len(channel), -1)).reshape(values.shape)
        measured = state.qubits[::-1].tolist()
        values = values[tuple(slice(None) if qubit in measured else 0 for qubit in axes)]
        left = [qubit for qubit in axes if qubit in measured]
        values = np.ascontiguousarray(values.transpose([left.index(qubit) for qubit in measured]))
        self._matrices.put(key, values, values.size)
        return values

    def _channels(self, circuit: QuantumCircuit, is_twirled: bool) -> Iterator[_Channel]:
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        errors: dict[tuple[str, tuple[int, ...]], np.ndarray | None] = {}
        for step in circuit.data:
            if step.name == "barrier" or not step.qubits:
                continue
            qubits, channel = tuple(index[qubit] for qubit in step.qubits), ideal_channel(step)
            if is_twirled and step.name in ("kraus", "quantum_channel"):
                channel = twirled(channel)
            if (key := (step.label or step.name, qubits)) not in errors:
                error = self._noise.error(*key)
                errors[key] = twirled(error) if is_twirled and error is not None else error
            if (error := errors[key]) is not None:
                channel = channel @ error if step.name == "measure" else error @ channel
            yield qubits, channel

    def _measurement(self, state: State) -> np.ndarray:
        """For each measured qubit and letter, from its Pauli values to the chances of each bit."""
        if (known := self._effects.get(state.qubits.tobytes())) is not None:
            return known
        template = template_for(
            self._compiler.idle(state.qubits.max() + 1), state.qubits, self._compiler
        )
        width, flips = len(state.qubits), (0, 1) if self._twirls_readout else (0,)
        effects = np.zeros((width, 3, 2, 4))
        for letter in (X, Y, Z):
            for flip in flips:
                row = template.rows(
                    np.zeros(0), np.full((1, width), letter), np.full((1, width), flip)
                )
                circuit = template.circuit.assign_parameters(row[0])
                channels = dict(_fused(self._channels(circuit, is_twirled=False)))
                for column, qubit in enumerate(state.qubits.tolist()):
                    read = self._noise.readout(qubit).T @ _OUTCOMES @ channels[qubit,]
                    effects[column, letter] += (read[::-1] if flip else read) / len(flips)
        self._effects[state.qubits.tobytes()] = effects
        return effects


def _fused(channels: Iterator[_Channel]) -> Iterator[_Channel]:
    """Each qubit's channels merged into the next wider one, as a pass over the state is slow."""
    pending: dict[int, np.ndarray] = {}
    identity = np.eye(4)
    for qubits, channel in channels:
        if len(qubits) == 1:
            pending[qubits[0]] = channel @ pending.get(qubits[0], identity)
        else:
            yield (
                qubits,
                channel @ reduce(np.kron, [pending.pop(q, identity) for q in qubits[::-1]]),
            )
    for qubit, channel in pending.items():
        yield (qubit,), channel
