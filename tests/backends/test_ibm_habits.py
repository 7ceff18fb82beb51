"""Sessions, batches and the limits of IBM's service, which local mode does not enforce."""

import time
from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Batch, SamplerV2, Session, server_side
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from helpers import BELL_VALUE, PUB, assert_within_error, estimate, ghz
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.backends.jobs.ibm import IBMSubmitter
from qiskit_derand.records import journal
from qiskit_derand.runs import top_up, workflow
from stand_ins import Served, Service, Watched, misreading_aer


@pytest.mark.parametrize("kind", [Session, Batch])
def test_a_session_serves_as_the_backend_or_mode(kind):
    with kind(FakeManilaV2()) as session:
        for estimator in (DerandomizedEstimator(session), DerandomizedEstimator(mode=session)):
            estimator.options.update(default_shots=1000, resilience_level=0)
            estimator.options.simulator.seed_simulator = 1
            assert 0.8 < estimator.run([(ghz(2), "XX")]).result()[0].data.evs < 0.98
        with pytest.raises(ValueError, match="pass one of them"):
            DerandomizedEstimator(session, mode=session)


@pytest.mark.filterwarnings("ignore")
def test_the_server_side_sampler_serves_too():
    result = estimate(*PUB, sampler=server_side.SamplerV2(AerSimulator()), default_shots=1000)
    assert_within_error(result, BELL_VALUE)


def test_aer_inside_a_session_block_is_warned_of():
    made_before = DerandomizedEstimator()
    with Session(FakeManilaV2()):
        with pytest.warns(UserWarning, match="mode=session"):
            DerandomizedEstimator()
        with pytest.warns(UserWarning, match="mode=session") as caught:
            job = made_before.run([(ghz(2), "XX")])
    assert caught[0].filename == __file__
    assert job.result()[0].data.evs == pytest.approx(1)


@pytest.mark.parametrize(("precision", "rounds"), [(None, 2), (0.05, 3)])
def test_nothing_is_left_to_submit_once_run_returns_in_a_batch(monkeypatch, precision, rounds):
    monkeypatch.setattr(top_up, "_TOLERATED", 0.0)
    monkeypatch.setattr(
        workflow, "top_up", lambda m, v, a, *rest: top_up.top_up(m, v, a / 3, *rest)
    )
    with Batch(AerSimulator()) as batch:
        sampler = Watched(batch)
        estimator = DerandomizedEstimator(sampler=sampler, default_shots=2000, seed=0)
        job = estimator.run([PUB], precision=precision)
        sent = len(sampler.jobs)
    assert_within_error(job.result()[0], BELL_VALUE)
    assert sent == len(sampler.jobs) == rounds


def test_options_reach_the_sampler_and_leave_the_users_own_alone():
    sampler = Watched(FakeManilaV2(), {"dynamical_decoupling": {"sequence_type": "XY4"}})
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=256)
    estimator.options.dynamical_decoupling.enable = True
    estimator.options.environment.job_tags.append("mine")
    estimator.options.update(max_execution_time=60, execution={"rep_delay": 3e-4})
    estimator.run([(ghz(2), "ZZ")]).result()
    ((_, _, sent),) = sampler.sent
    assert (sent.dynamical_decoupling.enable, sent.dynamical_decoupling.sequence_type) == (
        True,
        "XY4",
    )
    assert (sent.environment.job_tags, sent.max_execution_time) == (["mine"], 60)
    assert sent.execution.rep_delay == 3e-4
    assert not sampler.options.dynamical_decoupling.enable
    estimator.options.dynamical_decoupling.sequence_type = "ZZZ"
    with pytest.raises(ValueError, match="sequence_type"):
        estimator.run([PUB])


@pytest.mark.parametrize(("level", "circuits"), [(0, 1), (1, 2), (2, 3)])
def test_resilience_levels_add_a_calibration_and_then_gate_mitigation(level, circuits):
    sampler = Watched(misreading_aer())
    options = {"resilience_level": level, "default_shots": 4000}
    result = estimate(ghz(2), "ZZ", sampler=sampler, options=options)
    assert max(len(pubs) for pubs, *_ in sampler.sent) >= circuits
    assert ("mitigation" in result.metadata) == (level == 2)
    assert (result.data.evs < 0.92) == (level == 0)


def flips(count):
    circuit = QuantumCircuit(5)
    for _ in range(count):
        circuit.x(0)
    return circuit


def test_jobs_are_split_by_instructions(monkeypatch):
    # A row takes 50 to initialise, 2 for each x, 6 to rotate and 10 to measure.
    monkeypatch.setattr(IBMSubmitter, "max_instructions_per_job", 3 * (50 + 2 * 100 + 6 + 10))
    sampler = Watched(FakeManilaV2())
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=2000, mitigate_readout=False)
    pubs = [(flips(100), "IIIIZ")]
    cost = estimator.dry_run(pubs)
    assert estimator.run(pubs).result()[0].metadata["shots"] == 2000
    rows = [len(pubs[0][1]) for pubs, _, _ in sampler.sent]
    assert (max(rows), len(rows)) == (3, cost.jobs) == (3, -(-sum(rows) // 3))
    with pytest.raises(ValueError, match="shorten the circuit"):
        estimator.run([(flips(400), "IIIIZ")]).result()
    assert len(sampler.sent) == cost.jobs


def test_dry_run_counts_the_duration_and_the_rep_delay_but_not_the_rows():
    backend, shots = FakeManilaV2(), 1_000_000

    def cost(circuit, sampler=None, **options):
        options = {"default_shots": shots, "resilience_level": 0, **options}
        estimator = DerandomizedEstimator(sampler=sampler or SamplerV2(backend), options=options)
        return estimator.dry_run([(circuit, "IIIIZ")])

    short, gate = cost(flips(0)), backend.target["x"][0,].duration
    assert cost(flips(2000)).seconds - short.seconds == pytest.approx(2000 * gate * shots, abs=0.2)
    slow = cost(flips(0), execution={"rep_delay": 500e-6})
    assert slow.seconds - short.seconds == pytest.approx(250e-6 * shots, abs=0.2)
    twirling = {"enable_measure": True, "num_randomizations": 1, "shots_per_randomization": 100}
    many = cost(flips(0), twirling=twirling)
    assert many.seconds == pytest.approx(short.seconds, abs=0.2)
    assert many.rows == 10_000


def test_a_calibration_ages_by_the_devices_clock(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=time.time(), queue=0)
    clock.time = lambda: clock.now
    for module in (journal, workflow):
        monkeypatch.setattr(module, "time", clock)
    service = Service(tmp_path, clock=lambda: clock.now + clock.queue)
    sampler = Served(misreading_aer(), service)
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=1000, mitigate_readout=True)

    def calibrates():
        estimator.run([(ghz(2), "ZZ")]).result()
        clock.now += clock.queue
        return len(service.job(service.ids()[-1]).stored) == 2

    assert [calibrates(), calibrates()] == [True, False]
    clock.queue = 3 * 3600
    with pytest.warns(UserWarning, match="180 minutes apart"):
        assert not calibrates()
    assert [calibrates(), calibrates()] == [True, True]
