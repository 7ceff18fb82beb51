"""Evaluate the mitigated runs of version 2 records, with the numbers that release 0.2.0 gave.

Nothing new is measured this way. The formulas and their fitted constants are frozen.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from ..mitigation.corrected import TWIRLS_FOR_A_VARIANCE, CorrectedOutcomes, MeasuredPlan, SumErrors
from ..mitigation.evaluation import TOO_FEW_ACCEPTED, MitigatedValues
from ..mitigation.methods import unknown_method
from ..mitigation.methods.base import Discrepancy
from ..mitigation.readout import ReadoutCalibration
from ..mitigation.selection import Selection
from ..mitigation.symmetries import SelectionRule, Symmetries
from ..plans.moments import one_shot_variances
from ..plans.outcomes import Outcomes
from ..support.bits import parity_signs, unpack
from ..support.storage import decode_array

_WEAKEST = 0.2
_NO_PRIOR = 1.0, 1 / 3
_WEAK = "too little signal is left, so the value is not fully corrected; shorten the circuit"
_FAR = "the state is far from its Clifford twin's bit string, so the correction may be wrong"
_NO_SIGNAL = (
    "no signal stands out of the shot noise: the value may be near zero, or gate noise may have "
    "erased it, which no extrapolation can undo"
)


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a parameter set was mitigated."""

    saved: dict[str, Any]
    methods: dict[str, str]
    symmetries: Symmetries
    biases: np.ndarray
    notes: list[str]
    twin: str | None
    twin_bits: np.ndarray
    faults: float | None
    is_verified: bool

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        for _, method in data["methods"]:
            if method not in ("twin", "zne", "select"):
                raise unknown_method(method)
        return cls(
            data,
            dict(data["methods"]),
            Symmetries.from_json(data["symmetries"]),
            np.array(data["shifts"]),
            data["notes"],
            data["twin"],
            decode_array(data["twin_bits"]) if data["twin_bits"] else np.zeros(0),
            data["faults"],
            data["is_verified"],
        )

    @property
    def calibrations(self) -> list[str | None]:
        """The names of those that it needs. None is the readout's."""
        methods = set(self.methods.values())
        return [self.twin] * ("twin" in methods) + [None] * (methods != {"twin"})


@dataclass(eq=False)
class _Totals:
    """One observable's sums over its parts."""

    mean: float = 0.0
    bias: float = 0.0
    errors: list[SumErrors] = field(default_factory=list)
    twin_influences: Any = 0.0
    has_signal: bool = False
    problems: list[str] = field(default_factory=list)


class _Decay(NamedTuple):
    ratio: float
    slopes: list[np.ndarray]
    has_signal: bool
    is_lost: bool


def mitigate(
    recipe: Recipe,
    parts: Sequence[Sequence[MeasuredPlan]],
    twin: Outcomes | None,
    readout: ReadoutCalibration | None,
) -> tuple[MitigatedValues, np.ndarray]:
    """The values, whose `doubts` are all to be told, and their bias estimates."""
    count, rule = len(recipe.biases), SelectionRule(recipe.symmetries)
    totals, unmitigated, accepted, checked = (
        [_Totals() for _ in range(count)],
        np.zeros(count),
        0,
        0,
    )
    for number, (method, measured) in enumerate(zip(recipe.methods.values(), parts, strict=True)):
        own = None if method == "twin" else readout
        reads = [CorrectedOutcomes(each, rule, own) for each in measured]
        for read in (each for each in reads if each.scale == "1"):
            accepted, checked, entries = (
                accepted + read.accepted,
                checked + read.checked,
                read.plan.fragments,
            )
            unmitigated += np.bincount(entries.observable, entries.weight * read.raw_means, count)
        if is_starved := any(each.starved for each in reads):
            reads = [CorrectedOutcomes(each, SelectionRule(), own) for each in measured]
        prior = _prior(recipe, parts, twin, readout) if number and method == "zne" else _NO_PRIOR
        for index, total in enumerate(totals):
            total.problems += [TOO_FEW_ACCEPTED] * is_starved
            if method == "zne":
                _add_extrapolated(total, reads, index, prior)
            elif method == "twin" and twin is not None:
                _add_divided(total, reads, index, recipe, twin)
            else:
                weights, total.has_signal = _weights(reads, index), True
                total.mean += _sum(weights, reads, index)
                total.errors += _errors(reads, index, weights)

    texts = dict.fromkeys(text for total in totals for text in total.problems)
    if not any(each.has_signal for each in totals) and (recipe.faults is None or recipe.faults > 1):
        texts[_NO_SIGNAL] = None
    stds = np.sqrt([_variance(total, twin, readout) for total in totals])
    means, doubts = (
        np.array([t.mean for t in totals]),
        [Discrepancy(0 * stds, text) for text in texts],
    )
    values = MitigatedValues(means, stds, unmitigated, [], accepted, checked, doubts)
    return values, recipe.biases + [total.bias for total in totals]


