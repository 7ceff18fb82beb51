"""What an executor is asked to do, and how it reports back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..circuits.compiler import Preparation
from ..plans.outcomes import Outcomes
from .receipts import Receipts
from .usage import Allowance


@dataclass(frozen=True, eq=False)
class State:
    """A compiled circuit at given angles, and those of its qubits that are measured."""

    preparation: Preparation
    angles: np.ndarray
    qubits: np.ndarray

    @property
    def key(self) -> bytes:
        """Equal for states that differ in their angles at most."""
        return self.preparation.key + self.qubits.tobytes()


@dataclass(frozen=True, eq=False)
class Experiment:
    """Measure one state in several bases, whose columns are the state's measured qubits."""

    state: State
    bases: np.ndarray
    shots: np.ndarray

    @property
    def total(self) -> int:
        return int(self.shots.sum())


class Load(NamedTuple):
    """What a round asks of a device."""

    jobs: int
    rows: int
    shots: int
    seconds: float

    @classmethod
    def total(cls, loads: Sequence["Load"]) -> "Load":
        return cls._make(sum(load[field] for load in loads) for field in range(len(cls._fields)))


class Listener(Protocol):
    """Hears of everything that is paid for, as soon as it exists."""

    @property
    def receipts(self) -> Receipts: ...

    @property
    def allowance(self) -> Allowance: ...

    def note(self, layout: dict[str, Any]) -> str:
        """Text to send along with a job, from which its outcomes can be evaluated later."""

    def submitted(self, job_id: str, job: Any | None) -> None:
        """`job` is None if its outcomes were already on file."""

    def all_submitted(self) -> None: ...

    def measured(self, experiment: int, outcomes: Outcomes, ran_at: float | None = None) -> None:
        """`ran_at` is when the device ran it, in seconds since 1970, if the provider tells."""


class Executor(Protocol):
    """Runs experiments whose shots are all multiples of one *shot step*."""

    submits_jobs: bool
    """If so, it charges each job to the listener's allowance. If not, its `load` is charged."""

    def shot_steps(self, at_most: int) -> Sequence[int]:
        """The steps on offer, largest first. If none is that small, just the smallest."""

    def load(self, experiments: Sequence[Experiment], step: int) -> Load:
        """What `run` would submit."""

    def run(
        self,
        experiments: Sequence[Experiment],
        step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None: ...
