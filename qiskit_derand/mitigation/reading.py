"""One plan's outcomes, with shots selected by symmetry and readout error undone."""

from typing import NamedTuple

import numpy as np

from ..plans.moments import fragment_moments, one_shot_variances
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData
from ..support.bits import unpack
from .readout import ReadoutCalibration
from .selection import Selection
from .symmetries import Symmetries

TWIRLS_FOR_A_VARIANCE = 4
"""With this many, their scatter is used. It is noisy, but the shots' own would be too small."""

_FEWEST_ACCEPTED = 8


class Stage(NamedTuple):
    """A plan that was measured at `scale` times the circuit's own noise."""

    plan: PlanData
    outcomes: Outcomes
    scale: int
    selects: np.ndarray
    """Whether each basis drops the shots that break a symmetry which it shows."""


class Errors(NamedTuple):
    """Of a weighted sum of mean parities."""

    by_basis: np.ndarray
    """What each basis's shots add to its variance."""
    exposures: np.ndarray
    """How much of it rests on each qubit's calibrated fidelity."""
    unseen: float
    """What one outcome too rare to have shown up would add to its variance."""


class Reading:
    """Methods take one weight for each of an observable's entries, as in `Fragments`."""

    def __init__(
        self, stage: Stage, symmetries: Symmetries, calibration: ReadoutCalibration | None
    ) -> None:
        self.stage, self.plan = stage, stage.plan
        self.visible = symmetries.visible(stage.plan.bases) & stage.selects[:, None]
        """Which symmetries (columns) each basis (rows) is selected by."""
        self.selections = {
            basis: Selection(
                stage.outcomes.of_basis(basis), symmetries.subset(self.visible[basis]), calibration
            )
            for basis in np.flatnonzero(self.visible.any(axis=1)).tolist()
        }
        self._acts = unpack(self.plan.support, self.plan.bases.shape[1])
        self._is_calibrated = calibration is not None
        self._corrections = np.ones(len(self._acts))
        if calibration is not None:
            self._corrections = calibration.corrections(self._acts)

    @property
    def is_starved(self) -> bool:
        """Whether a selection has too few shots left to divide by."""
        return any(
            each.accepted < _FEWEST_ACCEPTED or each.share <= 0 for each in self.selections.values()
        )

    def raw_mean(self, observable: int) -> float:
        """Over all shots, as they were read."""
        entries = self.plan.fragments.of(observable)
        return float(fragment_moments(self.plan.support, *entries, self.stage.outcomes).means.sum())

    def parities(self, observable: int) -> np.ndarray:
        """The mean of each entry's term."""
        basis, term, weight = self.plan.fragments.of(observable)
        support = self.plan.support
        parities = fragment_moments(support, basis, term, weight, self.stage.outcomes).parities
        parities *= self._corrections[term]
        for index, selection in self.selections.items():
            parities[basis == index] = selection.parities(support[term[basis == index]])
        return parities

    def errors(self, observable: int, weight: np.ndarray) -> Errors:
        basis, term, _ = self.plan.fragments.of(observable)
        support, outcomes = self.plan.support, self.stage.outcomes
        corrected = weight * self._corrections[term]
        moments = fragment_moments(support, basis, term, corrected, outcomes, TWIRLS_FOR_A_VARIANCE)
        variances, whole = moments.variances, ~np.isin(basis, list(self.selections))
        means = np.bincount(term, whole * corrected * moments.parities, len(support))
        exposures = means @ self._acts * self._is_calibrated
        for index, selection in self.selections.items():
            masks, weights = support[term[basis == index]], weight[basis == index]
            values = selection.influences(masks, weights)
            own = outcomes.subset([index])
            variances[index] = one_shot_variances(values, own, TWIRLS_FOR_A_VARIANCE)[1][0]
            exposures = exposures + selection.exposures(masks, weights)
        return Errors(variances / outcomes.shots, exposures, moments.unseen_variance)
