"""Circuits that have broken other estimators."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_unitary
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import (
    assert_within_error,
    estimate,
    line_device,
    plus,
)
from qiskit_derand import DerandomizedEstimator


@pytest.mark.parametrize("sampler", [None, AerSampler()])
@pytest.mark.parametrize("name", ["c", "meas", "derand"])
def test_registers_and_parameters_do_not_clash(name, sampler):
    circuit = QuantumCircuit(QuantumRegister(2, "derandx"), ClassicalRegister(1, name))
    circuit.rx(Parameter("derand_angle[0]"), 0)
    assert estimate(circuit, "IZ", [np.pi], sampler=sampler).data.evs == -1


@pytest.mark.parametrize("sampler", [None, AerSampler()])
def test_final_measurements_are_removed_and_the_inputs_left_alone(sampler):
    circuit, observable = plus(), SparsePauliOp(["X", "X"], [0.5, 0.5])
    circuit.measure_all()
    before = circuit.copy(), observable.copy()
    assert estimate(circuit, observable, sampler=sampler).data.evs == 1
    assert (circuit, observable) == before


@pytest.mark.parametrize("backend", [None, line_device()])
def test_a_transpiled_circuit_gives_the_logical_value(backend):
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.h(1)
    circuit.cx(0, 2)
    routed = transpile(circuit, line_device(), initial_layout=[4, 2, 0], seed_transpiler=0)
    observable = SparsePauliOp(["IIZ", "IXI", "ZII", "IZI"], [1, 2, 4, 1e-3])
    result = estimate(
        routed, observable.apply_layout(routed.layout), backend=backend, reference="101"
    )
    assert result.data.evs == pytest.approx(-3, abs=1e-3)


def wrapped(angle):
    inner = QuantumCircuit(1, name="same")
    inner.ry(angle, 0)
    return inner.to_gate()


@pytest.mark.parametrize(
    "gates",
    [
        [wrapped(0.3), wrapped(2.0)],
        [UnitaryGate(random_unitary(2, seed)) for seed in (1, 2)],
        [PauliEvolutionGate(SparsePauliOp("X", size), 1, label="same") for size in (0.2, 1.2)],
    ],
)
def test_circuits_are_told_apart_by_content(gates):
    estimator, circuit = DerandomizedEstimator(seed=0), QuantumCircuit(1)
    for gate in gates:
        circuit.clear()
        circuit.append(gate, [0])
        result = estimator.run([(circuit, "Z")]).result()[0]
        assert_within_error(result, Statevector(circuit).expectation_value(Pauli("Z")).real)
