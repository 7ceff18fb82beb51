"""What `plan_measurements` refuses."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_derand import plan_measurements


def unbound_circuit():
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("a"), 0)
    return circuit


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shots": 0}, "shots must be a positive"),
        ({"shots": 2.5}, "shots must be a positive"),
        ({"shots": np.nan}, "shots must be a positive"),
        ({"shots": True}, "shots must be a positive"),
        ({"strategy": "best"}, "unknown strategy 'best'"),
        ({"epsilon": -1}, "epsilon must be positive"),
        ({"max_bases": 0}, "max_bases must be"),
        ({"min_hits": 3}, "min_hits needs strategy"),
        ({"min_hits": 3, "shots": 5, "strategy": "uniform"}, "leave out shots"),
        ({"reference": "011"}, "reference has 3 qubits"),
        ({"reference": "0a"}, "reference: '0a' is not a bit string"),
        ({"reference": {"01": -1}}, "count of '01' is -1"),
        ({"reference": {}}, "at least one bit string"),
        ({"reference": 3}, "reference must be"),
        ({"reference": unbound_circuit()}, "unbound parameters"),
        ({"observables": []}, "no observables"),
        ({"observables": ["X", "XX"]}, "number of qubits"),
        ({"observables": SparsePauliOp("X", np.inf)}, "NaN or infinite"),
        ({"observables": {"X": np.nan}}, "NaN or infinite"),
        ({"observables": SparsePauliOp("X", 1e-12j)}, "Non-Hermitian"),
        ({"observables": SparsePauliOp(["X"], np.array([Parameter("a")]))}, "unbound"),
        ({"observables": SparseObservable("0" * 90)}, "projector on 90 qubits"),
        ({"observables": {"X": 1e200}}, "rescale"),
        ({"observables": 7}, "must be a SparsePauliOp"),
    ],
)
def test_bad_planning_input_names_its_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        plan_measurements(**{"observables": "XZ", **arguments})
