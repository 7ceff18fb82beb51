"""What a task needs from a strategy, and the planner for those that need no model."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ...paulis.terms import Terms
from ...planning.cover import completed
from ...planning.paper.counting import plan_from_shots
from ...planning.strategies import plan_blind
from ...plans.estimates import evaluate
from ...plans.moments import fragment_moments
from ...plans.outcomes import Outcomes, Samples
from ...plans.plan_data import PlanData
from ...plans.rare import TOO_QUIET, at_least, unseen_variances
from ..settings import Settings


class Pilot(NamedTuple):
    """A small first plan, and how many of its shots can count toward the estimate."""

    plan: PlanData
    diagonal_shots: int
    off_diagonal_shots: int


class Planner(Protocol):
    """Plans for one state and one set of observables."""

    wants_pilot: bool
    usual_shots: int
    """What earlier plans for these observables were made for, or 0."""
    evidence: tuple[np.ndarray, Outcomes] | None
    """The bases and outcomes that predictions rest on."""

    @property
    def least_shots(self) -> float:
        """What a precision needs, whatever the prediction, for a rare outcome to show up."""

    def pilot(self, step: int) -> Pilot: ...

    def learn(self, pilot: PlanData, outcomes: Outcomes, z_samples: Samples | None = None) -> None:
        """`z_samples` serve where the pilot has no all-Z basis of its own."""

    def plan(self, shots: int, step: int) -> PlanData:
        """A plan of at most `shots`, with the best prediction of its variances."""

    def release(self) -> None:
        """Free the working memory of planning."""

    def remember(self, main: PlanData, outcomes: Outcomes) -> None: ...


class BlindPlanner:
    """The hit-counting strategies, and any strategy when one basis measures every term.

    It needs a pilot only to meet a precision: a small plan of its own kind shows the variance.
    """

    least_shots = 0.0

    def __init__(
        self,
        terms: Terms,
        groups: np.ndarray,
        settings: Settings,
        pilot_shots: int,
        rng: np.random.Generator,
    ) -> None:
        self._terms, self._groups, self._settings = terms, groups, settings
        self._pilot_shots, self._seed = pilot_shots, rng.integers(2**63)
        self._scales = np.ones(terms.num_observables)
        self.wants_pilot, self.usual_shots = pilot_shots > 0, 0
        self.evidence: tuple[np.ndarray, Outcomes] | None = None

    def pilot(self, step: int) -> Pilot:
        units = max(-(-self._pilot_shots // step), 4 * len(self._groups))
        plan = self.plan(units * step, step)
        counted = 0 if plan.bias_bounds.any() else units * step
        return Pilot(plan, counted, counted)

    def learn(self, pilot: PlanData, outcomes: Outcomes, z_samples: Samples | None = None) -> None:
        self.evidence = pilot.bases, outcomes
        # Allow for one outcome too rare to have shown up, or a precision would often be missed.
        basis, weight = pilot.fragments.basis, pilot.fragments.weight
        largest = np.zeros(self._terms.num_observables)
        np.maximum.at(largest, pilot.fragments.observable, abs(weight) / pilot.shots[basis])
        observed = evaluate([(pilot, outcomes)]).sampling_variances + 3 * largest**2
        for index in range(len(observed)):
            basis, term, weight = pilot.fragments.of(index)
            parities = fragment_moments(pilot.support, basis, term, weight, outcomes).parities
            rare = max(unseen_variances(basis, weight, parities, outcomes))
            observed[index] = at_least(observed[index], rare, TOO_QUIET)
        expected = pilot.predicted_variances
        self._scales = np.divide(observed, expected, out=np.ones(len(expected)), where=expected > 0)

    def plan(self, shots: int, step: int) -> PlanData:
        terms, settings, units = self._terms, self._settings, shots // step
        if len(self._groups) == 1 and settings.strategy != "random":
            plan = plan_from_shots(terms, completed(self._groups), np.array([units]))
        else:
            rng = np.random.default_rng(self._seed)
            plan = plan_blind(terms, settings.strategy, units, settings.max_bases, rng)
        variances = plan.predicted_variances * self._scales / step
        return replace(plan, shots=plan.shots * step, predicted_variances=variances)

    def release(self) -> None:
        """There is nothing to free."""

    def remember(self, main: PlanData, outcomes: Outcomes) -> None:
        """These plans do not depend on the state."""
