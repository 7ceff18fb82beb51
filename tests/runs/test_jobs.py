"""Background jobs, threads and pickling."""

import pickle
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import pytest
from qiskit.primitives import BasePrimitiveJob, BaseSamplerV2, StatevectorSampler
from qiskit.providers import JobStatus
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from helpers import BELL_TEST, BELL_VALUE, PUB, assert_within_error, ghz
from qiskit_derand import DerandomizedEstimator


class QueuedJob:
    def __init__(self, job):
        self.job, self.may_finish, self.was_cancelled = job, threading.Event(), False
        self.is_awaited = threading.Event()

    def job_id(self):
        return "queued-1"

    def result(self):
        self.is_awaited.set()
        assert self.may_finish.wait(60)
        return self.job.result()

    def cancel(self):
        self.was_cancelled = True
        self.may_finish.set()


class QueueingSampler(BaseSamplerV2):
    def __init__(self):
        self.jobs, self.has_job = [], threading.Event()

    def run(self, pubs, *, shots=None):
        self.jobs.append(QueuedJob(StatevectorSampler().run(pubs, shots=shots)))
        self.has_job.set()
        return self.jobs[-1]


def queued_job(**options):
    sampler, circuit = QueueingSampler(), ghz(2)
    job = DerandomizedEstimator(sampler=sampler, **options).run([(circuit, BELL_TEST)])
    circuit.x(0)  # too late to matter
    assert sampler.has_job.wait(60)
    assert sampler.jobs[0].is_awaited.wait(60)
    return job, sampler


def test_a_job_runs_in_the_background():
    job, sampler = queued_job(reference="00")
    assert isinstance(job, BasePrimitiveJob)
    assert (job.status(), job.running(), job.in_final_state()) == (JobStatus.RUNNING, True, False)
    with pytest.raises(TimeoutError):
        job.result(timeout=0.01)
    sampler.jobs[0].may_finish.set()
    assert_within_error(job.result()[0], BELL_VALUE, sigmas=6)
    assert (job.done(), job.cancel(), job.result() is job.result()) == (True, False, True)


def test_cancelling_cancels_the_providers_job_and_submits_no_other():
    before = set(threading.enumerate())
    job, sampler = queued_job()
    assert job.provider_job_ids == ["queued-1"]
    assert job.cancel()
    with pytest.raises(CancelledError):
        job.result()
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
    assert (job.cancelled(), job.done()) == (True, False)
    assert [each.was_cancelled for each in sampler.jobs] == [True]


def test_ctrl_c_stops_further_work_and_spares_the_paid_job(monkeypatch):
    job, sampler = queued_job()

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("qiskit_derand.runs.job.wait", interrupt)
        with pytest.raises(KeyboardInterrupt):
            job.result()
    sampler.jobs[0].may_finish.set()
    with pytest.raises(CancelledError):
        job.result()
    assert [each.was_cancelled for each in sampler.jobs] == [False]
    assert job.record.result(partial=True)[0].metadata["shots"] > 0


def test_concurrent_runs_are_safe_and_independent():
    estimator = DerandomizedEstimator(seed=0)
    with ThreadPoolExecutor(8) as threads:
        results = list(threads.map(lambda _: estimator.run([PUB]).result()[0], range(24)))
    for result in results:
        assert_within_error(result, BELL_VALUE)
    assert len({(float(each.data.evs), float(each.data.stds)) for each in results}) == 24


def test_overlapping_jobs_repeat_whatever_order_they_finish_in():
    def values():
        estimator = DerandomizedEstimator(seed=0)
        rounds = ([estimator.run([PUB]) for _ in range(4)] for _ in range(2))
        return [float(job.result()[0].data.evs) for jobs in rounds for job in jobs]

    assert values() == values()


@pytest.mark.parametrize("backend", [None, FakeManilaV2()])
def test_unpickled_estimators_draw_independent_streams(backend):
    estimator = DerandomizedEstimator(backend, default_shots=2000, seed=0)
    original = estimator.run([PUB]).result()
    saved = pickle.dumps(estimator)
    results = [pickle.loads(saved).run([PUB]).result()[0] for _ in range(3)]
    assert len({float(result.data.evs) for result in results}) > 1
    assert results[0].metadata["shots"] == 2000
    assert pickle.loads(pickle.dumps(original))[0].data.evs == original[0].data.evs
