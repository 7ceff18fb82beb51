"""Send a round's jobs once, across crashes too, and collect whatever they return."""

import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from ...support.progress import checkpoint
from ..experiment import Listener
from ..receipts import Receipt
from .retries import Patience, passes
from .submitter import Expected, Submitter, job_name


class ProviderError(RuntimeError):
    """A provider's job failed, or returned less than was asked for."""


@dataclass(eq=False)
class Parcel:
    """One job, from before it is sent until its outcomes are in its `receipt`."""

    name: str
    """The same in every process that would send the same job for the same run."""
    expected: list[Expected]
    pubs: Callable[[], list[tuple]]
    shots: int
    seed: int
    job: Any = None
    receipt: Receipt | None = None


class Dispatcher:
    """Failures are noted and not raised, so that the jobs already paid for are still collected."""

    def __init__(self, submitter: Submitter, listener: Listener) -> None:
        self._submitter, self._listener, self._receipts = submitter, listener, listener.receipts
        self._patience = Patience()
        self._failures: list[tuple[str, BaseException | None]] = []

    def send(self, parcels: list[Parcel]) -> None:
        self._receipts.settled([parcel.name for parcel in parcels])
        for parcel in parcels:
            checkpoint()
            try:
                if not self._resume(parcel):
                    self._submit(parcel)
            except CancelledError:
                raise
            except Exception as error:  # it may have arrived all the same, so it is not sent again
                self._failures.append((f"a job could not be submitted: {error}", error))
                break
        self._listener.all_submitted()

    def collect(self, parcel: Parcel) -> None:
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
            self.fail(parcel, f"failed: {error or type(error).__name__}", error)
        else:
            parcel.receipt = Receipt(name, returned, self._submitter.ran_at(parcel.job))
            self._receipts.put(parcel.name, parcel.receipt)

    def fail(self, parcel: Parcel, what: str, error: BaseException | None = None) -> None:
        """Note a failure. Unless the job may yet be fetched, a resumed run sends it anew."""
        name = parcel.receipt.job_id if parcel.receipt else job_name(parcel.job)
        self._failures.append((f"job {name} {what}", error))
        if error is None or (not passes(error) and not _may_still_deliver(parcel.job)):
            self._receipts.put(parcel.name, None)

    def raise_failures(self) -> None:
        if self._failures:
            message = "; ".join(text for text, _ in self._failures)
            raise ProviderError(message) from self._failures[0][1]

    def _submit(self, parcel: Parcel) -> None:
        pubs, tag = parcel.pubs(), self._tag(parcel)
        self._receipts.put(parcel.name, Receipt())
        self._adopt(parcel, self._submitter.submit(pubs, parcel.shots, parcel.seed, tag))

    def _adopt(self, parcel: Parcel, job: Any) -> None:
        parcel.job = job
        self._receipts.put(parcel.name, Receipt(job_name(job)))
        self._listener.submitted(job_name(job), job)

    def _resume(self, parcel: Parcel) -> bool:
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
            job = self._patience.ask(lambda: submitter.retrieve(job_id))
            jobs = None if job is None else [job]
        else:
            jobs = self._patience.ask(lambda: submitter.find(tag))
        if jobs is None and not submitter.is_local:
            what = f"job {job_id} was sent" if job_id else "a job may have been sent"
            warnings.warn(
                f"{what} just before the last run stopped, and this provider offers no way to find "
                f"it; it is sent again, so its shots may be paid twice (its circuits are {tag}-*)",
                stacklevel=1,
            )
        alive = [job for job in jobs or () if _status(job) not in ("ERROR", "CANCELLED")]
        if alive:
            self._adopt(parcel, alive[0])
        return bool(alive)

    def _tag(self, parcel: Parcel) -> str | None:
        return None if self._receipts.prefix is None else f"derand-{parcel.name[:16]}"


def _status(job: Any) -> str | None:
    """Qiskit's jobs give an enum, and IBM's a string."""
    try:
        status = job.status()
    except Exception:
        return None
    return getattr(status, "name", status)


def _may_still_deliver(job: Any) -> bool:
    return _status(job) in ("INITIALIZING", "QUEUED", "VALIDATING", "RUNNING")
