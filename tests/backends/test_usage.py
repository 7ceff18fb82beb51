import copy
import pickle
import threading

import pytest
from qiskit_aer import AerSimulator

from cloud import Cloud, pub_at, raising, value_at
from helpers import PUB, CountingSampler, ghz, plus
from qiskit_derand import DerandomizedEstimator, MeasurementError
from qiskit_derand.runs.workflow import Workflow

ONE_JOB = (ghz(2), "ZZ")


def formula(jobs, shots):
    """IBM's quick one, for a device that tells no durations."""
    return 2 * jobs + 0.00035 * shots


def test_usage_is_what_the_sampler_was_sent():
    sampler = CountingSampler(seed=1)
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=2000)
    assert estimator.usage.jobs == estimator.usage.shots == estimator.usage.seconds == 0
    estimator.run([PUB]).result()
    estimator.run([PUB], precision=0.02).result()
    usage = estimator.usage
    assert (usage.jobs, usage.shots) == (len(sampler.jobs), sum(sampler.jobs))
    assert usage.seconds == pytest.approx(formula(usage.jobs, usage.shots))


@pytest.mark.parametrize("name", ["FakeManilaV2", "FakeMiami"])
def test_a_simulated_device_is_priced_as_the_device(name):
    from qiskit_ibm_runtime import fake_provider

    device = getattr(fake_provider, name)()
    simulator = AerSimulator(target=device.target, configuration=None, noise_model=None)
    simulator.name = f"aer_simulator_from({device.name})"
    options = {"default_shots": 4096, "mitigate_readout": False}
    cost = DerandomizedEstimator(device, **options).dry_run([ONE_JOB])
    estimator = DerandomizedEstimator(simulator, **options)
    estimator.run([ONE_JOB]).result()
    assert (estimator.usage.jobs, estimator.usage.shots) == (cost.jobs, cost.shots)
    assert estimator.usage.seconds == pytest.approx(cost.seconds, rel=0.01)
    assert cost.seconds > 2 + 4096 * device.configuration().default_rep_delay


def test_a_call_over_the_cap_is_refused_before_its_pilot():
    sampler = CountingSampler()
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=10_000, max_qpu_seconds=7)
    with pytest.raises(ValueError, match=r"about 7\.5 s .* 7\.0 s of max_qpu_seconds=7 "):
        estimator.run([PUB])
    with pytest.raises(ValueError, match="max_qpu_seconds"):
        estimator.run([PUB], precision=0.002)
    assert sampler.jobs == []
    estimator.run([ONE_JOB]).result()
    assert estimator.usage.seconds == pytest.approx(formula(1, 10_000))


def test_the_price_of_a_dry_run_is_enough():
    cost = DerandomizedEstimator().dry_run([PUB])
    estimator = DerandomizedEstimator(max_qpu_seconds=cost.seconds)
    estimator.run([PUB]).result()
    assert estimator.usage.seconds == pytest.approx(cost.seconds, abs=0.002)


def test_calls_in_flight_and_copies_count(tmp_path):
    go = threading.Event()
    cloud = Cloud(tmp_path, on=lambda moment: go.wait())
    estimator = DerandomizedEstimator(cloud, default_shots=1000, max_qpu_seconds=5)
    jobs = [estimator.run([ONE_JOB]), copy.copy(estimator).run([ONE_JOB])]
    with pytest.raises(ValueError, match="max_qpu_seconds"):
        estimator.run([ONE_JOB])
    go.set()
    assert sum(job.result()[0].metadata["shots"] for job in jobs) == sum(cloud.bill()) == 2000


def test_an_unpickled_copy_shares_the_cap():
    estimator = DerandomizedEstimator(default_shots=1000, max_qpu_seconds=3)
    pickle.loads(pickle.dumps(estimator)).run([ONE_JOB]).result()
    with pytest.raises(ValueError, match="max_qpu_seconds"):
        estimator.run([ONE_JOB])


def test_a_precision_never_passes_the_cap():
    pub = (plus(), {"Z": 1, "X": 0.1})  # far dearer than it looks before the pilot
    estimator = DerandomizedEstimator(max_qpu_seconds=8, seed=1)
    with pytest.raises(ValueError, match=r"the rest of this call .* max_qpu_seconds"):
        estimator.run([pub], precision=0.005).result()
    assert estimator.usage.jobs == 1
    assert estimator.run([pub], precision=0.5).result()[0].data.stds < 0.5
    assert estimator.usage.seconds <= 8


def test_what_a_journal_holds_costs_nothing_again(tmp_path):
    def script(cap, on=None):
        cloud, journal = Cloud(tmp_path / "cloud", on), tmp_path / "journal"
        estimator = DerandomizedEstimator(cloud, journal=journal, max_qpu_seconds=cap)
        estimator.run([pub_at()]).result()
        return estimator.usage, cloud

    with pytest.raises(MeasurementError):
        script(100, raising(RuntimeError("lost"), "waiting"))
    paid = sum(Cloud(tmp_path / "cloud").bill())
    usage, cloud = script(100)
    assert 0 < usage.shots == sum(cloud.bill()) - paid
    assert script(0.001)[0].jobs == 0


@pytest.mark.parametrize("mitigation", [False, "zne"])
def test_shots_that_prove_dearer_are_cut_to_fit_and_resume_so(tmp_path, monkeypatch, mitigation):
    monkeypatch.setattr(Workflow, "least_seconds", lambda self: 0.0)  # priced too low
    options = {"default_shots": 4000, "mitigate_gates": mitigation, "seed": 1}
    priced = Cloud(tmp_path / "priced", circuits=1000)
    cap = DerandomizedEstimator(priced, **options).dry_run([pub_at()]).seconds - 0.2

    def script(cap, on=None):
        cloud, journal = Cloud(tmp_path / "cloud", on, circuits=1000), tmp_path / "journal"
        estimator = DerandomizedEstimator(cloud, journal=journal, max_qpu_seconds=cap, **options)
        return estimator.run([pub_at()]).result()[0]

    def losing_the_main_round(moment):
        if moment == "waiting" and sum(cloud.bill()) > 2000:
            raise RuntimeError("lost")

    cloud = Cloud(tmp_path / "cloud")
    with pytest.raises(MeasurementError):
        script(cap, losing_the_main_round)
    result = script(100)
    assert 3000 < result.metadata["shots"] == sum(cloud.bill()) < 3500
    assert formula(len(cloud.ids()), sum(cloud.bill())) <= cap
    assert abs(result.data.evs - value_at()) < 4 * result.data.stds


@pytest.mark.parametrize("cap", [0, -1, float("nan"), "600", True])
def test_a_bad_cap_is_refused(cap):
    with pytest.raises((TypeError, ValueError), match="max_qpu_seconds must be"):
        DerandomizedEstimator(max_qpu_seconds=cap)
