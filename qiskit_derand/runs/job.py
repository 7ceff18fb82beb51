"""The job that `run` returns."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError, wait
from contextlib import suppress
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult, PubResult
from qiskit.providers import JobError, JobStatus

from ..backends.rows import ProviderError, job_name
from ..records.record import RunRecord
from ..support.progress import stop_signal
from .workflow import Workflow

_POLL_SECONDS = 0.1


class MeasurementError(JobError):
    """A provider's job failed or came back incomplete.

    Attributes:
        job_ids: The ids of all provider jobs of the run.
        record: Whatever did finish.
    """

    def __init__(self, message: str, job_ids: list[str], record: RunRecord) -> None:
        super().__init__(message)
        self.job_ids, self.record = job_ids, record

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.job_ids, self.record)


class EstimatorJob(BasePrimitiveJob[PrimitiveResult[PubResult], JobStatus]):
    """What `DerandomizedEstimator.run` returns. It works in the background."""

    def __init__(
        self, workflow: Workflow, on_collected: Callable[[PrimitiveResult[PubResult]], None]
    ) -> None:
        super().__init__(workflow.data.run_id)
        self.record = RunRecord(workflow.data)
        """A `RunRecord` of the plans and raw outcomes so far."""
        self._provider_jobs: list[Any] = []
        self._on_collected = [on_collected]
        self._future: Future[PrimitiveResult[PubResult]] = Future()
        self._stop = threading.Event()
        # A daemon, so that a job waiting in a provider's queue never keeps Python from exiting.
        threading.Thread(target=self._work, args=(workflow,), daemon=True).start()

    @property
    def provider_job_ids(self) -> list[str]:
        """The ids of the jobs submitted so far; none until the first round is planned."""
        return [job_name(job) for job in self._provider_jobs]

    def result(self, timeout: float | None = None) -> PrimitiveResult[PubResult]:
        """Wait for the result.

        Ctrl-C stops all further work, but leaves jobs that a provider already has to finish, so
        that `RunRecord.from_jobs` can still collect them.

        Raises:
            MeasurementError: A provider's job failed.
            concurrent.futures.CancelledError: The job was cancelled.
        """
        try:
            while timeout is None and not self._future.done():
                wait([self._future], _POLL_SECONDS)  # on Windows, an endless wait ignores Ctrl-C
            result = self._future.result(timeout)
        except KeyboardInterrupt:
            self._stop.set()
            raise
        try:
            on_collected = self._on_collected.pop()
        except IndexError:
            return result
        on_collected(result)
        return result

    def cancel(self) -> bool:
        """Stop the work and cancel the provider's jobs. False if it had already ended."""
        if not self._future.cancel():
            return False
        self._stop.set()
        for job in list(self._provider_jobs):
            _cancel(job)
        return True

    def status(self) -> JobStatus:
        if self._future.cancelled():
            return JobStatus.CANCELLED
        if not self._future.done():
            return JobStatus.RUNNING
        return JobStatus.ERROR if self._future.exception() else JobStatus.DONE

    def done(self) -> bool:
        return self.status() == JobStatus.DONE

    def running(self) -> bool:
        return self.status() == JobStatus.RUNNING

    def cancelled(self) -> bool:
        return self.status() == JobStatus.CANCELLED

    def in_final_state(self) -> bool:
        return not self.running()

    def _submitted(self, job: Any) -> None:
        self._provider_jobs.append(job)
        if self._future.cancelled():  # while this one was being submitted
            _cancel(job)

    def _work(self, workflow: Workflow) -> None:
        stop_signal.set(self._stop)
        with suppress(InvalidStateError):  # cancelled meanwhile
            try:
                workflow.run(self._submitted)
                self._future.set_result(self.record.result())
            except CancelledError:
                self._future.cancel()
            except ProviderError as error:
                message = f"{error}. What did finish is in this error's `record`."
                failure = MeasurementError(message, self.provider_job_ids, self.record)
                failure.__cause__ = error.__cause__
                self._future.set_exception(failure)
            except BaseException as error:
                self._future.set_exception(error)


def _cancel(job: Any) -> None:
    with suppress(Exception):  # a provider refuses to cancel a job that has ended
        job.cancel()
