"""Bias, error bars, precision and independence, over repeated runs."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2 as AerSampler

import problems
from exact import grouping_error, job_variance, moments, plan_error, plans_of
from qiskit_derand import DerandomizedEstimator, plan_measurements
from qiskit_derand.chemistry import Molecule
from support import BELL_TEST, CountingSampler, estimate, ghz, plus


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


@pytest.mark.parametrize("case", HARD_CASES)
def test_it_is_never_a_bad_choice(case):
    operator, state = HARD_CASES[case]()
    weighted = plan_error(plan_measurements(operator, 10_000, strategy="weighted"), operator, state)
    pub = (problems.preparing(state), operator)
    jobs = [DerandomizedEstimator(default_shots=10_000, seed=seed).run([pub]) for seed in range(4)]
    ours = np.sqrt(np.mean([job_variance(job, state) for job in jobs]))
    assert ours <= 1.05 * min(weighted, grouping_error(operator, state, 10_000))


@pytest.mark.parametrize("reference", [None, "1010"])
def test_pilot_and_main_plan_add_up_to_the_observable(h2, reference):
    operator, state = h2
    for precision in (None, 0.01):
        pub = (problems.preparing(state), operator, None, precision)
        plans = plans_of(DerandomizedEstimator(reference=reference, seed=0).run([pub]))
        assert len(plans) == (1 if reference and not precision else 2)
        total = SparsePauliOp.sum([fragment for plan in plans for fragment in plan.fragments()])
        constant = operator[operator.paulis.to_labels().index("IIII")]
        assert total.equiv(operator + (len(plans) - 1) * constant)


@pytest.mark.parametrize(("shots", "low", "high"), [(1000, 0.7, 1.6), (10_000, 0.8, 1.25)])
@pytest.mark.parametrize("reference", [None, "1001"])
def test_unbiased_with_honest_error_bars(h2, reference, shots, low, high):
    operator, state = h2
    result = repeated(
        problems.preparing(state), operator, 500, default_shots=shots, reference=reference
    )
    errors = result.data.evs - moments(operator, state)[0]
    assert abs(errors.mean()) < 4 * errors.std() / 500**0.5
    assert low < np.mean(result.data.stds**2) / np.mean(errors**2) < high


def test_unbiased_on_a_noisy_state():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
    result = repeated(
        ghz(2), BELL_TEST, 40, backend=AerSimulator(noise_model=noise), default_shots=1000
    )
    assert result.data.evs.mean() == pytest.approx(
        1.75 * 0.64, abs=4 * result.data.stds.mean() / 40**0.5
    )


def near_zero_state(chance):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arcsin(chance**0.5), 0)
    return circuit


def test_rare_outcomes_keep_the_error_bar_honest():
    result = repeated(near_zero_state(0.002), "Z", 2000, default_shots=1000)
    assert result.data.stds.min() > 0
    assert 0.8 < np.mean(result.data.stds**2) / np.mean((result.data.evs - 0.996) ** 2) < 1.25


@pytest.mark.parametrize("chance", [0.0005, 0.005, 0.05])
def test_a_precision_is_met_although_the_pilot_may_miss_a_rare_outcome(chance):
    result = repeated(near_zero_state(chance), "Z", 600, precision=0.003)
    assert np.sqrt(np.mean((result.data.evs - (1 - 2 * chance)) ** 2)) < 1.15 * 0.003


def test_a_precision_is_in_the_observables_own_unit():
    result = estimate(plus(), SparsePauliOp("Z", 100), None, 0.1)
    assert result.data.stds == pytest.approx(0.1, rel=0.05)
    assert 10**6 <= result.metadata["shots"] < 1.1 * 10**6


@pytest.mark.parametrize("case", HARD_CASES)
@pytest.mark.parametrize("reference", [False, True])
def test_a_precision_is_met_without_overspending(case, reference):
    operator, state = HARD_CASES[case]()
    state.seed(0)
    best = plan_measurements(operator, 30_000, reference=state.sample_counts(50_000))
    target = plan_error(best, operator, state)
    options = {
        "reference": "1" * state.num_qubits if reference else None,
        "default_precision": target,
    }
    pub = (problems.preparing(state), operator)
    jobs = [DerandomizedEstimator(seed=seed, **options).run([pub]) for seed in range(3)]
    assert np.sqrt(np.mean([job_variance(job, state) for job in jobs])) <= 1.15 * target
    assert np.mean([job.result()[0].metadata["shots"] for job in jobs]) <= 1.5 * 30_000


def test_a_precision_holds_where_the_hamiltonian_misjudges_the_rare_outcomes(lih):
    operator, state = lih[0], problems.slightly_excited(lih[1], 0.01)
    pub = (problems.preparing(state), operator, None, 0.003)
    jobs = [DerandomizedEstimator(seed=seed).run([pub]) for seed in range(8)]
    assert np.sqrt(np.mean([job_variance(job, state) for job in jobs])) <= 1.15 * 0.003


def test_a_precision_allows_for_covariances_that_the_model_cannot_see():
    circuit = ghz(8)
    circuit.h(range(8))
    operator = problems.ising(8, 1.0)  # all eight X terms move together
    job = DerandomizedEstimator(seed=0).run([(circuit, operator, None, 0.05)])
    assert 0.04 < job_variance(job, Statevector(circuit)) ** 0.5 < 1.15 * 0.05


def test_observables_share_shots_and_each_meets_the_precision(h2_large):
    operator, state = h2_large
    observables = [
        operator,
        0.3 * problems.heisenberg(8),
        0.5 * operator,
        SparsePauliOp("XXIIIIYY"),
    ]
    circuit = problems.preparing(state)
    job = DerandomizedEstimator(seed=0).run([(circuit, observables, None, 0.01)])
    assert max(job_variance(job, state, index) for index in range(4)) ** 0.5 < 1.15 * 0.01
    apart = sum(estimate(circuit, each, None, 0.01).metadata["shots"] for each in observables)
    assert job.result()[0].metadata["shots"] < 0.9 * apart


@pytest.mark.parametrize("precision", [None, 0.01])
@pytest.mark.parametrize("extra", [0, 10])
def test_the_cap_counts_the_pilots_bases_too(h2_large, precision, extra):
    operator, state = h2_large
    cap = len(operator.group_commuting(qubit_wise=True)) + extra
    estimator = DerandomizedEstimator(max_bases=cap, seed=0)
    for _ in range(2):
        metadata = (
            estimator.run([(problems.preparing(state), operator, None, precision)])
            .result()[0]
            .metadata
        )
        assert metadata["num_bases"] <= cap
        assert metadata["bias_bound"] == 0


@pytest.mark.parametrize("reference", [None, "0101"])
def test_an_optimiser_step_costs_one_job_and_a_jump_takes_a_new_pilot(reference):
    molecule, sampler = Molecule("H2"), CountingSampler()
    estimator = DerandomizedEstimator(
        sampler=sampler, default_shots=2000, reference=reference, seed=0
    )
    first = 1 if reference else 2

    def jobs_for(values, circuit=molecule.ansatz):
        before = len(sampler.jobs)
        estimator.run([(circuit, molecule.hamiltonian, values)]).result()
        return len(sampler.jobs) - before

    assert [jobs_for([0.05 * step]) for step in range(5)] == [first, 1, 1, 1, 1]
    shifts = np.array([[1.2], [-1.2]])
    assert [jobs_for(shifts), jobs_for(shifts + 0.02)] == [2, 1]
    assert jobs_for(None, ghz(4)) == first


def test_optimiser_steps_meet_a_precision_with_one_plan_and_no_search(monkeypatch):
    molecule, variances = Molecule("LiH"), []
    ansatz, operator = molecule.ansatz, molecule.hamiltonian
    for seed in range(6):
        estimator = DerandomizedEstimator(default_precision=0.003, seed=seed)
        rng = np.random.default_rng(seed)
        values = rng.normal(0, 0.01, ansatz.num_parameters)
        estimator.run([(ansatz, operator, values)]).result()
        with monkeypatch.context() as patch:
            patch.delattr("qiskit_derand.planning.variance.search.Search.propose")
            for _ in range(2):
                values = values + rng.normal(0, 0.002, len(values))
                job = estimator.run([(ansatz, operator, values)])
                assert len(plans_of(job)) == 1
                variances.append(job_variance(job, Statevector(ansatz.assign_parameters(values))))
    assert np.sqrt(np.mean(variances)) <= 1.15 * 0.003


def test_it_adapts_to_a_state_that_has_moved(h2_large):
    operator, ansatz = h2_large[0], Molecule("H2", basis="6-31g").ansatz
    far = np.random.default_rng(0).uniform(-1, 1, ansatz.num_parameters)
    estimator = DerandomizedEstimator(seed=0)
    for values in (0 * far, far, 0 * far, 0 * far + 0.02):
        pub, state = (ansatz, operator, values), Statevector(ansatz.assign_parameters(values))
        fresh = job_variance(DerandomizedEstimator(seed=1).run([pub]), state)
        assert job_variance(estimator.run([pub]), state) < 1.25 * fresh


def noisy_aer():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.01, 0.99]]))
    return AerSimulator(noise_model=noise, seed_simulator=3)


def ibm_sampler():
    from qiskit_ibm_runtime import SamplerV2

    return SamplerV2(AerSimulator(), options={"simulator": {"seed_simulator": 3}})


SEEDED = {
    "estimator": lambda: {"seed": 3},
    "noisy backend": lambda: {"backend": noisy_aer()},
    "basic simulator": lambda: {"backend": BasicSimulator(), "seed": 3},
    "Aer sampler": lambda: {"sampler": AerSampler(seed=3)},
    "statevector sampler": lambda: {"sampler": StatevectorSampler(seed=3)},
    "backend sampler": lambda: {
        "sampler": BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 3})
    },
    "IBM sampler": lambda: {"sampler": ibm_sampler()},
}


@pytest.mark.parametrize("kind", SEEDED)
def test_a_seed_repeats_the_results_and_correlates_nothing(kind):
    # On |0>, X and Y read alike from one random stream: X + Y would have twice the variance.
    pubs = [(QuantumCircuit(1), SparsePauliOp(["X", "Y"]))] * 60
    options = SEEDED[kind]()
    estimator, twin = (DerandomizedEstimator(default_shots=64, **options) for _ in range(2))
    first, second, again = (
        np.array([pub.data.evs for pub in each.run(pubs).result()])
        for each in (estimator, estimator, twin)
    )
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.4
    assert np.var([*first, *second]) == pytest.approx(2 / 32, rel=0.4)


def test_a_seed_that_cannot_be_reached_is_warned_of():
    class Wrapper(BaseSamplerV2):
        def run(self, pubs, *, shots=None):
            return StatevectorSampler(seed=1).run(pubs, shots=shots)

    with pytest.warns(UserWarning, match="seed correlates"):
        estimate(plus(), "Z", sampler=Wrapper())
