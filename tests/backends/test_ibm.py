"""IBM's real client in local mode: what is sent, and what is counted."""

import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Batch, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino

import problems
from exact import job_variance, plan_error, planned_rows
from helpers import BELL_TEST, BELL_VALUE, PUB, assert_within_error, estimate, ghz
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule
from stand_ins import Watched, misreading_aer

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:qiskit_derand")


def assert_fits(sampler, target):
    for pubs, _, _ in sampler.sent:
        for circuit, _ in pubs:
            for step in circuit.data:
                qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
                assert step.name == "barrier" or target.instruction_supported(step.name, qubits)


def measured_qubits(circuit):
    return {circuit.find_bit(step.qubits[0]).index for step in circuit.get_instructions("measure")}


def test_all_pubs_share_two_valid_jobs_and_later_calls_one():
    backend, molecule = FakeManilaV2(), Molecule("H2")
    pubs = [(molecule.ansatz, molecule.hamiltonian, [[0.0], [0.1]]), (ghz(3), "ZIZ"), PUB]
    with Batch(backend) as batch:
        sampler = Watched(batch)
        estimator = DerandomizedEstimator(sampler=sampler, default_shots=2048, seed=0)
        cost = estimator.dry_run(pubs)
        assert sampler.jobs == []
        job = estimator.run(pubs)
        shots = sum(pub.metadata["shots"] for pub in job.result())
        assert job.provider_job_ids == [each.job_id() for each in sampler.jobs]
        assert (
            (cost.jobs, cost.shots) == (len(sampler.jobs), shots) == (2, sampler.shots_returned())
        )
        assert 0.99 * 4 * 2048 < shots <= 4 * 2048
        rows = sum(len(values) for pubs, _, _ in sampler.sent for _, values in pubs)
        assert rows / 3 < cost.rows < 3 * rows
        # Each shot waits 250 µs, and this device resets and reads in about 6 µs each.
        assert 260e-6 * shots < cost.seconds - 2 * 2 < 320e-6 * shots
        assert len(estimator.run(pubs).result()) == 3
    assert len(sampler.jobs) == 3
    assert [len(measured_qubits(circuit)) for circuit, _ in sampler.sent[2][0]] == [4, 2, 2]
    assert_fits(sampler, backend.target)


def test_a_layout_is_kept_and_a_pass_manager_used():
    backend = FakeManilaV2()
    manager = generate_preset_pass_manager(1, backend, initial_layout=[4, 3])
    routed = manager.run(ghz(2))
    for pub, options in [
        ((routed, BELL_TEST.apply_layout(routed.layout)), {}),
        (PUB, {"pass_manager": manager}),
    ]:
        sampler = Watched(backend)
        result = estimate(*pub, sampler=sampler, default_shots=2000, **options)
        assert result.data.evs == pytest.approx(BELL_VALUE, abs=0.2)
        assert {frozenset(measured_qubits(c)) for c, _ in sampler.sent[-1][0]} == {
            frozenset({3, 4})
        }
    routed.cx(0, 4)
    with pytest.raises(ValueError, match=r"does not support cx on qubits \(0, 4\)"):
        DerandomizedEstimator(backend).run([(routed, "ZIIII")])


def test_a_wide_clifford_circuit_goes_through_a_heron_target():
    device = FakeTorino()
    sampler = Watched(AerSimulator.from_backend(device, noise_model=None, method="stabilizer"))
    circuit = QuantumCircuit(104)
    circuit.h(range(0, 104, 2))
    circuit.cx(range(0, 104, 2), range(1, 104, 2))
    operator = problems.heisenberg(104, [(qubit, qubit + 1) for qubit in range(0, 104, 2)])
    result = estimate(circuit, operator, sampler=sampler, default_shots=256, mitigate_readout=True)
    assert result.data.evs == pytest.approx(52)
    assert_fits(sampler, device.target)


def test_whole_rows_cost_little(lih):
    operator, state = lih
    state.seed(0)
    options = {"default_shots": 100_000, "reference": state.sample_counts(790)}
    pub = (problems.preparing(state), operator)
    free = job_variance(DerandomizedEstimator(**options).run([pub]), state)
    estimator = DerandomizedEstimator(sampler=SamplerV2(AerSimulator()), **options)
    plan, row_shots = planned_rows(estimator, pub)
    assert plan_error(plan, operator, state) <= 1.05 * free**0.5
    assert sum(plan.shots) // row_shots == estimator.dry_run([pub]).rows <= 4000


@pytest.mark.parametrize(
    "twirling",
    [{}, {"shots_per_randomization": 5}, {"num_randomizations": 2, "shots_per_randomization": 8}],
)
def test_twirling_and_decoupling_options_pass_through(twirling):
    options = {
        "twirling": {"enable_gates": True, "enable_measure": True, **twirling},
        "dynamical_decoupling": {"enable": True},
    }
    sampler = Watched(FakeManilaV2(), options)
    before = sampler.options.model_dump()
    result = estimate(*PUB, sampler=sampler, default_shots=1600)
    assert result.data.evs == pytest.approx(BELL_VALUE, abs=0.05 + 4 * result.data.stds)
    assert 1500 < result.metadata["shots"] == sampler.shots_returned() <= 1600
    assert all(o.twirling.enable_gates and o.dynamical_decoupling.enable for *_, o in sampler.sent)
    assert sampler.options.model_dump() == before


def test_the_shots_that_came_back_are_the_ones_counted():
    class Generous(Watched):
        def run(self, pubs, *, shots=None):
            return super().run(pubs, shots=shots + 3)

    sampler = Generous(misreading_aer())
    result = estimate(*PUB, sampler=sampler, default_shots=2000, mitigate_readout=True)
    assert result.metadata["shots"] == sampler.shots_returned() > 2000
    assert_within_error(result, BELL_VALUE)
