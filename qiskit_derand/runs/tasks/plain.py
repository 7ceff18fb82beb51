"""A parameter set without symmetries or gate mitigation: one pilot plan and one main plan.

The estimate stays unbiased because no weight or shot count depends on the outcomes that it weighs.
The pilot's share of the observable is fixed before it runs, and the main plan measures the rest.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...mitigation.plan import MitigationPlan
from ...mitigation.readout import ReadoutCalibration
from ...planning.paper.counting import plan_from_shots
from ...plans.estimates import evaluate
from ...plans.plan_data import PlanData
from ...records.measurement import Measurement
from ...support.bits import unpack
from ..budget import Budget, Demand
from ..calibrators import Calibrator
from ..rounds import MeasurementRequest
from .adaptive import planner_for
from .planners import Pilot
from .precision import MARGIN, MIN_MAIN, Guess, guessed_exposures, least_plan
from .task import READOUT_PILOT, Context, Request


class PlainTask:
    """A `Task` whose estimate is a fixed weighted sum of its shots."""

    fixed_steps = None

    def __init__(
        self, request: Request, context: Context, mitigation: MitigationPlan | None
    ) -> None:
        self.request, self.mitigation = request, mitigation
        self._settings, self._readout = context.settings, context.calibrators.readout
        self._guess = Guess.of(request.terms, context.settings.default_shots, request.precision)
        self.pilot_shots, self.least_shots = self._guess.z_shots, self._guess.least_shots
        is_calibrated = self._readout is None or self._readout.latest is not None
        may_recall = request.precision is None or is_calibrated
        self._planner = planner_for(request, self._guess, context, may_recall)
        self._pilot: Pilot
        self._shares = (0.0, 0.0)
        self._pilot_variances = np.zeros(request.terms.num_observables)

    @property
    def wants_pilot(self) -> bool:
        return self._planner.wants_pilot

    def pilot(
        self, budget: Budget, step: int
    ) -> tuple[list[MeasurementRequest], dict[Calibrator, int]]:
        """The pilot, weighted by its share. Each shot weighs no more than a main shot will."""
        self._pilot = pilot = self._planner.pilot(step)
        counted = pilot.diagonal_shots, pilot.off_diagonal_shots
        if budget.precision is not None:
            self._shares = self._share(counted[0]), self._share(counted[1])
        elif 4 * pilot.plan.shots.sum() > budget.shots:  # rows so long that a pilot would eat it
            return [], {}
        else:
            self._shares = counted[0] / budget.shots, counted[1] / budget.shots
        own = self.request.measuring(
            self.request.state, pilot.plan.reweighted(*self._shares), False
        )
        return [own], {self._readout: READOUT_PILOT} if self._readout and budget.precision else {}

    def learn(self, pilot: Sequence[Measurement]) -> None:
        for each in pilot:
            self._planner.learn(self._pilot.plan, each.measured[1])
            if self.request.precision is not None:
                self._pilot_variances = evaluate(
                    [each.measured], self._calibration()
                ).sampling_variances

    def demand(self, budget: Budget) -> Demand:
        if self._readout is None:
            return Demand(0.0, {})
        terms, calibration = self.request.terms, self._readout.expected(self.request.state.qubits)
        shots = budget.main if budget.precision is None else math.ceil(self._first_try())
        plan = self._planner.plan(max(shots, 1), 1)
        own = plan.predicted_variances * self._readout_cost(plan) * plan.shots.sum()
        if self._planner.evidence is None:
            shared = guessed_exposures(terms) ** 2 @ calibration.relative_variances
        else:
            bases, outcomes = self._planner.evidence
            seen = plan_from_shots(terms, bases, outcomes.shots)
            shared = evaluate([(seen, outcomes)], calibration).calibration_variances
        overall = self.request.overall
        return Demand(overall(own), {self._readout: overall(shared) * calibration.shots})

    def main(self, budget: Budget, step: int) -> list[MeasurementRequest]:
        """The plan for whatever the pilot does not carry."""
        if budget.precision is None:
            self._settings.check_enough(budget.main, step)
            plan = self._rest(budget.main, step)
        else:
            allowed = self.allowed(budget)
            plan = least_plan(
                partial(self._rest, step=step),
                lambda plan: (plan.predicted_variances * self._readout_cost(plan) / allowed).max(),
                partial(self._settings.check_cost, self.request.pub),
                self._first_try(),
                max(MIN_MAIN, self._planner.least_shots),
                step,
            )
        return [self.request.measuring(self.request.state, plan, True)]

    def release(self) -> None:
        self._planner.release()

    def remember(self, main: Sequence[Measurement]) -> None:
        self._planner.remember(*main[0].measured)

    def allowed(self, budget: Budget) -> np.ndarray:
        target = budget.variance / MARGIN
        return np.maximum(target - self._pilot_variances, target / 2)

    def variances(self, main: Sequence[Measurement]) -> list[np.ndarray]:
        return evaluate([each.measured for each in main], self._calibration()).by_basis

    def _calibration(self) -> ReadoutCalibration | None:
        return self._readout.expected(self.request.state.qubits) if self._readout else None

    def _first_try(self) -> float:
        return max(self.least_shots, self._planner.usual_shots, MIN_MAIN)

    def _share(self, shots: int) -> float:
        """Small enough that even the worst state uses only a quarter of the variance allowed."""
        request = self.request
        worst = abs(request.terms.coefficients).sum(axis=1).max() / (request.precision or 1.0)
        return min(shots / max(self._guess.blind_shots, 1), math.sqrt(shots) / (2 * worst), 0.5)

    def _rest(self, shots: int, step: int) -> PlanData:
        diagonal, off_diagonal = self._shares
        return self._planner.plan(shots, step).reweighted(1 - diagonal, 1 - off_diagonal)

    def _readout_cost(self, plan: PlanData) -> np.ndarray | float:
        """How many times readout mitigation inflates each variance."""
        if (calibration := self._calibration()) is None:
            return 1.0
        entries, count = plan.fragments, len(plan.constants)
        corrections = calibration.corrections(unpack(plan.support, plan.bases.shape[1]))
        parts = entries.weight**2 / plan.shots[entries.basis]
        inflated = np.bincount(entries.observable, parts * corrections[entries.term] ** 2, count)
        return inflated / np.maximum(np.bincount(entries.observable, parts, count), 1e-300)
