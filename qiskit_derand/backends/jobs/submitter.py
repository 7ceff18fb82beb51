"""What the row executor needs from whatever takes its jobs."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from qiskit.transpiler import Target

from ...circuits.template import Template
from ..receipts import Receipt, Rows
from ..timing import duration
from .limits import BackendLimits, JobSize

MAX_ROW_SHOTS = 2048
"""With noise, Aer seeds shot j of row i with seed + 2113 i + j: longer rows would overlap."""

borrowing = threading.RLock()
"""Held while an option of a user's sampler is not the user's own."""


class Expected(NamedTuple):
    """What one pub of a job should return."""

    register: str
    rows: int
    width: int
    first_bit: int
    """Where the register starts among the circuit's classical bits."""


class TemplateSize(NamedTuple):
    """Of a template as the device gets it."""

    instructions: int
    """Low-level ones, on the busiest qubit."""
    seconds: float
    """Of one shot, without the delay between shots."""
    upload_bytes: int


class Submitter(ABC):
    """Sends pubs, each a template and its rows of parameter values, and reads their results."""

    keeps_notes = False
    """Whether the provider stores a job, so that a note sent along can be read back later."""
    bills_circuits = False
    """Whether a repeated row is paid for again, so that shot counts should differ instead."""
    is_private = False
    """Whether the provider deletes a result once it has been read."""
    limits = BackendLimits()

    @property
    def twirls(self) -> bool:
        """Whether it twirls each row by itself."""
        return False

    @property
    def is_local(self) -> bool:
        """Whether its jobs are known to be free, and to end with the process."""
        return False

    @property
    def rep_delay(self) -> float | None:
        """The seconds between shots, if the user has chosen others than the device's."""
        return None

    @property
    def seed(self) -> int | None:
        """The seed that the user gave it, if it is of a kind known to take one."""
        return None

    def row_shots(self) -> Sequence[int]:
        """The shots that a row may have when all rows have the same, largest first."""
        least, most = self.limits.row_shots
        return range(max(min(MAX_ROW_SHOTS, most), least), least - 1, -1)

    def job_limit(self, shots: int) -> JobSize:
        """The most that a job may hold whose rows have these shots."""
        return self.limits.job

    def size_of(self, template: Template, target: Target) -> TemplateSize:
        if (known := template.derived.get("size")) is None:
            known = TemplateSize(1, duration(template.circuit, target), 0)
            template.derived.put("size", known)
        return known

    def copies(self, shots: int) -> int:
        """How many circuits it makes of a row with these shots."""
        return 1

    def keep_circuits_as_sent(self, may_fold: bool) -> None:  # noqa: B027
        """Mitigation relies on the very gates and qubits, so turn off the provider's compiler."""

    def payload(self, pubs: list[tuple]) -> list[Any]:
        """What `submit` takes. It sends nothing, so an error here leaves no job in doubt."""
        return pubs

    @abstractmethod
    def submit(self, payload: list[Any], shots: int, seed: int, tag: str | None) -> Any:
        """Send one job. `find` may later be asked for its `tag`."""

    @abstractmethod
    def read(self, result: Any, expected: list[Expected]) -> list[Rows | None]: ...

    def blank_receipt(self) -> Receipt:
        """What to note before a job is sent, so that `find` knows where to look."""
        return Receipt()

    def retrieve(self, receipt: Receipt) -> Any | None:
        """The job with the receipt's id, or None if the provider has no way to fetch one."""
        return None

    def find(self, receipt: Receipt, tag: str) -> list[Any] | None:
        """The jobs that were sent with a tag, or None if the provider cannot be asked."""
        return None

    def ran_at(self, job: Any) -> float | None:
        """When the device ran a finished job, in seconds since 1970."""
        return None

    def billed(self, job: Any, estimate: float) -> float | None:
        """An ended job's seconds by the provider, else `estimate`. None while it still counts."""
        return estimate


def job_name(job: Any) -> str:
    with suppress(Exception):
        return str(job.job_id())
    return "without an id"


def fresh_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31 - 1))


@contextmanager
def borrowed(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Set an attribute of a user's object for a moment. A copy would lose a subclass's state."""
    with borrowing:
        original = getattr(owner, name)
        setattr(owner, name, value)
        try:
            yield
        finally:
            setattr(owner, name, original)
