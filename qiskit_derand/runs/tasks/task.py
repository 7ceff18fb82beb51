"""What the workflow asks of each parameter set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...backends.experiment import Experiment, State
from ...paulis.terms import Terms
from ...plans.outcomes import Samples
from ...plans.plan_data import PlanData
from ...records.measurement import Measurement
from ..budget import Budget
from ..memory import Snapshot
from ..settings import Settings


class Order(NamedTuple):
    """One entry of a round: what a backend is to run, and where its outcomes go."""

    experiment: Experiment
    measurement: Measurement


@dataclass(frozen=True, eq=False)
class Request:
    """Observables to estimate on one state."""

    pub: int
    index: int
    """The parameter set's number in the run."""
    terms: Terms
    state: State
    precision: float | None
    reference: Samples | None

    def order(self, plan: PlanData, *, is_final: bool) -> Order:
        measurement = Measurement(self.pub, self.index, self.state.qubits, plan, is_final)
        return Order(Experiment(self.state, plan.bases, plan.shots), measurement)


@dataclass(frozen=True, eq=False)
class Context:
    """What all tasks of a run share."""

    settings: Settings
    memory: Snapshot
    rng: np.random.Generator


class Task(Protocol):
    """Plans the rounds of one parameter set. Shots come in multiples of a round's `step`."""

    request: Request
    pilot_shots: int
    """Roughly what its pilot takes."""
    least_shots: float
    """A low guess of its whole cost, to refuse a pub before anything is spent."""

    @property
    def wants_pilot(self) -> bool: ...

    def pilot(self, budget: Budget, step: int) -> list[Order]: ...

    def learn(self, pilot: Sequence[Measurement]) -> None: ...

    def main(self, budget: Budget, step: int) -> list[Order]:
        """It may be asked several times, to compare steps."""

    def release(self) -> None:
        """Free the working memory of planning."""

    def remember(self, main: Sequence[Measurement]) -> None: ...
