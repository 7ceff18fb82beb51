"""What the workflow asks of each parameter set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ...backends.error_rates import ErrorRates
from ...backends.experiment import Experiment, State
from ...circuits.compiler import Compiler
from ...circuits.pauli_group import PauliGroup
from ...mitigation.plan import MitigationPlan
from ...mitigation.symmetries import Symmetries
from ...paulis.terms import Terms
from ...plans.outcomes import Samples
from ...plans.plan_data import PlanData
from ...records.measurement import Measurement
from ..budget import Budget, Demand
from ..calibrators import Calibrator, CalibratorPool
from ..memory import Snapshot
from ..rounds import MeasurementRequest
from ..settings import Settings

FEWEST_STEPS = 16
READOUT_PILOT = 512
"""To meet a precision, the readout error must be roughly known before the main round."""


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
    symmetries: list[Symmetries]
    """Each way to read the declared ones."""
    found_symmetries: PauliGroup = field(default_factory=PauliGroup)

    def measuring(
        self, state: State, plan: PlanData, is_final: bool, **details: Any
    ) -> MeasurementRequest:
        """A plan to run on `state`, which is this request's own or a variant of it."""
        measurement = Measurement(
            pub=self.pub,
            qubits=state.qubits,
            is_final=is_final,
            parameter_set=self.index,
            plan=plan,
            **details,
        )
        return MeasurementRequest(Experiment(state, plan.bases, plan.shots), measurement)

    def overall(self, variances: np.ndarray) -> float:
        """A budget minimises the observables' sum, and a precision holds for the largest."""
        return float(variances.sum() if self.precision is None else variances.max())


@dataclass(frozen=True, eq=False)
class Context:
    """What all tasks of a run share."""

    settings: Settings
    memory: Snapshot
    rng: np.random.Generator
    compiler: Compiler
    calibrators: CalibratorPool
    fact: Callable[[str, Callable[[ErrorRates], Any]], Any]
    """JSON data of this name about the device's errors, as it was when the call was first made."""


class Task(Protocol):
    """Plans the rounds of one parameter set. Shots come in multiples of a round's `step`."""

    request: Request
    pilot_shots: int
    """Roughly what its pilot takes in one basis."""
    least_shots: float
    """A low guess of its whole cost, to refuse a pub before anything is spent."""

    @property
    def fixed_steps(self) -> int | None:
        """How many shot steps its main round is to have. None for as few as cost no accuracy."""

    @property
    def mitigation(self) -> MitigationPlan | None: ...

    @property
    def wants_pilot(self) -> bool: ...

    def pilot(
        self, budget: Budget, step: int
    ) -> tuple[list[MeasurementRequest], dict[Calibrator, int]]:
        """Its own requests, and the calibrations of which it needs a first look."""

    def learn(self, pilot: Sequence[Measurement]) -> None:
        """Take in the outcomes of its pilot."""

    def demand(self, budget: Budget) -> Demand:
        """Settle how to measure, and give the prices of its own shots and of its calibrations."""

    def main(self, budget: Budget, step: int) -> list[MeasurementRequest]:
        """The main round's requests. It may be asked several times, to compare steps."""

    def release(self) -> None:
        """Free the working memory of planning."""

    def remember(self, main: Sequence[Measurement]) -> None:
        """Keep what later calls can plan with."""

    def allowed(self, budget: Budget) -> np.ndarray:
        """Each observable's variance that a precision leaves for the main round."""

    def variances(self, main: Sequence[Measurement]) -> list[np.ndarray]:
        """For each measurement, what each basis (rows) adds to each observable's variance."""
