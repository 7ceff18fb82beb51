"""Mitigated estimates, with errors carried through selection, ratios and extrapolation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..plans.moments import one_shot_variances
from .folding import Prior, decay_of, extrapolated
from .part import PartEstimate, as_read
from .reading import TWIRLS_FOR_A_VARIANCE, Errors, Reading, Stage
from .readout import ReadoutCalibration
from .symmetries import Symmetries
from .twin import Twin, TwinFactors

TWIN, ZNE, SELECT = "twin", "zne", "select"

_OBSERVABLES_FOR_A_PRIOR = 16
_TOO_FEW_ACCEPTED = (
    "too few shots kept the symmetries to select by them, so all shots were used; a symmetry is "
    "false, the circuit is too noisy, or the budget too small"
)


class Part(NamedTuple):
    """Some terms of the observables, the method for them, and what was measured."""

    method: str
    stages: Sequence[Stage]


@dataclass(frozen=True, eq=False)
class Mitigated:
    """Arrays have one value for each observable, on their last axis. Constants are left out."""

    means: np.ndarray
    unmitigated: np.ndarray
    by_basis: list[np.ndarray]
    """For each stage of each part in turn, what each basis (rows) adds to the variances."""
    unseen_variances: np.ndarray
    twin_variances: np.ndarray
    calibration_variances: np.ndarray
    biases: np.ndarray
    accepted: int
    checked: int
    """The unfolded circuit's shots that were compared with a symmetry."""
    has_signal: bool
    """False if all that was extrapolated is lost in shot noise."""
    problems: list[str]

    @property
    def stds(self) -> np.ndarray:
        sampling = np.maximum(
            sum(each.sum(axis=0) for each in self.by_basis), self.unseen_variances
        )
        return np.sqrt(sampling + self.twin_variances + self.calibration_variances)


def mitigate(
    parts: Sequence[Part],
    symmetries: Symmetries,
    twin: Twin | None,
    calibration: ReadoutCalibration | None,
    priors: Sequence[Prior] | None = None,
) -> Mitigated:
    """The sum of the parts. `priors` are by default those of `decay_priors`."""
    priors = priors or decay_priors(parts, symmetries, twin, calibration)
    factors = None if twin is None else TwinFactors(twin, symmetries)
    count = len(parts[0].stages[0].plan.constants)
    found: list[list[PartEstimate]] = []
    raw, problems, accepted, checked = np.zeros(count), [], 0, 0
    for (method, stages), prior in zip(parts, priors, strict=True):
        readout = None if method == TWIN else calibration  # the twin's factors hold it already
        readings = [Reading(stage, symmetries, readout) for stage in stages]
        for reading in (each for each in readings if each.stage.scale == 1):
            accepted += sum(each.accepted for each in reading.selections.values())
            checked += int(reading.stage.outcomes.shots[list(reading.selections)].sum())
            raw += [reading.raw_mean(index) for index in range(count)]
        if any(each.is_starved for each in readings):
            problems.append(_TOO_FEW_ACCEPTED)
            readings = [_unselected(stage, symmetries, readout) for stage in stages]
        estimate: Callable[..., PartEstimate] = (
            partial(extrapolated, prior=prior) if method == ZNE else as_read
        )
        if method == TWIN and factors is not None:
            estimate = factors.estimate
        found.append([estimate(readings, index) for index in range(count)])

    by_observable = list(zip(*found, strict=True))
    errors = [[error for each in estimates for error in each.errors] for estimates in by_observable]
    problems += [each.problem for estimates in found for each in estimates if each.problem]
    return Mitigated(
        means=np.array([sum(each.mean for each in own) for own in by_observable]),
        unmitigated=raw,
        by_basis=[
            np.column_stack([e.by_basis for e in stage]) for stage in zip(*errors, strict=True)
        ],
        unseen_variances=np.array([max(error.unseen for error in own) for own in errors]),
        twin_variances=np.array([_twin_variance(own, twin) for own in by_observable]),
        calibration_variances=np.array([_calibration_variance(own, calibration) for own in errors]),
        biases=np.array([sum(each.bias for each in own) for own in by_observable]),
        accepted=accepted,
        checked=checked,
        has_signal=any(each.has_signal for estimates in found for each in estimates),
        problems=list(dict.fromkeys(problems)),
    )


def decay_priors(
    parts: Sequence[Part],
    symmetries: Symmetries,
    twin: Twin | None,
    calibration: ReadoutCalibration | None,
) -> list[Prior]:
    """The first part is the all-Z one, whose strong signal says how the other's weak one decays."""
    priors, first = [Prior()] * len(parts), parts[0].stages
    if len(parts) == 1 or parts[1].method != ZNE:
        return priors
    if twin is not None:
        factor = TwinFactors(twin, symmetries).shrinking(parts[1].stages[0].plan, calibration)
        return [Prior(), Prior.like(max(factor, 0) ** 2)]
    readings = [_unselected(stage, symmetries, None) for stage in first]
    decays = [
        decay_of(readings, index, [each.parities(index) for each in readings], Prior())
        for index in range(min(len(first[0].plan.constants), _OBSERVABLES_FOR_A_PRIOR))
    ]
    ratios = [decay.ratio for decay in decays if decay.has_signal]
    return [Prior(), Prior.like(float(np.median(ratios)))] if ratios else priors


def _twin_variance(estimates: Sequence[PartEstimate], twin: Twin | None) -> float:
    influences = sum(each.twin_influences for each in estimates)
    if twin is None or not isinstance(influences, np.ndarray):
        return 0.0
    variances = one_shot_variances(influences, twin.outcomes, TWIRLS_FOR_A_VARIANCE)[1]
    return variances[0] / twin.outcomes.shots[0]


def _calibration_variance(
    errors: Sequence[Errors], calibration: ReadoutCalibration | None
) -> float:
    if calibration is None:
        return 0.0
    return np.sum([each.exposures for each in errors], axis=0) ** 2 @ calibration.relative_variances


def _unselected(
    stage: Stage, symmetries: Symmetries, calibration: ReadoutCalibration | None
) -> Reading:
    return Reading(stage._replace(selects=np.zeros_like(stage.selects)), symmetries, calibration)
