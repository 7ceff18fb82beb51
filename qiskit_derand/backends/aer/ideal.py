"""Noiseless Aer: simulate each preparation once, and sample all its bases from the saved state."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Qubit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.library import SetStatevector

from ...circuits.compiler import Compiler, Preparation
from ...plans.outcomes import Outcomes, Samples, read_samples
from ...support.bits import Y, Z, z_basis
from ...support.cache import Cache
from ...support.progress import steps
from ..experiment import Experiment, Listener, State
from .simulator import Simulator
from .statevector import sample_statevector

_ALWAYS_A_VECTOR = 20
_WIDEST_VECTOR = 28
_SHALLOW = 3
"""Up to this many two-qubit gates per qubit, a matrix product state is taken to be small."""

_AMPLITUDES_KEPT = 2**24
_MPS = "matrix_product_state"


def is_ideal(backend: Any) -> bool:
    """Whether the backend is a noiseless Aer whose state can be saved."""
    if not isinstance(backend, AerSimulator):
        return False
    noise, method = backend.options.noise_model, backend.options.method
    quiet = noise is None or noise.is_ideal()
    return quiet and method in ("automatic", "statevector", "stabilizer", _MPS)


def is_deterministic(preparation: Preparation) -> bool:
    """Whether every shot starts from the same pure state."""
    known = preparation.derived.get("deterministic")
    if known is None:
        known = _is_deterministic(preparation.circuit)
        preparation.derived.put("deterministic", known)
    return known


def sample_z_basis(circuit: QuantumCircuit, shots: int) -> Samples:
    """Noiseless Z-basis samples of a circuit without parameters, the same on every call."""
    backend, width = AerSimulator(), circuit.num_qubits
    preparation = _compiled_for(backend, circuit)
    if not is_deterministic(preparation):
        raise ValueError("a reference circuit must be unitary; pass its counts instead")
    all_z = z_basis(width)
    experiment = Experiment(
        State(preparation, np.zeros(0), np.arange(width)), all_z, np.array([shots])
    )
    executor = IdealExecutor(backend)
    (state,) = executor.states([experiment])
    return executor.sample(state, experiment, np.random.default_rng(0)).of_basis(0)


class IdealExecutor(Simulator):
    """An `Executor` for deterministic preparations. It keeps states from a pilot for the rest."""

    def __init__(
        self,
        backend: AerSimulator,
        target: Target | None = None,
        widest_vector: int = _WIDEST_VECTOR,
    ) -> None:
        super().__init__(target)
        self._backend, self._widest_vector = backend, widest_vector
        self._states: Cache[Any] = Cache(_AMPLITUDES_KEPT)

    def run(
        self,
        experiments: Sequence[Experiment],
        step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None:
        widest = max(len(kept_qubits(experiment)) for experiment in experiments)
        batch = max(1, min(64, _AMPLITUDES_KEPT >> widest))
        for first in steps(range(0, len(experiments), batch), "Simulating"):
            states = self.states(experiments[first : first + batch])
            for index, state in steps(enumerate(states, first)):
                listener.measured(index, self.sample(state, experiments[index], rng))

    def states(self, experiments: Sequence[Experiment]) -> list[Any]:
        """Each experiment's state: a vector, a `Clifford`, or Aer's matrix product state."""
        keys = [(each.state.key, each.state.angles.tobytes()) for each in experiments]
        states: dict[Any, Any] = {key: self._states.get(key) for key in keys}
        vectors = {}
        for key, experiment in dict(zip(keys, experiments, strict=True)).items():
            if states[key] is None:
                circuit = _compact(experiment)[0].assign_parameters(experiment.state.angles)
                states[key] = self._without_vector(circuit)
                if states[key] is None:
                    circuit.save_statevector()
                    vectors[key] = circuit
        if vectors:
            result = self._run(list(vectors.values()), "statevector")
            for index, key in enumerate(vectors):
                states[key] = np.asarray(result.data(index)["statevector"])
        for key, state in states.items():
            self._states.put(key, state, len(state) if key in vectors else _AMPLITUDES_KEPT // 64)
        return [states[key] for key in keys]

    def sample(self, state: Any, experiment: Experiment, rng: np.random.Generator) -> Outcomes:
        kept = kept_qubits(experiment)
        qubits = np.searchsorted(kept, experiment.state.qubits)
        if isinstance(state, np.ndarray):
            return sample_statevector(state, qubits, experiment.bases, experiment.shots, rng)
        samples = []
        for index in steps(range(len(experiment.bases)), "Sampling"):
            circuit = QuantumCircuit(len(kept), len(qubits))
            if isinstance(state, Clifford):
                circuit.set_stabilizer(state)
            else:
                circuit.set_matrix_product_state(state)
            for qubit, letter in zip(qubits.tolist(), experiment.bases[index], strict=True):
                if letter == Y:
                    circuit.sdg(qubit)
                if letter != Z:
                    circuit.h(qubit)
            circuit.measure(qubits.tolist(), circuit.clbits)
            method = "stabilizer" if isinstance(state, Clifford) else _MPS
            shots, seed = int(experiment.shots[index]), int(rng.integers(2**62))
            counts = self._run([circuit], method, shots, seed).data(0)["counts"]
            samples.append(read_samples(counts, len(qubits), "Aer's counts"))
        return Outcomes.join(samples)

    def _without_vector(self, circuit: QuantumCircuit) -> Any:
        """The state in a compact form, or None where a vector serves better."""
        method, width = self._backend.options.method, circuit.num_qubits
        if method == "statevector" or (method == "automatic" and width <= _ALWAYS_A_VECTOR):
            return None
        if method == "stabilizer":
            return Clifford(circuit)
        if method == "automatic":
            with suppress(QiskitError):
                return Clifford(circuit)
            if width <= self._widest_vector and circuit.num_nonlocal_gates() > _SHALLOW * width:
                return None
        circuit = _compiled_for(AerSimulator(method=_MPS), circuit).circuit
        circuit.save_matrix_product_state()
        return self._run([circuit], _MPS).data(0)[_MPS]

    def _run(
        self, circuits: list[QuantumCircuit], method: str, shots: int = 1, seed: int = 0
    ) -> Any:
        job = self._backend.run(circuits, method=method, shots=shots, seed_simulator=seed)
        result = job.result()
        if not result.success:
            raise RuntimeError(f"Aer could not simulate the circuit: {result.status}")
        return result


def kept_qubits(experiment: Experiment) -> np.ndarray:
    """The circuit's qubits that its simulated state has, in order."""
    return _compact(experiment)[1]


