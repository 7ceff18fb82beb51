"""Queues that fail: what is asked again, what is sent again, and what is kept."""

from types import SimpleNamespace

import numpy as np
import pytest

from cloud import Cloud, pub_at, raising, value_at
from helpers import assert_within_error, estimate, ghz
from qiskit_derand import DerandomizedEstimator, MeasurementError

PUBS = [(ghz(2), label) for label in ("ZZ", "XX", "YY")]


def http_error(status):
    error = OSError(f"HTTP {status}")
    error.response = SimpleNamespace(status_code=status)
    return error


def wrapped(cause):
    error = RuntimeError("the client gave up")
    error.__cause__ = cause
    return error


def one_job_a_pub(folder, on=None, kind=Cloud):
    cloud = kind(folder / "cloud", on, circuits=1)
    return cloud, DerandomizedEstimator(cloud, default_shots=100, journal=folder / "journal")


def values(estimator):
    return [float(pub.data.evs) for pub in estimator.run(PUBS).result()]


@pytest.mark.parametrize(
    "error",
    [ConnectionResetError(), TimeoutError(), http_error(503), wrapped(http_error(429))],
    ids=repr,
)
def test_a_result_is_asked_for_again_with_backoff(tmp_path, pauses, error):
    cloud = Cloud(tmp_path, raising(error, "waiting", (1, 2, 3)))
    result = estimate(*pub_at(), backend=cloud, default_shots=1000)
    assert_within_error(result, value_at())
    assert sum(cloud.bill()) == result.metadata["shots"]
    assert pauses == [0.25, 0.5, 1.0]


@pytest.mark.parametrize("error", [ValueError(), http_error(401), http_error(404)], ids=repr)
def test_an_error_that_does_not_pass_is_not_retried_and_loses_one_job(tmp_path, pauses, error):
    cloud, estimator = one_job_a_pub(tmp_path, raising(error, "waiting", (2,)))
    with pytest.raises(MeasurementError, match=r"job job-0001 failed: \w") as caught:
        values(estimator)
    kept = [float(pub.data.evs) for pub in caught.value.record.result(partial=True)]
    assert kept == pytest.approx([1, np.nan, -1], nan_ok=True)
    assert not pauses
    assert values(estimator) == pytest.approx([1, 1, -1])
    assert cloud.bill() == [100] * 3  # it had run, so it is fetched and not sent again


def test_a_dead_connection_is_waited_out_once_and_costs_no_shot(tmp_path, pauses):
    cloud, estimator = one_job_a_pub(tmp_path, raising(ConnectionError(), "waiting", range(99)))
    with pytest.raises(MeasurementError, match="ConnectionError"):
        values(estimator)
    assert sum(pauses) == pytest.approx(64, abs=1)
    assert values(one_job_a_pub(tmp_path)[1]) == pytest.approx([1, 1, -1])
    assert cloud.bill() == [100] * 3


@pytest.mark.parametrize(("moment", "sent"), [("sending", 1), ("sent", 2)])
def test_a_submission_is_never_repeated_blindly(tmp_path, pauses, moment, sent):
    cloud, estimator = one_job_a_pub(tmp_path, raising(ConnectionError("reset"), moment, (2,)))
    with pytest.raises(MeasurementError, match="could not be submitted: reset") as caught:
        values(estimator)
    assert (len(cloud.ids()), pauses) == (sent, [])
    assert caught.value.record.result(partial=True)[0].data.evs == pytest.approx(1)
    with pytest.warns(UserWarning, match="may have been sent.*paid twice"):
        assert values(estimator) == pytest.approx([1, 1, -1])
    assert len(cloud.ids()) == sent + 2


def test_only_the_job_that_failed_is_sent_again(tmp_path):
    cloud, estimator = one_job_a_pub(tmp_path)
    cloud.failed.add("job-0001")
    with pytest.raises(MeasurementError, match="ions were lost"):
        values(estimator)
    job = one_job_a_pub(tmp_path)[1].run(PUBS)
    assert [pub.data.evs for pub in job.result()] == pytest.approx([1, 1, -1])
    assert job.provider_job_ids == ["job-0000", "job-0003", "job-0002"]


def interrupt(folder):
    with pytest.raises(MeasurementError):
        values(one_job_a_pub(folder, raising(http_error(401), "waiting"))[1])


def test_a_job_that_the_provider_has_forgotten_is_sent_again_with_a_warning(tmp_path):
    interrupt(tmp_path)
    cloud, estimator = one_job_a_pub(tmp_path, raising(KeyError("job-0000"), "looking up"))
    with pytest.warns(UserWarning, match="job job-0000 was sent"):
        assert values(estimator) == pytest.approx([1, 1, -1])
    assert len(cloud.ids()) == 4


def test_an_unknown_error_in_a_lookup_does_not_block_the_journal_for_good(tmp_path):
    interrupt(tmp_path)
    cloud, estimator = one_job_a_pub(tmp_path, raising(RuntimeError("eh"), "looking up", (1, 2)))
    with pytest.raises(MeasurementError, match="job-0000 could not be looked up: eh"):
        values(estimator)
    assert len(cloud.ids()) == 3
    with pytest.warns(UserWarning, match="job job-0000 was sent"):
        assert values(estimator) == pytest.approx([1, 1, -1])


def test_an_account_that_is_turned_away_never_pays_again(tmp_path):
    interrupt(tmp_path)
    cloud, estimator = one_job_a_pub(tmp_path, raising(http_error(403), "looking up", (1, 2, 3)))
    for _ in range(3):
        with pytest.raises(MeasurementError, match="could not be looked up"):
            values(estimator)
    assert values(estimator) == pytest.approx([1, 1, -1])
    assert len(cloud.ids()) == 3
