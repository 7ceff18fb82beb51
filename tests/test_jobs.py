"""Background jobs, threads, pickling, Dask and the terminal."""

import io
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.primitives import BasePrimitiveJob, BaseSamplerV2, StatevectorSampler
from qiskit.providers import JobStatus
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_derand import DerandomizedEstimator, plan_measurements
from qiskit_derand.support import progress
from qiskit_derand.support.cache import Cache
from support import BELL_TEST, BELL_VALUE, assert_within_error, ghz

PUB = (ghz(2), BELL_TEST)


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
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: estimator.run([PUB]).result()[0], range(24)))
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


def test_a_bond_scan_on_a_dask_cluster():
    from dask.distributed import Client, LocalCluster

    import problems

    def energy(estimator, circuit, hamiltonian):
        return estimator.run([(circuit, hamiltonian)]).result()[0]

    scan = [problems.molecule_and_state(problems.diatomic("H", "H", d)) for d in (0.5, 0.9, 2.0)]
    estimator = DerandomizedEstimator(seed=0)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        results = client.gather(
            [client.submit(energy, estimator, problems.preparing(s), h) for h, s in scan]
        )
    for result, (hamiltonian, state) in zip(results, scan, strict=True):
        assert_within_error(result, state.expectation_value(hamiltonian).real, sigmas=6)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    plan_measurements(BELL_TEST)
    assert "Planning" in screen.getvalue() if is_terminal else not screen.getvalue()


def test_kernels_run_with_nowhere_to_cache_them():
    # Only a notebook's cell can use this locator, so Numba finds no folder to write to.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = (
        "import qiskit_derand as q; print(q.plan_measurements('XZ', 5, strategy='uniform').bases)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.strip() == "['XZ']"


def test_a_cache_drops_what_was_used_longest_ago():
    cache = Cache(capacity=4)
    cache.put("a", np.int64(1), cost=2)
    cache.put("b", 2, cost=2)
    assert cache.get("a") == 1
    cache.put("c", 3)
    assert (cache.get("b"), cache.values()) == (None, [1, 3])
