"""A circuit's own symmetries: found, used to remove terms, and selected by."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate, XXPlusYYGate
from qiskit.quantum_info import (
    DensityMatrix,
    Pauli,
    PauliList,
    SparsePauliOp,
    Statevector,
    pauli_basis,
    random_clifford,
    random_unitary,
)

from helpers import CountingSampler, assert_within_error, estimate, ghz, line_device
from noisy_devices import HOPPING, assert_unbiased_and_honest, exact, hopping, noisy_aer
from qiskit_derand import DerandomizedEstimator, MitigationWarning, RunRecord
from qiskit_derand.circuits import symmetry_search
from qiskit_derand.circuits.clifford import sign_of
from qiskit_derand.circuits.symmetry_search import find_symmetries
from qiskit_derand.mitigation.reduction import reduce_terms
from qiskit_derand.paulis.observables import collect_terms, read_observables
from qiskit_derand.runs.tasks import reduced
from qiskit_derand.support.bits import unpack

pytestmark = pytest.mark.filterwarnings("error::qiskit_derand.MitigationWarning")

WIDTH = 5


def few_rotations(seed):
    """Clifford gates around a few rotations of many kinds, some with fixed angles."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(WIDTH)
    for parameter in ParameterVector("t", 3):
        circuit.append(random_clifford(2, rng), rng.permutation(WIDTH)[:2].tolist())
        circuit.ecr(*rng.permutation(WIDTH)[:2].tolist())
        angle, (a, b, c) = (
            parameter if rng.random() < 0.7 else 0.4,
            rng.permutation(WIDTH)[:3].tolist(),
        )
        kind = rng.integers(8)
        if kind < 4:
            getattr(circuit, ["rxx", "rzx", "cry", "cp"][kind])(angle, a, b)
        elif kind == 4:
            circuit.append(PauliEvolutionGate(Pauli("XYZ"), angle), [a, b, c])
        elif kind == 5:
            circuit.append(XXPlusYYGate(angle), [a, b])
        elif kind == 6:
            circuit.append(UnitaryGate(random_unitary(2, rng)), [a])
        else:
            circuit.ccx(a, b, c)
    return circuit


def as_pauli(generator, width):
    x, z = ([bool(bits >> qubit & 1) for qubit in range(width)] for bits in generator[:2])
    return SparsePauliOp(Pauli((z, x)), sign_of(generator))


def values_of(terms, state, qubits):
    z, x = (unpack(words, terms.num_qubits) for words in (terms.z, terms.x))
    means = [state.expectation_value(each, qubits).real for each in PauliList.from_symplectic(z, x)]
    return terms.coefficients @ np.array(means) + terms.constants


@pytest.mark.parametrize("seed", range(25))
def test_symmetries_and_reduced_observables_hold_for_all_angles(seed):
    rng, circuit = np.random.default_rng(seed), few_rotations(seed)
    found, qubits = find_symmetries(circuit), sorted(rng.permutation(WIDTH)[:4].tolist())
    observables = [SparsePauliOp(pauli_basis(4)[1:], rng.normal(size=255)) for _ in range(2)]
    terms = collect_terms(list(read_observables(observables)))
    reduction = reduce_terms(terms, found, qubits)
    counts = reduction.counts
    assert counts["dropped"] + counts["merged"] + counts["fixed"] + len(reduction.terms) == 255
    for values in rng.uniform(-4, 4, (2, circuit.num_parameters)):
        state = Statevector(circuit.assign_parameters(values).decompose("PauliEvolution"))
        for each in found.generators:
            assert state.expectation_value(as_pauli(each, WIDTH)) == pytest.approx(1)
        expected = [state.expectation_value(each, qubits).real for each in observables]
        assert values_of(reduction.terms, state, qubits) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_none_is_missed(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4)
    for parameter in ParameterVector("t", 2):
        circuit.append(random_clifford(4, rng), range(4))
        circuit.rz(parameter, 0)
    state = Statevector(circuit.assign_parameters([0.3, 1.1]))
    certain = sum(abs(state.expectation_value(each)) > 1 - 1e-9 for each in pauli_basis(4))
    assert 2 ** len(find_symmetries(circuit)) == certain


def test_an_ising_sweep_has_its_x_parity_and_halves_of_a_clifford_gate_hide_nothing():
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.rzz(Parameter("a"), [0, 1], [1, 2])
    circuit.rx(Parameter("b"), range(3))
    circuit.t(0)
    circuit.cz(0, 1)
    circuit.tdg(0)
    circuit.cz(0, 1)
    (parity,) = find_symmetries(circuit).generators
    assert as_pauli(parity, 3) == SparsePauliOp("XXX")


def test_nothing_is_assumed_of_resets_measurements_and_branches():
    circuit = QuantumCircuit(4, 1).compose(ghz(4))
    circuit.reset(0)
    found = [as_pauli(each, 4) for each in find_symmetries(circuit).generators]
    state = DensityMatrix(ghz(4)).reset([0])
    assert [state.expectation_value(each) for each in found] == pytest.approx([1, 1])
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    assert not find_symmetries(circuit)


