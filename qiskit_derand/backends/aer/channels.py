"""Gates and Aer's noise as Pauli transfer matrices, which are real.

Aer offers no public way to read a noise model's errors, so this reads its attributes. The tests
compare the outcome with Aer's own.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import PTM, SuperOp, pauli_basis
from qiskit_aer.noise import NoiseModel

from ...circuits.flatten import STANDARD
from ...support.cache import Cache

_WIDEST_GATE = 3
_CHANNELS = ("measure", "reset", "delay", "unitary", "kraus", "quantum_channel")

_errors: Cache[np.ndarray] = Cache(4096)
"""By an error's id. Errors do not change, and converting one is slow."""


class Noise:
    """A noise model as Aer applies it: by label or else by name, local errors first."""

    def __init__(self, model: NoiseModel | None) -> None:
        self._model = NoiseModel() if model is None else model

    def can_describe(self, circuit: QuantumCircuit) -> bool:
        """Whether a circuit with this noise is a fixed sequence of small channels."""
        if any(len(qubits) > 1 for qubits in self._model._local_readout_errors):
            return False
        default = self._model._default_quantum_errors
        for step in circuit.data:
            error, width = default.get(step.label or step.name), len(step.qubits)
            is_known = step.is_standard_gate() or step.name in _CHANNELS
            fits = width <= _WIDEST_GATE and (error is None or error.num_qubits == width)
            if step.name != "barrier" and not (is_known and fits):
                return False
        return True

    def with_idling(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """With the relaxation during each delay as an instruction."""
        passes = self._model._pass_manager()
        return passes.run(circuit) if passes and "delay" in circuit.count_ops() else circuit

    def error(self, name: str, qubits: tuple[int, ...]) -> np.ndarray | None:
        error = self._model._local_quantum_errors.get(name, {}).get(qubits)
        if error is None:
            error = self._model._default_quantum_errors.get(name)
        if error is None:
            return None
        if (matrix := _errors.get(error.id)) is None:
            _errors.put(error.id, matrix := _transfer(error.to_quantumchannel()))
        return matrix

    def readout(self, qubit: int) -> np.ndarray:
        """The chance of reading each bit (columns) when each was measured (rows)."""
        error = self._model._local_readout_errors.get((qubit,), self._model._default_readout_error)
        return np.eye(2) if error is None else np.asarray(error.probabilities)

    def infidelity(self, name: str, qubits: tuple[int, ...]) -> float:
        """The chance of a fault in a gate."""
        error = self.error(name, qubits)
        return 0.0 if error is None else 1 - np.trace(error) / len(error)


def ideal_channel(step: CircuitInstruction) -> np.ndarray:
    if step.name == "rz":
        cos, sin = math.cos(angle := float(step.params[0])), math.sin(angle)
        return np.array([[1, 0, 0, 0], [0, cos, -sin, 0], [0, sin, cos, 0], [0, 0, 0, 1]])
    if step.name == "delay":
        return np.eye(4)
    if step.name == "measure":  # and the outcome forgotten
        return np.diag([1.0, 0, 0, 1])
    if step.name in STANDARD and not step.params:
        return _fixed(step.name)
    if step.is_standard_gate():  # Qiskit's general conversion is far slower
        unitary, paulis = step.matrix, _paulis(len(step.qubits))
        images = (unitary @ paulis @ unitary.conj().T).reshape(len(paulis), -1)
        return (paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(unitary)
    return _transfer(step.operation)


def twirled(channel: np.ndarray) -> np.ndarray:
    """The average over all Pauli twirls."""
    return np.diag(np.diag(channel))


@cache
def _paulis(width: int) -> np.ndarray:
    return pauli_basis(width).to_matrix(array=True)


@cache
def _fixed(name: str) -> np.ndarray:
    return _transfer(STANDARD[name])


def _transfer(operation: Any) -> np.ndarray:
    return np.ascontiguousarray(PTM(SuperOp(operation)).data.real)
