"""The forms that an observable may take."""

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from helpers import (
    estimate,
)


@pytest.mark.parametrize(
    ("observable", "value"),
    [
        (SparsePauliOp(["ZY", "ZY", "ZI"], [0.4j, -0.4j, 0.2]), 0.2),
        (SparseObservable("00"), 1),
        ("1I", 0),
        (Pauli("-ZZ"), -1),
        ({Pauli("-IZ"): 2.0, "ZI": 0.5}, -1.5),
        (SparsePauliOp("ZZ", 1e-15), 1e-15),
    ],
)
def test_forms_of_observable_on_the_zero_state(observable, value):
    assert estimate(QuantumCircuit(2), observable).data.evs == pytest.approx(value, abs=1e-25)


def test_a_non_hermitian_operator_can_be_split_as_its_refusal_says():
    circuit, op = QuantumCircuit(1), SparsePauliOp(["Z", "I"], [1 + 2j, 0.5j])
    with pytest.raises(ValueError, match=r"\(op - op.adjoint\(\)\) / 2j"):
        estimate(circuit, op)
    parts = [(op + op.adjoint()) / 2, (op - op.adjoint()) / 2j]
    assert estimate(circuit, parts).data.evs == pytest.approx([1, 2.5])
