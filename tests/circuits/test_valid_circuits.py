"""Circuits that name-based tools get wrong, on every path."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    Instruction,
    Parameter,
    library,
)
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit_aer.noise import amplitude_damping_error, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import CountingSampler, assert_within_error, estimate, ghz
from noisy_devices import noisy_aer
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.circuits.fingerprint import fingerprint

PATHS = {
    "state reuse": dict,
    "rows on Aer": lambda: {"sampler": AerSampler()},
    "noisy Aer": lambda: {"backend": noisy_aer(1e-9)},
    "device": lambda: {"backend": GenericBackendV2(3, control_flow=True, noise_info=False, seed=0)},
}
on_every_path = pytest.mark.parametrize("path", PATHS)
t = Parameter("t")


def check(path, circuit, observable, values, expected):
    result = estimate(circuit, observable, values, default_shots=2000, **PATHS[path]())
    assert_within_error(result, expected)


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def block(name, gate):
    inner = holding(gate)
    inner.name = name
    return holding(inner.to_gate())


@on_every_path
@pytest.mark.parametrize("name", ["h", "unitary", "diagonal", "state_preparation", "measure"])
def test_a_block_counts_by_what_it_holds(path, name):
    estimator = DerandomizedEstimator(default_shots=100, **PATHS[path]())
    pubs = [(block(name, gate), "Z") for gate in (library.ZGate(), library.XGate())]
    assert [estimator.run([pub]).result()[0].data.evs for pub in pubs] == [1, -1]


class NotX(library.XGate):
    def __array__(self, dtype=None, copy=None):
        return np.eye(2, dtype=dtype)


@on_every_path
def test_a_renamed_or_subclassed_standard_gate(path):
    renamed = library.XGate().to_mutable()
    renamed.name = "h"
    check(path, holding(renamed), "Z", None, -1)
    check(path, holding(NotX()), "Z", None, 1)


@on_every_path
@pytest.mark.parametrize("gate", ["cry", "crx"])
def test_controlled_rotations_take_their_values(path, gate):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    getattr(circuit, gate)(t, 0, 1)
    check(path, circuit, "ZI", [[np.pi], [1.0]], np.cos([np.pi, 1.0]))


@on_every_path
def test_delays_and_barriers_after_the_final_measurements(path):
    circuit = ghz(2).measure_all(inplace=False)
    circuit.delay(160, 0)
    circuit.barrier()
    check(path, circuit, "XX", None, 1)


@on_every_path
def test_parameters_of_delays_and_matrices_and_in_boxes(path):
    circuit = QuantumCircuit(1)
    circuit.delay(Parameter("wait"), 0)
    with circuit.box():
        circuit.append(library.HamiltonianGate(SparsePauliOp("X").to_matrix(), t), [0])
    before = fingerprint(circuit)
    check(path, circuit, "Z", [[np.pi / 2, 160], [0.3, 32]], [-1, np.cos(0.6)])
    assert fingerprint(circuit) == before


@on_every_path
def test_a_parameter_inside_a_branch(path):
    circuit = QuantumCircuit(2, 1)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.ry(2 * t.abs(), 1)
    check(path, circuit, "XI", [[-0.4], [0.9]], np.sin([0.8, 1.8]))


@on_every_path
def test_a_parameter_times_a_loops_index(path):
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(3)) as index:
        circuit.ry(t * index, 0)
    if circuit.num_parameters > 1:
        pytest.skip("this Qiskit takes the index for a parameter that needs a value")
    check(path, circuit, "Z", [[-0.4], [0.9]], np.cos([1.2, 2.7]))


@on_every_path
def test_a_measurement_that_cancelling_gates_follow_is_not_final(path):
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.h([0, 0])
    check(path, circuit, "X", None, 0)


@on_every_path
@pytest.mark.parametrize(
    ("state", "values"), [("1+", [1, -1]), (2, [0, -1]), ([0, 0, 1, 0], [0, -1])]
)
def test_initialize_in_each_form(path, state, values):
    circuit = QuantumCircuit(2)
    circuit.initialize(state, [0, 1])
    check(path, circuit, ["IX", "ZI"], None, values)


@pytest.mark.parametrize("path", ["state reuse", "rows on Aer", "noisy Aer"])
def test_aers_own_instructions(path):
    estimator = DerandomizedEstimator(seed=0, **PATHS[path]())
    for channel, value in [
        (pauli_error([("X", 0.1), ("I", 0.9)]), -0.8),
        (pauli_error([("X", 0.3), ("I", 0.7)]), -0.4),
        (amplitude_damping_error(0.25).to_quantumchannel(), -0.5),
    ]:
        circuit = holding(library.XGate())
        circuit.save_statevector()
        circuit.append(channel, [0])
        assert_within_error(estimator.run([(circuit, "Z")]).result()[0], value)


@pytest.mark.parametrize("path", ["state reuse", "rows on Aer", "noisy Aer"])
def test_a_stretched_delay_takes_no_time_on_aer(path):
    circuit = holding(library.XGate())
    circuit.delay(circuit.add_stretch("rest"), 0)
    check(path, circuit, "Z", None, -1)


def test_an_evolution_gate_runs_as_one_trotter_step():
    gate = library.PauliEvolutionGate(SparsePauliOp(["X", "Z"]), 0.7)
    check("state reuse", holding(gate), "Z", None, np.cos(1.4))


def test_a_parameter_named_like_a_formula_is_not_that_formula():
    a, lookalike = Parameter("a"), Parameter("2*a")
    circuits = [QuantumCircuit(1) for _ in range(2)]
    for circuit, angles in zip(circuits, [(2 * a, lookalike), (lookalike, 2 * a)], strict=True):
        circuit.rx(angles[0], 0)
        circuit.ry(angles[1], 0)
    assert fingerprint(circuits[0]) != fingerprint(circuits[1])


@pytest.mark.parametrize(
    ("circuit", "values", "message"),
    [
        (holding(Gate("mystery", 1, [])), None, "'mystery' has no definition"),
        (holding(Gate("unitary", 1, [])), None, "'unitary' has no definition"),
        (holding(Instruction("kraus", 1, 0, [])), None, "'kraus' has no definition"),
        (holding(library.RXGate(t.log())), [-1.0], "angle is"),
        (holding(library.RXGate(1 / t)), [0.0], "angle is"),
    ],
)
def test_what_cannot_run_is_refused_before_a_shot(circuit, values, message):
    sampler = CountingSampler()
    with pytest.raises(ValueError, match=message):
        DerandomizedEstimator(sampler=sampler).run([(ghz(1), "Z"), (circuit, "Z", values)])
    assert sampler.jobs == []


def test_a_sampler_that_would_reset_once_for_all_shots_is_refused():
    circuit = ghz(2)
    circuit.reset(0)
    with pytest.raises(ValueError, match="StatevectorSampler cannot run"):
        estimate(circuit, "ZI", sampler=StatevectorSampler())


@on_every_path
@pytest.mark.parametrize("gate", [Clifford(ghz(2)), library.PermutationGate([1, 0])])
def test_a_controlled_operation_that_has_no_definition(path, gate):
    circuit = QuantumCircuit(3)
    circuit.x([0, 1])
    circuit.append(AnnotatedOperation(gate, ControlModifier(1)), range(3))
    observable = SparsePauliOp(["ZII", "XXI"])
    check(path, circuit, observable, None, -1)
