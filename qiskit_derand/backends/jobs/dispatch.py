"""Send a round's jobs once, across crashes too, and collect whatever they return."""

import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...support.progress import checkpoint
from ..experiment import Listener, Load
from ..receipts import Receipt
from .retries import RetryPolicy, is_denial, passes
from .submitter import Expected, Submitter, job_name

_FAILED = ("ERROR", "CANCELLED")
_UNDER_WAY = ("INITIALIZING", "QUEUED", "VALIDATING", "RUNNING")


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
    is_charged: bool = False
    """Whether this process sent it."""
    job: Any = None
    receipt: Receipt | None = None


class Dispatcher:
    """Failures are noted and not raised, so that the jobs already paid for are still collected."""

    def __init__(self, submitter: Submitter, listener: Listener) -> None:
        self._submitter, self._listener, self._receipts = submitter, listener, listener.receipts
        self._patience = RetryPolicy()
        self._failures: list[tuple[str, BaseException | None]] = []

    def send(self, parcels: list[PendingJob]) -> None:
        self._receipts.settled([parcel.name for parcel in parcels])
        unsent = [parcel for parcel in parcels if self._receipts.get(parcel.name) is None]
        self._listener.allowance.reserve(sum(parcel.load.seconds for parcel in unsent))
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
        name = job_name(parcel.job)
        try:
            result = self._patience.ask(parcel.job.result)
            returned = self._submitter.read(result, parcel.expected)
        except CancelledError as error:
            checkpoint()
            self.fail(parcel, "was cancelled", error)
        except Exception as error:
            self.fail(parcel, f"failed: {_text(error)}", error)
        else:
            parcel.receipt = Receipt(name, returned, self._submitter.ran_at(parcel.job))
            self._receipts.put(parcel.name, parcel.receipt)
        if parcel.is_charged:
            bill = partial(self._submitter.billed, parcel.job, parcel.load.seconds)
            self._listener.allowance.meter.settle(bill, parcel.load.seconds)

    def fail(self, parcel: PendingJob, what: str, error: BaseException | None = None) -> None:
        """Note a failure. Unless the job may yet be fetched, a resumed run sends it anew."""
        name = parcel.receipt.job_id if parcel.receipt else job_name(parcel.job)
        self._failures.append((f"job {name} {what}", error))
        if error is None or _status(parcel.job) in _FAILED:
            self._receipts.put(parcel.name, None)
        elif _is_final(error, parcel.job):
            self._receipts.put(parcel.name, Receipt(name, has_raised=True))

    def raise_failures(self) -> None:
        if self._failures:
            message = "; ".join(text for text, _ in self._failures)
            raise ProviderError(message) from self._failures[0][1]

    def _submit(self, parcel: PendingJob) -> None:
        payload, tag = self._submitter.payload(parcel.pubs()), self._tag(parcel)
        self._listener.allowance.spend(1, parcel.load.shots, parcel.load.seconds)
        parcel.is_charged = True
        self._receipts.put(parcel.name, Receipt())
        self._adopt(parcel, self._submitter.submit(payload, parcel.shots, parcel.seed, tag))

    def _adopt(self, parcel: PendingJob, job: Any) -> None:
        parcel.job = job
        self._receipts.put(parcel.name, Receipt(job_name(job)))
        self._listener.submitted(job_name(job), job)

    def _resume(self, parcel: PendingJob) -> bool:
        """Take over a job that an earlier process sent, if there is one to be had."""
        receipt, submitter = self._receipts.get(parcel.name), self._submitter
        if receipt is None:
            return False
        job_id, tag = receipt.job_id, self._tag(parcel) or ""
        if job_id is not None and receipt.returned is not None:
            parcel.receipt = receipt
            self._listener.submitted(job_id, None)
            return True
        if job_id is not None:
            job = self._retrieved(parcel, job_id, receipt.has_raised)
            jobs = None if job is None else [job]
        else:
            jobs = self._patience.ask(lambda: submitter.find(tag))
        if jobs is None and not submitter.is_local:
            what = f"job {job_id} was sent" if job_id else "a job may have been sent"
            warnings.warn(
                f"{what} before this call was interrupted, and the provider offers no way to fetch "
                f"it; it is sent again, so its shots may be paid twice (its tag is {tag})",
                stacklevel=1,
            )
        alive = [job for job in jobs or () if _status(job) not in _FAILED]
        if alive:
            self._adopt(parcel, alive[0])
        return bool(alive)

    def _retrieved(self, parcel: PendingJob, job_id: str, has_raised: bool) -> Any | None:
        """None if the provider cannot give it. A job is given up only at its second error."""
        job = None
        try:
            job = self._patience.ask(lambda: self._submitter.retrieve(job_id))
            if job is not None and has_raised and _status(job) not in _FAILED:
                self._submitter.read(self._patience.ask(job.result), parcel.expected)
        except CancelledError:
            checkpoint()
            return None
        except Exception as error:
            if not _is_final(error, job):
                raise
            is_unknown = "NotFound" in type(error).__name__
            if has_raised or is_unknown or isinstance(error, LookupError | NotImplementedError):
                return None
            self._receipts.put(parcel.name, Receipt(job_id, has_raised=True))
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
