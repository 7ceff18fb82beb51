"""How many shots one parameter set gets, and how they are split between pilot and main plan.

The estimate stays unbiased because no weight or shot count depends on the outcomes that it weighs.
The pilot's share of the observable is fixed before it runs, and the main plan measures the rest.
"""

import math

import numpy as np

from ...support.bits import round_up, unpack
from ...plans.estimates import evaluate
from ...circuits.compiler import Preparation
from ...backends.experiment import Experiment
from ...plans.outcomes import Outcomes, Samples
from ...plans.plan_data import PlanData
from ...planning.paper.counting import plan_from_shots
from ...planning.cover import heaviest_first
from ...mitigation.readout import Calibration
from .adaptive import AdaptivePlanner
from ..memory import Snapshot
from .planners import BlindPlanner, Pilot, Planner
from ..pubs import ParameterSet
from ..settings import Settings

_MIN_PILOT, _MIN_MAIN = 128, 64
"""The fewest shots of each round, for a precision."""

_MIN_BUDGET_FOR_A_PILOT = 100
_MARGIN = 1.02
"""A precision's variance is aimed at this many times too low, as the prediction is noisy."""

_ATTEMPTS = 8


class Task:
    """One state and its observables, with either a budget or a precision."""

    def __init__(
        self,
        pub: int,
        point: ParameterSet,
        precision: float | None,
        preparation: Preparation,
        angles: np.ndarray,
        reference: Samples | None,
        settings: Settings,
        memory: Snapshot,
        may_recall: bool,
        rng: np.random.Generator,
    ) -> None:
        self.pub, self.point = pub, point
        self.precision = precision = precision and min(precision, 1e100)  # it will be squared
        self.qubits = preparation.positions[point.qubits]
        self._preparation, self._settings = preparation, settings
        self._values = angles
        self.budget = settings.default_shots
        """The shots still to be spent, if there is no precision."""
        self.calibration: Calibration | None = None
        self.allowance = 1.0
        """The part of the precision's variance that is left for sampling."""
        self._pilot: Pilot
        self._shares = (0.0, 0.0)
        self._pilot_variances = np.zeros(point.terms.num_observables)

        terms = point.terms
        if precision is None:
            usable = self.budget >= _MIN_BUDGET_FOR_A_PILOT
            self.pilot_shots = probe_shots = round(2.5 * math.sqrt(self.budget)) if usable else 0
            self.least_shots = float(self.budget)
        else:
            squares = terms.coefficients**2
            self._blind_shots = float(squares.sum(axis=1).max()) / precision / precision
            off_diagonal = float((squares @ ~terms.diagonal).max()) / precision / precision
            # All-Z terms may well be free, near a bit string, but the others seldom are.
            self.least_shots = off_diagonal or self._blind_shots
            settings.check_cost(pub, self.least_shots, "would take about")
            # Enough to see the rare outcomes that matter, while a modest part of the cost.
            root = math.sqrt(self._blind_shots)
            wanted = np.clip(0.3 * self.least_shots, 1.2 * root, 2.5 * root)
            self.pilot_shots = max(_MIN_PILOT, round(wanted))
            probe_shots = max(2 * _MIN_PILOT, round(3 * math.sqrt(off_diagonal)))

        groups = heaviest_first(terms.letters, terms.magnitudes)
        self.planner: Planner
        if settings.strategy != "variance" or len(groups) == 1:
            size = 0 if precision is None else max(self.pilot_shots, probe_shots)
            self.planner = BlindPlanner(terms, groups, settings, size, rng)
        else:
            self.planner = AdaptivePlanner(
                terms,
                groups,
                subject=(preparation.key, self.qubits.tobytes()),
                place=angles,
                metric=preparation.angles,
                reference=reference,
                max_bases=settings.max_bases,
                has_precision=precision is not None,
                z_shots=self.pilot_shots,
                probe_shots=probe_shots,
                may_recall=may_recall,
                memory=memory,
            )

    def experiment(self, plan: PlanData) -> Experiment:
        return Experiment(self._preparation, self._values, self.qubits, plan.bases, plan.shots)

    def pilot(self, shot_step: int) -> PlanData | None:
        """The pilot, weighted by its share. Each shot weighs no more than a main shot will."""
        self._pilot = pilot = self.planner.pilot(shot_step)
        cost = int(pilot.plan.shots.sum())
        if self.precision is None:
            if 4 * cost > self.budget:  # rows so long that a pilot would eat the budget
                return None
            self._shares = (
                pilot.diagonal_shots / self.budget,
                pilot.off_diagonal_shots / self.budget,
            )
            self.budget -= cost
        else:
            self._shares = self._share(pilot.diagonal_shots), self._share(pilot.off_diagonal_shots)
        return pilot.plan.reweighted(*self._shares)

    def learn(self, pilot: PlanData, outcomes: Outcomes) -> None:
        self.planner.learn(self._pilot.plan, outcomes)
        if self.precision is not None:
            self._pilot_variances = evaluate([(pilot, outcomes)]).sampling_variances

    def main(self, shot_step: int) -> PlanData:
        """The plan for whatever the pilot does not carry."""
        if self.precision is not None:
            return self._meet_precision(self.precision, shot_step)
        if self.budget < shot_step:
            raise ValueError(
                f"default_shots={self._settings.default_shots} is too few: it leaves "
                f"{max(self.budget, 0)} for a plan whose smallest step is {shot_step}, given "
                "readout mitigation and the sampler's twirling options"
            )
        return self._rest(self.budget, shot_step)

    def calibration_variance(self) -> float:
        """The largest variance that a calibration of one shot would add, over precision²."""
        if self.precision is None or self.calibration is None or self.planner.evidence is None:
            return 0.0
        bases, outcomes = self.planner.evidence
        plan = plan_from_shots(self.point.terms, bases, outcomes.shots)
        variances = evaluate([(plan, outcomes)], self.calibration).calibration_variances
        return float(variances.max()) * self.calibration.shots / self.precision**2

    def _share(self, shots: int) -> float:
        """Small enough that even the worst state uses only a quarter of the variance allowed."""
        worst = abs(self.point.terms.coefficients).sum(axis=1).max() / (self.precision or 1.0)
        return min(shots / max(self._blind_shots, 1), math.sqrt(shots) / (2 * worst), 0.5)

    def _rest(self, shots: int, shot_step: int) -> PlanData:
        diagonal, off_diagonal = self._shares
        return self.planner.plan(shots, shot_step).reweighted(1 - diagonal, 1 - off_diagonal)

    def _meet_precision(self, precision: float, shot_step: int) -> PlanData:
        target = self.allowance * precision**2 / _MARGIN
        allowed = np.maximum(target - self._pilot_variances, target / 2)
        shots = max(self.least_shots, self.planner.usual_shots, _MIN_MAIN)
        tried: list[tuple[tuple[float, float, int], PlanData]] = []
        for _ in range(_ATTEMPTS):
            shots = round_up(shots, shot_step)
            plan = self._rest(shots, shot_step)
            excess = (plan.predicted_variances * self._mitigation_cost(plan) / allowed).max()
            needed = max(shots * excess, _MIN_MAIN)
            self._settings.check_cost(self.pub, needed / _MARGIN)
            bias = float(plan.bias_bounds.sum())
            more_shots_help = bias > 0 and all(rank[0] != bias for rank, _ in tried)
            tried.append(((bias, max(excess, 1.02), shots), plan))
            if more_shots_help:
                shots = max(needed, 2 * shots)
            elif needed > 1.02 * shots or needed < 0.93 * shots - shot_step:
                shots = 1.01 * needed
            else:
                break
        # No bias comes first, then the precision, then the cost.
        return min(tried, key=lambda each: each[0])[1]

    def _mitigation_cost(self, plan: PlanData) -> np.ndarray | float:
        """How many times readout mitigation inflates each variance."""
        if self.calibration is None:
            return 1.0
        entries, count = plan.fragments, len(plan.constants)
        corrections = self.calibration.corrections(unpack(plan.support, len(self.qubits)))
        parts = entries.weight**2 / plan.shots[entries.basis]
        inflated = np.bincount(entries.observable, parts * corrections[entries.term] ** 2, count)
        return inflated / np.maximum(np.bincount(entries.observable, parts, count), 1e-300)
