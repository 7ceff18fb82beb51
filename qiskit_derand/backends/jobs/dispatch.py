"""Send a round's jobs once, across crashes too, and collect whatever they return."""

import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...support.progress import checkpoint
from ..experiment import Listener, Load
from ..receipts import Receipt
from .retries import PAUSES, RetryPolicy, is_denial, made_no_job, passes, pause, when_admitted
from .submitter import Expected, Submitter, job_name

_FAILED = ("ERROR", "CANCELLED")
_UNDER_WAY = ("INITIALIZING", "QUEUED", "VALIDATING", "RUNNING")
_TRIES_FOR_AN_EMPTY_RESULT = 4


class ProviderError(RuntimeError):
    """A provider's job failed, or returned less than was asked for."""


@dataclass(eq=False)
class PendingJob:
    """One job, from before it is sent until its outcomes are in its `receipt`."""

    name: str
    """The same in every process that would send the same job for the same run."""
    expected: list[Expected]
    pubs: Callable[[], list[tuple]]
    shots: int
    seed: int
    load: Load
    job: Any = None
    receipt: Receipt | None = None


class Dispatcher:
    """Failures are noted and not raised, so that the jobs already paid for are still collected."""

    def __init__(self, submitter: Submitter, listener: Listener) -> None:
        self._submitter, self._listener, self._receipts = submitter, listener, listener.receipts
        self._allowance, self._patience = listener.allowance, RetryPolicy()
        self._failures: list[tuple[str, BaseException | None]] = []

    def send(self, pending_jobs: list[PendingJob]) -> None:
        self._receipts.settled([pending.name for pending in pending_jobs])
        unsent = [pending for pending in pending_jobs if self._receipts.get(pending.name) is None]
        self._allowance.reserve(sum(pending.load.seconds for pending in unsent))
        for pending in pending_jobs:
            checkpoint()
            try:
                if not self._resume(pending):
                    self._submit(pending)
            except CancelledError:
                raise
            except Exception as error:  # it may have arrived all the same, so it is not sent again
                receipt = self._receipts.get(pending.name)
                if receipt is not None and receipt.job_id is not None:
                    what = f"job {receipt.job_id} could not be looked up"
                else:
                    what = "a job could not be submitted"
                self._failures.append((f"{what}: {_text(error)}", error))
                break
        self._listener.all_submitted()

    def collect(self, pending: PendingJob) -> None:
        """Wait for a job that was sent, and fill in its receipt."""
        if pending.job is None:
            return
        try:
            if pending.receipt is None:
                self._read(pending, pending.job)
        except CancelledError as error:
            checkpoint()
            self.fail(pending, "was cancelled", error)
        except Exception as error:
            self.fail(pending, f"failed: {_text(error)}", error)
        bill = partial(self._submitter.billed, pending.job, pending.load.seconds)
        self._allowance.meter.settle(pending.name, bill)

    def fail(self, pending: PendingJob, what: str, error: BaseException | None = None) -> None:
        """Note a failure. Unless the job may yet be fetched, a resumed run sends it anew."""
        name = pending.receipt.job_id if pending.receipt else job_name(pending.job)
        self._failures.append((f"job {name} {what}", error))
        if error is None or _status(pending.job) in _FAILED:
            self._receipts.put(pending.name, None)
        elif _is_final(error, pending.job):
            self._amend(pending, job_id=name, has_raised=True)

    def raise_failures(self) -> None:
        if self._failures:
            message = "; ".join(text for text, _ in self._failures)
            raise ProviderError(message) from self._failures[0][1]

    def _submit(self, pending: PendingJob) -> None:
        submitter, load = self._submitter, pending.load
        payload, tag = submitter.payload(pending.pubs()), self._tag(pending)
        self._allowance.spend(1, load.shots, load.seconds, pending.name)
        self._receipts.put(pending.name, submitter.blank_receipt())
        try:
            job = when_admitted(lambda: submitter.submit(payload, pending.shots, pending.seed, tag))
        except Exception as error:
            if isinstance(error, CancelledError) or made_no_job(error):
                self._allowance.meter.refund(pending.name)
                self._receipts.put(pending.name, None)
            raise
        self._adopt(pending, job)

    def _adopt(self, pending: PendingJob, job: Any) -> None:
        pending.job = job
        if pending.receipt is None:
            self._amend(pending, job_id=job_name(job), has_raised=False)
        self._listener.submitted(job_name(job), job)

    def _amend(self, pending: PendingJob, **news: Any) -> None:
        earlier = self._receipts.get(pending.name) or Receipt()
        self._receipts.put(pending.name, replace(earlier, **news))

    def _read(self, pending: PendingJob, job: Any) -> None:
        """Put a job's outcomes into its receipt. A private job gives them only once."""
        result = self._patience.ask(job.result)
        for seconds in PAUSES[:_TRIES_FOR_AN_EMPTY_RESULT]:
            if result is None:  # IBM may call a job done before its result is stored
                pause(seconds)
                result = self._patience.ask(job.result)
        if result is None:
            raise ProviderError("it has no result; that of a private job can be read only once")
        receipt = Receipt(job_name(job), self._submitter.read(result, pending.expected))
        if self._submitter.is_private:
            self._receipts.put(pending.name, receipt)
        pending.receipt = replace(receipt, ran_at=self._submitter.ran_at(job))
        self._receipts.put(pending.name, pending.receipt)

    def _resume(self, pending: PendingJob) -> bool:
        """Take over a job that an earlier attempt sent, if there is one to be had."""
        receipt, submitter = self._receipts.get(pending.name), self._submitter
        if receipt is None:
            return False
        job_id, tag = receipt.job_id, self._tag(pending) or ""
        if job_id is not None and receipt.returned is not None:
            pending.receipt = receipt
            self._listener.submitted(job_id, None)
            return True
        if job_id is not None:
            job = self._retrieved(pending, receipt)
            jobs = None if job is None else [job]
        else:
            jobs = self._patience.ask(lambda: submitter.find(receipt, tag))
        if jobs == []:
            self._allowance.meter.refund(pending.name)
        if jobs is None and not submitter.is_local:
            what = f"job {job_id} was sent" if job_id else "a job may have been sent"
            sign = f"its tag is {tag}" if receipt.is_tagged else "it had no room for a ninth tag"
            warnings.warn(
                f"{what} before this call was interrupted, and the provider offers no way to fetch "
                f"it; it is sent again, so its shots may be paid twice ({sign})",
                stacklevel=1,
            )
        alive = [job for job in jobs or () if _status(job) not in _FAILED]
        if alive:
            self._adopt(pending, alive[0])
        return bool(alive)

    def _retrieved(self, pending: PendingJob, receipt: Receipt) -> Any | None:
        """None if the provider cannot give it. A job is given up only at its second error."""
        job = None
        try:
            job = self._patience.ask(lambda: self._submitter.retrieve(receipt))
            if job is not None and receipt.has_raised and _status(job) not in _FAILED:
                self._read(pending, job)
        except CancelledError:
            checkpoint()
            return None
        except Exception as error:
            if not _is_final(error, job):
                raise
            is_unknown = "NotFound" in type(error).__name__
            is_unknown = is_unknown or isinstance(error, LookupError | NotImplementedError)
            if receipt.has_raised or is_unknown:
                return None
            self._amend(pending, has_raised=True)
            raise
        return job

    def _tag(self, pending: PendingJob) -> str | None:
        return None if self._receipts.prefix is None else f"derand-{pending.name[:16]}"


def _status(job: Any) -> str | None:
    """Qiskit's jobs give an enum, and IBM's a string."""
    try:
        status = job.status()
    except Exception:
        return None
    return getattr(status, "name", status)


def _is_final(error: BaseException, job: Any) -> bool:
    """Whether an error may mean that the job will never deliver."""
    return not passes(error) and not is_denial(error) and _status(job) not in _UNDER_WAY


def _text(error: BaseException) -> str:
    return str(error).rstrip(".") or type(error).__name__
