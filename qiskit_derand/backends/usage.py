"""What an estimator has spent on its device, and the cap on that."""

import math
import threading
import uuid
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_ROUNDING = 1e-9

_meters: weakref.WeakValueDictionary[str, "Meter"] = weakref.WeakValueDictionary()

Bill = Callable[[], float | None]
"""Asks for the seconds that a provider billed for a job. None while it is still counting."""


@dataclass(frozen=True)
class Usage:
    """What an estimator has sent so far. On a simulator, what a device would have been sent."""

    jobs: int = 0
    """The provider's jobs, those in flight included."""
    shots: int = 0
    """Their shots."""
    seconds: float = 0.0
    """Their device time: the provider's own figure where it gives one, else IBM's formula."""


class Meter:
    """Adds up the usage of all calls. Copies of an estimator in one process share theirs."""

    def __init__(self, cap: float | None, usage: Usage | None = None, name: str = "") -> None:
        self.cap, self._usage, self._name = cap, usage or Usage(), name or uuid.uuid4().hex
        self._held: dict[Allowance, float] = {}
        self._unsettled: dict[str, Usage] = {}
        self._open_bills: list[tuple[Bill, float]] = []
        self._lock = threading.RLock()
        _meters[self._name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.cap, self._usage, self._name)

    def usage(self) -> Usage:
        """So far, after asking for the bills that were still open."""
        with self._lock:
            bills, self._open_bills = self._open_bills, []
        for bill, estimate in bills:
            self._correct(bill, estimate)
        return self._usage

    def settle(self, job: str, bill: Bill) -> None:
        """Replace what a job was charged, if anything, by the provider's figure, now or later."""
        with self._lock:
            charged = self._unsettled.pop(job, None)
        if charged is not None:
            self._correct(bill, charged.seconds)

    def refund(self, job: str) -> None:
        """Take back what a job was charged, if anything, since it never reached the provider."""
        with self._lock:
            if (charged := self._unsettled.pop(job, None)) is not None:
                self._add(-charged.jobs, -charged.shots, -charged.seconds)

    def _correct(self, bill: Bill, estimate: float) -> None:
        seconds = bill()
        with self._lock:
            if seconds is None:
                self._open_bills.append((bill, estimate))
            else:
                self._add(0, 0, seconds - estimate)

    def _add(self, jobs: int, shots: int, seconds: float) -> None:
        old = self._usage
        self._usage = Usage(old.jobs + jobs, old.shots + shots, max(old.seconds + seconds, 0.0))


class Allowance:
    """One call's share of a meter: seconds that are set aside for it, and that it then spends."""

    def __init__(self, meter: Meter) -> None:
        self.meter = meter

    def available(self) -> float:
        """The seconds that are neither spent nor set aside for other calls."""
        meter = self.meter
        with meter._lock:
            others = sum(held for call, held in meter._held.items() if call is not self)
            return math.inf if meter.cap is None else meter.cap - meter._usage.seconds - others

    def reserve(self, seconds: float, what: str = "the rest of this call") -> None:
        """Set aside at least so many seconds, or raise `ValueError` if the cap forbids it."""
        meter = self.meter
        with meter._lock:
            if seconds > (available := max(self.available(), 0.0)) + _ROUNDING:
                raise ValueError(
                    f"{what} would take about {seconds:,.1f} s of device time, but only "
                    f"{available:,.1f} s of max_qpu_seconds={meter.cap:g} are left; ask "
                    "for fewer shots or less precision, or raise max_qpu_seconds"
                )
            meter._held[self] = max(meter._held.get(self, 0.0), seconds)

    def spend(self, jobs: int, shots: int, seconds: float, job: str | None = None) -> None:
        """Count what is about to be sent, or raise as `reserve` does. `job` names a provider's."""
        with self.meter._lock:
            self.reserve(seconds)
            self.meter._held[self] -= seconds
            self.meter._add(jobs, shots, seconds)
            if job is not None:
                self.meter._unsettled[job] = Usage(jobs, shots, seconds)

    def release(self) -> None:
        """Give up what is still set aside."""
        with self.meter._lock:
            self.meter._held.pop(self, None)


def _named(cap: float | None, usage: Usage, name: str) -> Meter:
    return _meters.get(name) or Meter(cap, usage, name)
