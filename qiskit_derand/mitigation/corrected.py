"""One plan's outcomes, with shots selected by symmetry and readout error undone."""

from typing import NamedTuple

import numpy as np

from ..plans.moments import fragment_moments, one_shot_variances
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData
from ..support.bits import unpack
from .readout import ReadoutCalibration
from .selection import ALL_STRINGS_UP_TO, Selection
from .symmetries import SelectionRule

TWIRLS_FOR_A_VARIANCE = 4
"""With this many, their scatter is used. It is noisy, but the shots' own would be too small."""

FEWEST_ACCEPTED = 8


class MeasuredPlan(NamedTuple):
    """A plan, and its outcomes on the circuit at the noise scale of this name."""

    plan: PlanData
    outcomes: Outcomes
    scale: str
    selects: np.ndarray
    """Whether each basis drops the shots that break a symmetry which it shows."""


class SumErrors(NamedTuple):
    """The statistical error of a weighted sum of mean parities."""

    by_basis: np.ndarray
    """What each basis's shots add to its variance."""
    exposures: np.ndarray
    """How much of the sum rests on each qubit's calibrated fidelity."""
    unseen: float
    """What one outcome too rare to have shown up would add to its variance."""


class CorrectedOutcomes:
    """Mean parities and their errors, for the entries of a plan's `Fragments`.

    A basis in which too few shots keep the symmetries uses all its shots, and is `starved`.
    """

    def __init__(
        self,
        measured: MeasuredPlan,
        rule: SelectionRule,
        calibration: ReadoutCalibration | None,
        widest_exact: int = ALL_STRINGS_UP_TO,
    ) -> None:
        self.plan, self.outcomes, self.scale, _ = measured
        self.selections: dict[int, Selection] = {}
        self.starved: list[int] = []
        self.accepted = self.checked = 0
        for basis in np.flatnonzero(measured.selects & bool(rule)).tolist():
            if len(symmetries := rule.in_basis(self.plan.bases[basis])):
                samples = self.outcomes.of_basis(basis)
                selection = Selection(samples, symmetries, calibration, widest_exact)
                self.accepted += selection.accepted
                self.checked += samples.shots
                if selection.accepted < FEWEST_ACCEPTED or selection.share <= 0:
                    self.starved.append(basis)
                else:
                    self.selections[basis] = selection

        self._acts = unpack(self.plan.support, self.plan.bases.shape[1])
        self._is_calibrated = calibration is not None
        self._corrections = np.ones(len(self._acts))
        if calibration is not None:
            self._corrections = calibration.corrections(self._acts)

        entries, support = self.plan.fragments, self.plan.support
        self.raw_means = fragment_moments(
            support, entries.basis, entries.term, entries.weight, self.outcomes
        ).parities
        """Each entry's mean parity over all shots, as they were read."""
        self.means = self.raw_means * self._corrections[entries.term]
        shots = self.outcomes.shots.astype(float)
        for basis, selection in self.selections.items():
            own = entries.basis == basis
            terms, inverse = np.unique(entries.term[own], return_inverse=True)
            self.means[own] = selection.parities(support[terms])[inverse]
            shots[basis] = selection.accepted
        shots = shots[entries.basis]
        spread = (self._corrections[entries.term] ** 2 - self.means**2).clip(0)
        self.variances = (spread + 1 / shots) / shots
        """Roughly, of each of `means`."""

    def entries_of(self, observable: int) -> slice:
        return slice(*self.plan.fragments.start[observable : observable + 2])

    def errors(self, observable: int, weight: np.ndarray) -> SumErrors:
        """`weight` has a value for each of the observable's entries."""
        basis, term, _ = self.plan.fragments.of(observable)
        support, outcomes = self.plan.support, self.outcomes
        corrected = weight * self._corrections[term]
        moments = fragment_moments(support, basis, term, corrected, outcomes, TWIRLS_FOR_A_VARIANCE)
        variances, whole = moments.variances, ~np.isin(basis, list(self.selections))
        exposures = (whole * corrected * moments.parities) @ self._acts[term] * self._is_calibrated
        for index in np.unique(basis[~whole]).tolist():
            selection = self.selections[index]
            masks, weights = support[term[basis == index]], weight[basis == index]
            values = selection.influences(masks, weights)
            own = outcomes.subset([index])
            variances[index] = one_shot_variances(values, own, TWIRLS_FOR_A_VARIANCE)[1][0]
            exposures = exposures + selection.exposures(masks, weights)
        return SumErrors(variances / outcomes.shots, exposures, moments.unseen_variance)
