"""The job that `run` returns."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError, wait
from contextlib import suppress
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult, PubResult
from qiskit.providers import JobError, JobStatus

from ..backends.jobs.dispatch import ProviderError
from ..records.journal import Call
from ..records.record import RunRecord
from ..records.results import Report
from ..support.progress import stop_signal
from .rounds import Progress

_POLL_SECONDS = 0.1


class MeasurementError(JobError):
    """A provider's job failed or came back incomplete.

    Attributes:
        job_ids: The ids of all provider jobs of the run.
        record: A `RunRecord` of whatever did finish.
    """

    def __init__(self, message: str, job_ids: list[str], record: RunRecord) -> None:
        super().__init__(message)
        self.job_ids, self.record = job_ids, record

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.job_ids, self.record)


class EstimatorJob(BasePrimitiveJob[PrimitiveResult[PubResult], JobStatus]):
    """What `DerandomizedEstimator.run` returns. It works in the background.

    Pickling it waits until it has ended.
    """

    def __init__(
        self,
        record: RunRecord,
        call: Call,
        work: Callable[[Progress], Report],
        on_collected: Callable[[Report], None],
    ) -> None:
        super().__init__(call.run_id)
        self.record = record
        """A `RunRecord` of the plans and raw outcomes so far."""
        self._provider_jobs: list[Any] = []
        progress = Progress(call, self._submitted)
        self._job_ids, self._all_submitted = progress.job_ids, progress.all_submitted
        self._on_collected = [on_collected]
        self._future: Future[Report] = Future()
        self._stop = threading.Event()
        # A daemon, so that a job waiting in a provider's queue never keeps Python from exiting.
        threading.Thread(target=self._work, args=(call, work, progress), daemon=True).start()

    @property
    def provider_job_ids(self) -> list[str]:
        """The ids of the jobs submitted so far; none until the first round is planned."""
        return list(self._job_ids)

    def result(self, timeout: float | None = None) -> PrimitiveResult[PubResult]:
        """Wait for the result.

        Ctrl-C stops all further work, but leaves jobs that a provider already has to finish, so
        that a journal or `RunRecord.from_jobs` can still collect them.

        Raises:
            MeasurementError: A provider's job failed.
            concurrent.futures.CancelledError: The job was cancelled.
        """
        try:
            while timeout is None and not self._future.done():
                wait([self._future], _POLL_SECONDS)  # on Windows, an endless wait ignores Ctrl-C
            outcome = self._future.result(timeout)
        except KeyboardInterrupt:
            self._stop.set()
            raise
        try:
            on_collected = self._on_collected.pop()
        except IndexError:
            return outcome.result
        on_collected(outcome)
        return outcome.result

    def cancel(self) -> bool:
        """Stop the work and cancel the provider's jobs. False if it had already ended."""
        if not self._future.cancel():
            return False
        self._stop.set()
        for job in list(self._provider_jobs):
            _cancel(job)
        return True

    def status(self) -> JobStatus:
        """One of RUNNING, DONE, ERROR and CANCELLED."""
        if self._future.cancelled():
            return JobStatus.CANCELLED
        if not self._future.done():
            return JobStatus.RUNNING
        return JobStatus.ERROR if self._future.exception() else JobStatus.DONE

    def done(self) -> bool:
        """Whether it has a result."""
        return self.status() == JobStatus.DONE

    def running(self) -> bool:
        """Whether it is planning, waiting or evaluating."""
        return self.status() == JobStatus.RUNNING

    def cancelled(self) -> bool:
        """Whether it was cancelled or interrupted."""
        return self.status() == JobStatus.CANCELLED

    def in_final_state(self) -> bool:
        """Whether it has ended, in any way."""
        return not self.running()

    def __getstate__(self) -> dict[str, Any]:
        end: Report | BaseException | None = None
        with suppress(CancelledError):
            end = self._future.exception() or self._future.result()
        kept = {name: getattr(self, name) for name in ("_job_id", "record", "_job_ids")}
        return {**kept, "end": end}

    def __setstate__(self, state: dict[str, Any]) -> None:
        end = state.pop("end")
        self.__dict__.update(state, _provider_jobs=[], _on_collected=[], _stop=threading.Event())
        self._future = Future()
        if end is None:
            self._future.cancel()
        elif isinstance(end, BaseException):
            self._future.set_exception(end)
        else:
            self._future.set_result(end)

    def _submitted(self, job: Any) -> None:
        self._provider_jobs.append(job)
        if self._future.cancelled():  # while this one was being submitted
            _cancel(job)

    def _work(self, call: Call, work: Callable[[Progress], Report], progress: Progress) -> None:
        stop_signal.set(self._stop)
        try:
            outcome = work(progress)
        except BaseException as error:
            call.abandon()
            self._end_with(error)
        else:
            with suppress(InvalidStateError):  # cancelled meanwhile
                self._future.set_result(outcome)
        finally:
            progress.all_submitted.set()

    def _end_with(self, error: BaseException) -> None:
        if isinstance(error, CancelledError):
            self._future.cancel()
            return
        if isinstance(error, ProviderError):
            message, cause = (
                f"{error}. What did finish is in this error's `record`.",
                error.__cause__,
            )
            error = MeasurementError(message, self.provider_job_ids, self.record)
            error.__cause__ = cause
        with suppress(InvalidStateError):
            self._future.set_exception(error)


def wait_until_submitted(job: EstimatorJob) -> None:
    """Block until the job has nothing left to send to its provider."""
    try:
        while not job._all_submitted.wait(_POLL_SECONDS):
            pass
    except KeyboardInterrupt:
        job._stop.set()
        raise


def _cancel(job: Any) -> None:
    with suppress(Exception):  # a provider refuses to cancel a job that has ended
        job.cancel()
