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

    def send(self, parcels: list[PendingJob]) -> None:
        self._receipts.settled([parcel.name for parcel in parcels])
        unsent = [parcel for parcel in parcels if self._receipts.get(parcel.name) is None]
        self._allowance.reserve(sum(parcel.load.seconds for parcel in unsent))
        for parcel in parcels:
            checkpoint()
            try:
                if not self._resume(parcel):
                    self._submit(parcel)
            except CancelledError:
                raise
            except Exception as error:  # it may have arrived all the same, so it is not sent again
                receipt = self._receipts.get(parcel.name)
                if receipt is not None and receipt.job_id is not None:
                    what = f"job {receipt.job_id} could not be looked up"
                else:
                    what = "a job could not be submitted"
                self._failures.append((f"{what}: {_text(error)}", error))
                break
        self._listener.all_submitted()

    def collect(self, parcel: PendingJob) -> None:
        """Wait for a job that was sent, and fill in its receipt."""
        if parcel.job is None:
            return
        try:
            if parcel.receipt is None:
                self._read(parcel, parcel.job)
        except CancelledError as error:
            checkpoint()
            self.fail(parcel, "was cancelled", error)
        except Exception as error:
            self.fail(parcel, f"failed: {_text(error)}", error)
        bill = partial(self._submitter.billed, parcel.job, parcel.load.seconds)
        self._allowance.meter.settle(parcel.name, bill)

    def fail(self, parcel: PendingJob, what: str, error: BaseException | None = None) -> None:
        """Note a failure. Unless the job may yet be fetched, a resumed run sends it anew."""
        name = parcel.receipt.job_id if parcel.receipt else job_name(parcel.job)
        self._failures.append((f"job {name} {what}", error))
        if error is None or _status(parcel.job) in _FAILED:
            self._receipts.put(parcel.name, None)
        elif _is_final(error, parcel.job):
            self._amend(parcel, job_id=name, has_raised=True)

    def raise_failures(self) -> None:
        if self._failures:
            message = "; ".join(text for text, _ in self._failures)
            raise ProviderError(message) from self._failures[0][1]

    def _submit(self, parcel: PendingJob) -> None:
        submitter, load = self._submitter, parcel.load
        payload, tag = submitter.payload(parcel.pubs()), self._tag(parcel)
        self._allowance.spend(1, load.shots, load.seconds, parcel.name)
        self._receipts.put(parcel.name, submitter.blank_receipt())
        try:
            job = when_admitted(lambda: submitter.submit(payload, parcel.shots, parcel.seed, tag))
        except Exception as error:
            if isinstance(error, CancelledError) or made_no_job(error):
                self._allowance.meter.refund(parcel.name)
                self._receipts.put(parcel.name, None)
            raise
        self._adopt(parcel, job)

    def _adopt(self, parcel: PendingJob, job: Any) -> None:
        parcel.job = job
        if parcel.receipt is None:
            self._amend(parcel, job_id=job_name(job), has_raised=False)
        self._listener.submitted(job_name(job), job)

    def _amend(self, parcel: PendingJob, **news: Any) -> None:
        earlier = self._receipts.get(parcel.name) or Receipt()
        self._receipts.put(parcel.name, replace(earlier, **news))

    def _read(self, parcel: PendingJob, job: Any) -> None:
        """Put a job's outcomes into its receipt. A private job gives them only once."""
        result = self._patience.ask(job.result)
        for seconds in PAUSES[:_TRIES_FOR_AN_EMPTY_RESULT]:
            if result is None:  # IBM may call a job done before its result is stored
                pause(seconds)
                result = self._patience.ask(job.result)
        if result is None:
            raise ProviderError("it has no result; that of a private job can be read only once")
        receipt = Receipt(job_name(job), self._submitter.read(result, parcel.expected))
        if self._submitter.is_private:
            self._receipts.put(parcel.name, receipt)
        parcel.receipt = replace(receipt, ran_at=self._submitter.ran_at(job))
        self._receipts.put(parcel.name, parcel.receipt)

    def _resume(self, parcel: PendingJob) -> bool:
        """Take over a job that an earlier attempt sent, if there is one to be had."""
        receipt, submitter = self._receipts.get(parcel.name), self._submitter
        if receipt is None:
            return False
        job_id, tag = receipt.job_id, self._tag(parcel) or ""
        if job_id is not None and receipt.returned is not None:
            parcel.receipt = receipt
            self._listener.submitted(job_id, None)
            return True
        if job_id is not None:
            job = self._retrieved(parcel, receipt)
            jobs = None if job is None else [job]
        else:
            jobs = self._patience.ask(lambda: submitter.find(receipt, tag))
        if jobs == []:
            self._allowance.meter.refund(parcel.name)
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
            self._adopt(parcel, alive[0])
        return bool(alive)

    def _retrieved(self, parcel: PendingJob, receipt: Receipt) -> Any | None:
        """None if the provider cannot give it. A job is given up only at its second error."""
        job = None
        try:
            job = self._patience.ask(lambda: self._submitter.retrieve(receipt))
            if job is not None and receipt.has_raised and _status(job) not in _FAILED:
                self._read(parcel, job)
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
            self._amend(parcel, has_raised=True)
            raise
        return job

    def _tag(self, parcel: PendingJob) -> str | None:
        return None if self._receipts.prefix is None else f"derand-{parcel.name[:16]}"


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
