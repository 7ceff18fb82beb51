"""Small noisy simulators, and circuits whose values are known."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer import noise as errors

from qiskit_derand.circuits.compiler import Compiler
from qiskit_derand.circuits.twirlable import twirlable

ONE_PARTICLE = [(SparsePauliOp(["II", "IZ", "ZI"], [1, -0.5, -0.5]), 1)]
HOPPING = SparsePauliOp(["IZ", "ZI", "ZZ", "XX", "YY"], [0.6, -0.4, 0.2, 0.3, 0.3])


def noisy_aer(fault=0.02, misread=0.0, overshoot=0.0, gate="cz", **options):
    """Depolarizing noise on the two-qubit gate, uneven readout error and a coherent ZZ error."""
    model = errors.NoiseModel(basis_gates=["rz", "sx", "x", gate])
    error = errors.depolarizing_error(fault, 2)
    if overshoot:
        error = error.compose(errors.coherent_unitary_error(RZZGate(overshoot).to_matrix()))
    model.add_all_qubit_quantum_error(error, gate)
    if misread:
        model.add_all_qubit_readout_error([[1 - misread, misread], [2 * misread, 1 - 2 * misread]])
    return AerSimulator(noise_model=model, **options)


def hopping(angle, pairs=1, repeats=3):
    """One particle shared by each pair of qubits, through `repeats` two-qubit gates."""
    circuit = QuantumCircuit(2 * pairs)
    for first in range(0, 2 * pairs, 2):
        circuit.ry(angle, first)
        circuit.x(first + 1)
        for _ in range(repeats):
            circuit.cx(first, first + 1)
            circuit.barrier(first, first + 1)
    return circuit


def twirled(circuit, backend=None):
    """A bound circuit's twirlable form, its angles, and the compiler."""
    compiler = Compiler(backend or noisy_aer())
    ((preparation, values),) = compiler.prepare(circuit, [np.zeros(0)])
    base = twirlable(preparation, compiler)
    return base, base.angles(values), compiler


def exact(circuit, observable):
    return Statevector(circuit).expectation_value(observable).real


def assert_unbiased_and_honest(results, value, bias=0.0):
    errors = np.array([each.data.evs for each in results]) - value
    claimed = np.sqrt(np.mean([each.data.stds**2 for each in results]))
    assert abs(errors.mean()) < bias + 3.5 * claimed / len(results) ** 0.5
    assert abs(errors.std(ddof=1) / claimed - 1) < 3.5 / (2 * len(results)) ** 0.5
