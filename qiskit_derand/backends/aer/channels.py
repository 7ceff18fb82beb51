"""Gates and Aer's noise as Pauli transfer matrices, which are real.

Aer offers no public way to read a noise model's errors, so this reads its attributes. The tests
compare the outcome with Aer's own.
"""

import math
from collections.abc import Hashable
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import PTM, SuperOp, pauli_basis
from qiskit_aer.noise import NoiseModel

from ...circuits.flatten import STANDARD
from ...support.cache import Cache

_WIDEST_GATE = 3
NOISE_INSTRUCTIONS = ("kraus", "quantum_channel")
_CHANNELS = ("measure", "reset", "delay", "unitary", *NOISE_INSTRUCTIONS)

_errors: Cache[np.ndarray] = Cache(4096)
"""By an error's id. Errors do not change, and converting one is slow."""


class Noise:
    """A noise model as Aer applies it: by label or else by name, local errors first."""

    def __init__(self, model: NoiseModel | None) -> None:
        self._model = NoiseModel() if model is None else model

    @cached_property
    def key(self) -> Hashable:
        """Equal for two models with the same errors in the same places, while both exist."""
        model = self._model
        tables = {None: model._default_quantum_errors, **model._local_quantum_errors}
        readout = {None: model._default_readout_error, **model._local_readout_errors}
        return (
            frozenset((name, on, e.id) for name, each in tables.items() for on, e in each.items()),
            frozenset((on, e.probabilities.tobytes()) for on, e in readout.items() if e),
            tuple(map(id, model._custom_noise_passes)),
        )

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
        """The channel that follows a gate, with its first qubit as the lowest digit, or None."""
        error = self._model._local_quantum_errors.get(name, {}).get(qubits)
        if error is None:
            error = self._model._default_quantum_errors.get(name)
        if error is None:
            return None
        if (matrix := _errors.get(error.id)) is None:
            _errors.put(error.id, matrix := _transfer(error.to_quantumchannel()))
        return matrix

    def error_of(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> np.ndarray | None:
        """The noise that comes with an instruction, or that it is."""
        error = self.error(step.label or step.name, qubits)
        if step.name not in NOISE_INSTRUCTIONS:
            return error
        return _transfer(step.operation) if error is None else error @ _transfer(step.operation)

    def readout(self, qubit: int) -> np.ndarray:
        """The chance of reading each bit (columns) when each was measured (rows)."""
        error = self._model._local_readout_errors.get((qubit,), self._model._default_readout_error)
        return np.eye(2) if error is None else np.asarray(error.probabilities)

    def infidelity(self, name: str, qubits: tuple[int, ...]) -> float:
        """The chance of a fault in a gate."""
        error = self.error(name, qubits)
        return 0.0 if error is None else 1 - np.trace(error) / len(error)


def ideal_channel(step: CircuitInstruction) -> np.ndarray:
    """What an instruction does without noise. One that is itself noise does nothing."""
    if step.name == "rz":
        cos, sin = math.cos(angle := float(step.params[0])), math.sin(angle)
        return np.array([[1, 0, 0, 0], [0, cos, -sin, 0], [0, sin, cos, 0], [0, 0, 0, 1]])
    if step.name == "delay" or step.name in NOISE_INSTRUCTIONS:
        return np.eye(4 ** len(step.qubits))
    if step.name == "measure":  # and the outcome forgotten
        return np.diag([1.0, 0, 0, 1])
    if step.name in STANDARD and not step.params:
        return _fixed(step.name)
    if step.is_standard_gate():  # Qiskit's general conversion is far slower
        unitary, paulis = step.matrix, _paulis(len(step.qubits))
        images = (unitary @ paulis @ unitary.conj().T).reshape(len(paulis), -1)
        return (paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(unitary)
    return _transfer(step.operation)


@cache
def commutation_signs(width: int) -> np.ndarray:
    """+1 where two Pauli strings commute, and -1 elsewhere. Row P is the diagonal of P's channel.

    Strings are numbered in base 4 by I, X, Y, Z, so the XOR of two numbers is their product.
    """
    one = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    return reduce(np.kron, [one] * width)


@cache
def _paulis(width: int) -> np.ndarray:
    return pauli_basis(width).to_matrix(array=True)


@cache
def _fixed(name: str) -> np.ndarray:
    return _transfer(STANDARD[name])


def _transfer(operation: Any) -> np.ndarray:
    return np.ascontiguousarray(PTM(SuperOp(operation)).data.real)
