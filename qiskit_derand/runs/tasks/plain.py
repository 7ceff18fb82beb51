"""A parameter set without gate mitigation: one pilot plan and one main plan.

The estimate stays unbiased because no weight or shot count depends on the outcomes that it weighs.
The pilot's share of the observable is fixed before it runs, and the main plan measures the rest.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...mitigation.readout import Calibration
from ...planning.paper.counting import plan_from_shots
from ...plans.estimates import evaluate
from ...plans.plan_data import PlanData
from ...records.measurement import Measurement
from ...support.bits import unpack
from ..budget import Budget
from .choice import planner_for
from .planners import Pilot
from .precision import MARGIN, MIN_MAIN, Guess, least_plan
from .task import Context, Order, Request


class PlainTask:
    """A `Task` whose estimate is a fixed weighted sum of its shots."""

    def __init__(self, request: Request, context: Context, may_recall: bool) -> None:
        self.request, self._settings = request, context.settings
        self._guess = Guess.of(request.terms, context.settings.default_shots, request.precision)
        self.pilot_shots, self.least_shots = self._guess.z_shots, self._guess.least_shots
        self._planner = planner_for(request, self._guess, context, may_recall)
        self.calibration: Calibration | None = None
        self._pilot: Pilot
        self._shares = (0.0, 0.0)
        self._pilot_variances = np.zeros(request.terms.num_observables)

    @property
    def wants_pilot(self) -> bool:
        return self._planner.wants_pilot

    def pilot(self, budget: Budget, step: int) -> list[Order]:
        """The pilot, weighted by its share. Each shot weighs no more than a main shot will."""
        self._pilot = pilot = self._planner.pilot(step)
        counted = pilot.diagonal_shots, pilot.off_diagonal_shots
        if budget.precision is not None:
            self._shares = self._share(counted[0]), self._share(counted[1])
        elif 4 * pilot.plan.shots.sum() > budget.shots:  # rows so long that a pilot would eat it
            return []
        else:
            self._shares = counted[0] / budget.shots, counted[1] / budget.shots
        return [self.request.order(pilot.plan.reweighted(*self._shares), is_final=False)]

    def learn(self, pilot: Sequence[Measurement]) -> None:
        plan, outcomes = pilot[0].stage
        self._planner.learn(self._pilot.plan, outcomes)
        if self.request.precision is not None:
            self._pilot_variances = evaluate([(plan, outcomes)]).sampling_variances

    def main(self, budget: Budget, step: int) -> list[Order]:
        """The plan for whatever the pilot does not carry."""
        if budget.precision is None:
            self._settings.check_enough(budget.main, step)
            return [self.request.order(self._rest(budget.main, step), is_final=True)]
        target = budget.variance / MARGIN
        allowed = np.maximum(target - self._pilot_variances, target / 2)
        plan = least_plan(
            partial(self._rest, step=step),
            lambda plan: (plan.predicted_variances * self._readout_cost(plan) / allowed).max(),
            partial(self._settings.check_cost, self.request.pub),
            max(self.least_shots, self._planner.usual_shots, MIN_MAIN),
            step,
        )
        return [self.request.order(plan, is_final=True)]

    def release(self) -> None:
        self._planner.release()

    def remember(self, main: Sequence[Measurement]) -> None:
        self._planner.remember(*main[0].stage)

    def calibration_variance(self) -> float:
        """The largest variance that a calibration of one shot would add, over precision²."""
        precision, evidence = self.request.precision, self._planner.evidence
        if precision is None or self.calibration is None or evidence is None:
            return 0.0
        bases, outcomes = evidence
        plan = plan_from_shots(self.request.terms, bases, outcomes.shots)
        variances = evaluate([(plan, outcomes)], self.calibration).calibration_variances
        return float(variances.max()) * self.calibration.shots / precision**2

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
        if self.calibration is None:
            return 1.0
        entries, count = plan.fragments, len(plan.constants)
        corrections = self.calibration.corrections(unpack(plan.support, plan.bases.shape[1]))
        parts = entries.weight**2 / plan.shots[entries.basis]
        inflated = np.bincount(entries.observable, parts * corrections[entries.term] ** 2, count)
        return inflated / np.maximum(np.bincount(entries.observable, parts, count), 1e-300)
