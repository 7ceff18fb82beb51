"""States and observables that are hard on an estimator, and a way to repeat a run on them."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

import problems
from helpers import estimate
from qiskit_derand.chemistry import Molecule


def repeated(circuit, operator, runs, precision=None, **options):
    """One pub, many times over in one call, so that each copy takes its own pilot."""
    idle = circuit.copy()
    idle.global_phase = Parameter("unused")
    return estimate(idle, operator, np.zeros((runs, 1)), precision, **options)


def on_its_ground_state(hamiltonian):
    return hamiltonian, problems.ground_state(hamiltonian)


HARD_CASES = {
    "random ansatz": lambda: (
        Molecule("H2", basis="6-31g").hamiltonian,
        problems.random_ansatz_state(8, 1),
    ),
    "stretched H2": lambda: problems.molecule_and_state(problems.diatomic("H", "H", 2.5)),
    "Heisenberg": lambda: on_its_ground_state(problems.heisenberg(6)),
    "Ising, weak field": lambda: on_its_ground_state(problems.ising(6, 0.3)),
    "Ising, strong field": lambda: on_its_ground_state(problems.ising(6, 3.0)),
    "Hubbard": lambda: on_its_ground_state(problems.hubbard(3, 4.0)),
    "MaxCut": lambda: problems.maxcut(10),
    "one Pauli": lambda: (SparsePauliOp("XYZ"), problems.random_ansatz_state(3, 0)),
}


def near_zero_state(chance):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arcsin(chance**0.5), 0)
    return circuit