def _variance(total: _Totals, twin: Outcomes | None, readout: ReadoutCalibration | None) -> float:
    errors, influences = total.errors, total.twin_influences
    variance = max(sum(e.by_basis.sum() for e in errors), *(e.unseen for e in errors))
    if twin is not None and isinstance(influences, np.ndarray):
        variance += (
            one_shot_variances(influences, twin, TWIRLS_FOR_A_VARIANCE)[1][0] / twin.shots[0]
        )
    if readout is not None:
        variance += np.sum([e.exposures for e in errors], axis=0) ** 2 @ readout.relative_variances
    return variance


def _add_divided(
    total: _Totals, reads: Sequence[CorrectedOutcomes], index: int, recipe: Recipe, twin: Outcomes
) -> None:
    samples = twin.of_basis(0)
    unselected = Selection(samples, Symmetries.none(), None)
    misjudged, unseen, lost, size, distance, diagonal_size = np.zeros(6)
    for read in reads:
        basis, term, weight = read.plan.fragments.of(index)
        masks, means = read.plan.support[term], read.means[read.entries_of(index)]
        signs, raw = parity_signs(recipe.twin_bits[None], masks)[0], unselected.parities(masks)
        groups = [(~np.isin(basis, list(read.selections)), unselected)]
        groups += [
            (basis == b, Selection(samples, s.symmetries, None)) for b, s in read.selections.items()
        ]
        factors = np.ones(len(term))
        for own, selection in groups:
            factors[own] = selection.parities(masks[own]) * signs[own]
        is_weak, factors = factors < _WEAKEST, np.maximum(factors, _WEAKEST)
        slopes = -weight * means / factors**2 * signs * ~is_weak
        for own, selection in (each for each in groups if each[1].accepted):
            total.twin_influences += selection.influences(masks[own], slopes[own])
        total.mean += float(weight @ (means / factors))
        total.errors.append(read.errors(index, weight / factors))

        is_diagonal, losses = ~read.plan.x[term].any(axis=1), 1 - raw * signs
        departures = means / factors - signs * is_diagonal
        misjudged += weight * losses @ departures
        unseen += (weight * losses / factors) ** 2 @ (~is_diagonal / read.outcomes.shots[basis])
        lost, size = lost + abs(weight)[is_weak].sum(), size + abs(weight).sum()
        distance += abs(weight * departures) @ is_diagonal
        diagonal_size += abs(weight) @ is_diagonal
    total.problems += (
        [_WEAK] if lost > 1e-3 * size else [_FAR] * bool(distance > 0.6 * diagonal_size)
    )
    total.bias += 0.18 * math.sqrt(misjudged**2 + unseen) + lost
    total.has_signal = True


def _add_extrapolated(
    total: _Totals, reads: Sequence[CorrectedOutcomes], index: int, prior: tuple[float, float]
) -> None:
    weights, is_folded = _weights(reads, index), [each.scale != "1" for each in reads]
    plain = _sum([w * (not f) for w, f in zip(weights, is_folded, strict=True)], reads, index)
    step, decay = 2 * plain - _sum(weights, reads, index), _decay(reads, index, prior)
    ratio = min(max(decay.ratio, _WEAKEST**2), 1.0)
    factor = math.sqrt(ratio)
    gain = 1 / (factor * (1 + factor))
    slope = -(gain**2) * (1 + 2 * factor) / (2 * factor) * (ratio == decay.ratio)
    damping = _acceptance(reads, index) ** 0.8
    doubt = 0.15 * (gain - 0.5) * damping + 0.4 * gain * (1 - damping)
    gain, slope = damping * gain, damping * slope
    linearised = [
        (-gain if folded else 1 + gain) * weight + step * slope * own
        for folded, weight, own in zip(is_folded, weights, decay.slopes, strict=True)
    ]
    total.mean += plain + gain * step
    total.errors += _errors(reads, index, linearised)
    total.bias += abs(step) * (gain if decay.is_lost else doubt)
    total.problems += [_WEAK] * decay.is_lost
    total.has_signal |= decay.has_signal