def test_terms_are_dropped_merged_and_fixed_and_shots_saved():
    observable = HOPPING + SparsePauliOp(["XI", "IY", "XZ"], [1, 1, 1])
    plain, found = (estimate(hopping(0.6), observable, find_symmetries=f) for f in (False, True))
    counts = {"found": 1, "terms": 8, "dropped": 3, "merged": 2, "fixed": 1}
    assert found.metadata["symmetries"] == counts
    assert "symmetries" not in plain.metadata
    assert_within_error(found, exact(hopping(0.6), observable))
    assert found.data.stds < plain.data.stds / 2


def test_a_value_that_rests_on_no_shot_is_named(tmp_path):
    sampler = CountingSampler()
    estimator = DerandomizedEstimator(sampler=sampler, find_symmetries=True, seed=0)
    job = estimator.run([(hopping(0.6), ["ZZ", "IZ", "XI", "II"]), (ghz(2), {"XX": 2, "YY": 1})])
    with pytest.warns(MitigationWarning, match="rests on no shot") as caught:
        mixed, fixed = job.result()
    assert [str(each.message).split(":")[0] for each in caught] == [
        "pub 0, evs[0] and evs[2]",
        "pub 1",
    ]
    assert_within_error(mixed, [-1, np.cos(0.6), 0, 1])
    assert (fixed.data.evs, fixed.data.stds, fixed.metadata["shots"]) == (1, 0, 0)
    job.record.save(tmp_path / "run.json")
    assert RunRecord.load(tmp_path / "run.json").result()[0].metadata == mixed.metadata


def test_one_search_serves_all_angles_and_shifted_circuits(monkeypatch):
    searches = []

    def counted(*arguments):
        searches.append(arguments)
        return symmetry_search.find_symmetries(*arguments)

    monkeypatch.setattr(reduced, "find_symmetries", counted)
    circuit, estimator = (
        hopping(Parameter("t")),
        DerandomizedEstimator(find_symmetries=True, seed=0),
    )
    for angle in (0.0, 0.5):
        angles = angle + np.array([0, np.pi / 2, -np.pi / 2])
        result = estimator.run([(circuit, HOPPING, angles[:, None])]).result()[0]
        assert_within_error(result, [exact(hopping(each), HOPPING) for each in angles])
    assert len(searches) == 1


@pytest.mark.parametrize("is_transpiled", [False, True])
def test_on_a_device_with_a_layout(is_transpiled):
    circuit, observable = hopping(0.6), HOPPING
    if is_transpiled:
        circuit = transpile(circuit, line_device(), initial_layout=[3, 2], optimization_level=1)
        observable = observable.apply_layout(circuit.layout)
    result = estimate(circuit, observable, backend=line_device(), find_symmetries=True)
    assert_within_error(result, exact(hopping(0.6), HOPPING))
    assert result.metadata["symmetries"]["merged"] == 2


def test_an_x_parity_selects_in_the_x_basis():
    circuit = hopping(0.6)
    circuit.h([0, 1])
    result = estimate(circuit, ["IX", "XI"], backend=noisy_aer(0.1), find_symmetries=True)
    kept = 0.9**3
    assert result.metadata["mitigation"]["acceptance"] == pytest.approx((1 + kept) / 2, abs=0.015)
    assert_within_error(result, np.array([1, -1]) * np.cos(0.6) * 2 * kept / (1 + kept))


def test_under_gate_mitigation_and_beside_declared_symmetries():
    circuit, number = hopping(0.3, pairs=2), SparsePauliOp(["IIIZ", "IIZI", "IZII", "ZIII"])
    observable = HOPPING.expand("II") + HOPPING.tensor("ZZ")
    options = {"mitigate_gates": True, "find_symmetries": True, "symmetries": [(number, 0)]}
    results = [
        estimate(circuit, observable, backend=noisy_aer(), seed=s, **options) for s in range(20)
    ]
    assert_unbiased_and_honest(results, exact(circuit, observable))


def test_a_hundred_and_fifty_qubits():
    circuit = hopping(Parameter("t"), pairs=75, repeats=1)
    strings = [("Z", [q], (-1) ** q) for q in range(150)] + [("X", [q], 1) for q in range(150)]
    observable = SparsePauliOp.from_sparse_list(strings, 150) / 150
    result = estimate(circuit, observable, [0.6], find_symmetries=True, default_shots=200)
    assert result.metadata["symmetries"] == {
        "found": 75,
        "terms": 300,
        "dropped": 150,
        "merged": 75,
        "fixed": 0,
    }
    assert_within_error(result, np.cos(0.6))


def test_a_bad_value_of_the_option_is_refused():
    with pytest.raises(TypeError, match="find_symmetries must be True or False"):
        DerandomizedEstimator(find_symmetries="yes")
