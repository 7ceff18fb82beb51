"""The time that `find_symmetries` takes on a wide circuit, beside Qiskit's `simplify`."""

import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_derand.circuits.symmetry_search import find_symmetries
from qiskit_derand.mitigation.reduction import reduce_terms
from qiskit_derand.paulis.observables import collect_terms, read_observables

QUBITS, TERMS, EXCITATIONS = 150, 100_000, 40


def problem() -> tuple[QuantumCircuit, SparsePauliOp]:
    """Double excitations of a bit string, and terms of which half have a mean."""
    rng, circuit = np.random.default_rng(0), QuantumCircuit(QUBITS)
    circuit.x(range(QUBITS // 2))
    flips = np.zeros((2 * EXCITATIONS, QUBITS), bool)
    for row in flips:
        row[rng.choice(QUBITS, 4, replace=False)] = True
    for angle, row in zip(ParameterVector("t", EXCITATIONS), flips, strict=False):
        first, *others = np.flatnonzero(row).tolist()
        circuit.cx(first, others)
        circuit.ry(angle, first)
        circuit.cx(first, others)
    x, z = flips[rng.integers(len(flips), size=TERMS)], rng.random((TERMS, QUBITS)) < 0.03
    return circuit, SparsePauliOp(PauliList.from_symplectic(z, x), rng.normal(size=TERMS))


def main() -> None:
    circuit, observable = problem()
    terms, start = collect_terms([read_observables(observable).item()]), time.process_time()
    reduction = reduce_terms(terms, find_symmetries(circuit), range(QUBITS))
    ours, start = time.process_time() - start, time.process_time()
    observable.simplify()
    print(f"{reduction.counts} in {ours:.1f} s; simplify takes {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    main()