def _decay(reads: Sequence[CorrectedOutcomes], index: int, prior: tuple[float, float]) -> _Decay:
    entries = [each.plan.fragments.of(index) for each in reads]
    parities = [each.means[each.entries_of(index)] for each in reads]
    scales, size = [int(each.scale != "1") for each in reads], max(len(e.plan.x) for e in reads)
    sums, variances = np.zeros((2, size))
    for read, (basis, term, weight), parity in zip(reads, entries, parities, strict=True):
        if read.scale == "1":
            sums += np.bincount(term, weight * parity, size)
            variances += np.bincount(term, weight**2 / read.outcomes.shots[basis], size)
    opposes = sums * math.copysign(1, sums.sum()) < -3 * np.sqrt(variances)
    signed = [np.where(opposes[term], -weight, weight) for _, term, weight in entries]

    means, noise = np.zeros((2, 2))
    errors = _errors(reads, index, signed)
    for scale, weight, parity, error in zip(scales, signed, parities, errors, strict=True):
        means[scale] += weight @ parity
        noise[scale] += max(error.by_basis.sum(), error.unseen)
    doubt = noise.sum() / prior[1] ** 2
    norm = means[0] ** 2 + doubt or 1.0
    ratio = (means[0] * means[1] + doubt * prior[0]) / norm
    derivatives = (means[1] - 2 * ratio * means[0]) / norm, means[0] / norm
    left = means[1] * math.copysign(1, means[0])
    has_fallen = abs(means[0]) - left > 3 * math.sqrt(noise.sum())
    is_lost = has_fallen and left < max(_WEAKEST**2 * abs(means[0]), 2 * math.sqrt(noise[1]))
    slopes = [derivatives[scale] * weight for scale, weight in zip(scales, signed, strict=True)]
    return _Decay(float(ratio), slopes, bool(means[0] ** 2 > 16 * noise[0]), bool(is_lost))


def _prior(
    recipe: Recipe,
    parts: Sequence[Sequence[MeasuredPlan]],
    twin: Outcomes | None,
    readout: ReadoutCalibration | None,
) -> tuple[float, float]:
    """The second part's expected ratio and its spread, from the twin or else the first part."""
    if twin is not None:
        plan = parts[1][0].plan
        sizes = np.bincount(plan.fragments.term, abs(plan.fragments.weight), len(plan.x))
        factors = Selection(twin.of_basis(0), Symmetries.none(), None).parities(plan.support)
        factors *= parity_signs(recipe.twin_bits[None], plan.support)[0]
        if readout is not None:
            factors *= readout.corrections(unpack(plan.support, plan.bases.shape[1]))
        ratio = max(sizes @ factors / sizes.sum(), 0) ** 2 if sizes.any() else 1.0
    else:
        reads = [CorrectedOutcomes(each, SelectionRule(), None) for each in parts[0]]
        decays = [_decay(reads, index, _NO_PRIOR) for index in range(min(len(recipe.biases), 16))]
        if not (ratios := [each.ratio for each in decays if each.has_signal]):
            return _NO_PRIOR
        ratio = float(np.median(ratios))
    ratio = min(max(ratio, _WEAKEST**2), 1.0)
    return ratio, max(0.3 * (1 - ratio), 0.03)


def _acceptance(reads: Sequence[CorrectedOutcomes], index: int) -> float:
    kept = whole = 0.0
    for read in (each for each in reads if each.scale == "1"):
        basis, term, weight = read.plan.fragments.of(index)
        shares = np.ones(len(read.plan.shots))
        for number, selection in read.selections.items():
            shares[number] = min(selection.share, 1.0)
        kept += abs(weight) @ np.where(read.plan.x[term].any(axis=1), 1.0, shares[basis])
        whole += abs(weight).sum()
    return kept / whole if whole else 1.0


def _weights(reads: Sequence[CorrectedOutcomes], index: int) -> list[np.ndarray]:
    return [each.plan.fragments.of(index)[2] for each in reads]


def _errors(
    reads: Sequence[CorrectedOutcomes], index: int, weights: Sequence[np.ndarray]
) -> list[SumErrors]:
    return [each.errors(index, own) for each, own in zip(reads, weights, strict=True)]


def _sum(weights: Sequence[np.ndarray], reads: Sequence[CorrectedOutcomes], index: int) -> float:
    return float(sum(w @ r.means[r.entries_of(index)] for w, r in zip(weights, reads, strict=True)))