def _compiled_for(backend: AerSimulator, circuit: QuantumCircuit) -> Preparation:
    return Compiler(backend).prepare(circuit, [np.zeros(0)])[0][0]


def _is_deterministic(circuit: QuantumCircuit) -> bool:
    touched: set[Qubit] = set()
    for step in circuit.data:
        if step.name in ("barrier", "delay"):
            continue
        if step.name in ("reset", "initialize"):
            if touched.intersection(step.qubits):
                return False
        elif not (step.is_standard_gate() or isinstance(step.operation, Gate | SetStatevector)):
            return False
        if step.name != "reset":
            touched.update(step.qubits)
    return True


def _compact(experiment: Experiment) -> tuple[QuantumCircuit, np.ndarray]:
    """The circuit on just the qubits that are used or measured, and which those are."""
    preparation, key = experiment.state.preparation, ("compact", experiment.state.qubits.tobytes())
    compact = preparation.derived.get(key)
    if compact is None:
        circuit = preparation.circuit
        dag = circuit_to_dag(circuit)
        for name in ("barrier", "delay", "reset"):
            dag.remove_all_ops_named(name)
        idle = set(dag.idle_wires()).intersection(circuit.qubits)
        idle.difference_update(circuit.qubits[qubit] for qubit in experiment.state.qubits)
        dag.remove_qubits(*idle)
        kept = np.array([index for index, bit in enumerate(circuit.qubits) if bit not in idle])
        compact = (dag_to_circuit(dag), kept)
        preparation.derived.put(key, compact)
    return compact
