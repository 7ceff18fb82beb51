"""Mitigated estimates, with errors carried through selection, ratios and extrapolation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..plans.moments import one_shot_variances
from .folding import FOLDED_SCALE, decay_of, extrapolated
from .part import PartEstimate, as_read, total, weights_of
from .reading import TWIRLS_FOR_A_VARIANCE, Reading, Stage
from .readout import Calibration
from .symmetries import Symmetries
from .twin import Twin, TwinFactors

TWIN, ZNE, SELECT = "twin", "zne", "select"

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
    calibration: Calibration | None,
    prior: float | None = None,
) -> Mitigated:
    """The sum of the parts. `prior` is as from `typical_decay`, which is its default."""
    problems: list[str] = []
    readings, accepted, checked = [], 0, 0
    for method, stages in parts:
        readout = None if method == TWIN else calibration  # the twin's factors hold it already
        own = [Reading(stage, symmetries, readout) for stage in stages]
        for reading in own:
            for basis, selection in reading.selections.items() if reading.stage.scale == 1 else ():
                accepted += selection.accepted
                checked += int(reading.stage.outcomes.shots[basis])
        if any(each.is_starved for each in own):
            problems.append(_TOO_FEW_ACCEPTED)
            own = [_unselected(stage, symmetries, readout) for stage in stages]
        readings.append(own)
    has_signal = True
    if prior is None:
        prior, has_signal = typical_decay(parts, symmetries)
    factors = twin and TwinFactors(twin, symmetries)

    count = len(parts[0].stages[0].plan.constants)
    means, raw, unseen, of_twin, of_calibration, biases = np.zeros((6, count))
    by_basis = [np.zeros((len(s.plan.shots), count)) for part in parts for s in part.stages]
    for index in range(count):
        estimates: list[PartEstimate] = []
        for (method, _), own in zip(parts, readings, strict=True):
            if method == TWIN:
                assert factors is not None
                estimates.append(factors.estimate(own, index))
            else:
                estimates.append(
                    extrapolated(own, index, prior) if method == ZNE else as_read(own, index)
                )
            plain = [each for each in own if each.stage.scale == 1]
            raw[index] += total(
                weights_of(plain, index), [r.parities(index, raw=True) for r in plain]
            )
        means[index], biases[index] = sum(e.mean for e in estimates), sum(e.bias for e in estimates)
        problems += [each.problem for each in estimates if each.problem]

        exposures: np.ndarray | float = 0.0
        errors = [
            (p.method, e) for p, each in zip(parts, estimates, strict=True) for e in each.errors
        ]
        for variances, (method, error) in zip(by_basis, errors, strict=True):
            variances[:, index], unseen[index] = error.by_basis, max(unseen[index], error.unseen)
            exposures = exposures + error.exposures * (method != TWIN)
        if calibration is not None:
            of_calibration[index] = np.square(exposures) @ calibration.relative_variances
        if twin is not None and any(part.method == TWIN for part in parts):
            values = np.asarray(sum(each.twin_influences for each in estimates))
            spread = one_shot_variances(values, twin.outcomes, TWIRLS_FOR_A_VARIANCE)[1]
            of_twin[index] = spread[0] / twin.outcomes.shots[0]
    notes = list(dict.fromkeys(problems))
    return Mitigated(
        means,
        raw,
        by_basis,
        unseen,
        of_twin,
        of_calibration,
        biases,
        accepted,
        checked,
        has_signal,
        notes,
    )


def typical_decay(parts: Sequence[Part], symmetries: Symmetries) -> tuple[float, bool]:
    """The median ratio of scale 3 to scale 1 over the sums that show one, and whether any does."""
    ratios, is_folded = [], False
    for _, stages in parts:
        if any(stage.scale == FOLDED_SCALE for stage in stages):
            readings, is_folded = [_unselected(stage, symmetries, None) for stage in stages], True
            for index in range(min(len(stages[0].plan.constants), 16)):
                decay = decay_of(readings, index, [each.parities(index) for each in readings], 1.0)
                ratios += [decay.ratio] * decay.has_signal
    return float(np.clip(np.median(ratios or [1.0]), 0.1, 1)), bool(ratios) or not is_folded


def _unselected(stage: Stage, symmetries: Symmetries, calibration: Calibration | None) -> Reading:
    return Reading(stage._replace(selects=np.zeros_like(stage.selects)), symmetries, calibration)
