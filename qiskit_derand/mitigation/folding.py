"""Extrapolate to zero noise, from a circuit and the same folded to three times its noise.

With sums y₁ and y₃, the estimate is y₁ + κ (y₁ − y₃). If noise shrinks the sum by f at scale 1,
and so by f³ at scale 3, that is exact for κ = 1 / (f (1 + f)); κ = 1/2 is the straight line. So the
ratio y₃ / y₁ enters only through κ, where its noise does little harm.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .part import WEAKEST_SIGNAL, PartEstimate, errors_of, total, weights_of
from .reading import Reading

FOLDED_SCALE = 3

_SIGNIFICANT = 3.0
_UNLIKE = 0.3
_HIDDEN_PAIRS = 0.8
"""Two faults that each break a symmetry may mend it, so a selected all-Z sum's error grows faster
than the noise. κ times the acceptance to this power allows for that, as fitted to exact states."""

_MISJUDGED, _MISJUDGED_PAIRS = 0.15, 0.4
"""How much may be wrong of the curve's departure from a straight line, and of that allowance."""


class Prior(NamedTuple):
    """What a sum's ratio of scale 3 to scale 1 is expected to be, before its own shots are seen."""

    ratio: float = 1.0
    spread: float = 1 / _SIGNIFICANT

    @classmethod
    def like(cls, ratio: float) -> "Prior":
        """From other terms on the same circuit, which lose about as much."""
        ratio = min(max(ratio, WEAKEST_SIGNAL**2), 1.0)
        return cls(ratio, max(_UNLIKE * (1 - ratio), 0.03))


class Decay(NamedTuple):
    """A sum at scale 3 over the same at scale 1, drawn toward a prior where it is noisy."""

    ratio: float
    slopes: list[np.ndarray]
    """Its derivative by the mean parity of each entry of each reading."""
    has_signal: bool
    is_lost: bool
    """Whether the sum is there at scale 1 and gone at scale 3."""


def extrapolated(readings: Sequence[Reading], observable: int, prior: Prior) -> PartEstimate:
    weights, parities = weights_of(readings, observable), [r.parities(observable) for r in readings]
    is_folded = [each.stage.scale == FOLDED_SCALE for each in readings]
    plain = total(
        [w * (not folded) for w, folded in zip(weights, is_folded, strict=True)], parities
    )
    step = 2 * plain - total(weights, parities)

    decay = decay_of(readings, observable, parities, prior)
    ratio = min(max(decay.ratio, WEAKEST_SIGNAL**2), 1.0)
    factor = math.sqrt(ratio)
    gain = 1 / (factor * (1 + factor))
    slope = -(gain**2) * (1 + 2 * factor) / (2 * factor) * (ratio == decay.ratio)
    damping = _acceptance(readings, observable) ** _HIDDEN_PAIRS
    doubt = _MISJUDGED * (gain - 0.5) * damping + _MISJUDGED_PAIRS * gain * (1 - damping)
    gain, slope = damping * gain, damping * slope

    linearised = [
        (-gain if folded else 1 + gain) * weight + step * slope * own
        for folded, weight, own in zip(is_folded, weights, decay.slopes, strict=True)
    ]
    problem = None
    if decay.is_lost:
        problem = (
            f"too little signal is left: noise shrinks the value to about {WEAKEST_SIGNAL:.0%} or "
            "less, or the folded circuit's is lost in shot noise, so the extrapolation may fall "
            "short; shorten the circuit or allow more shots"
        )
    bias = abs(step) * (gain if decay.is_lost else doubt)
    errors = errors_of(readings, observable, linearised)
    return PartEstimate(
        plain + gain * step, errors, bias=bias, problem=problem, has_signal=decay.has_signal
    )


def decay_of(
    readings: Sequence[Reading], observable: int, parities: Sequence[np.ndarray], prior: Prior
) -> Decay:
    """Terms that clearly oppose the sum are turned round first, so that it cannot cancel."""
    weights = weights_of(readings, observable)
    terms = [each.plan.fragments.of(observable)[1] for each in readings]
    size = max(len(each.plan.x) for each in readings)
    sums, variances = np.zeros((2, size))
    for reading, term, weight, parity in zip(readings, terms, weights, parities, strict=True):
        if reading.stage.scale != FOLDED_SCALE:
            shots = reading.stage.outcomes.shots[reading.plan.fragments.of(observable)[0]]
            sums += np.bincount(term, weight * parity, size)
            variances += np.bincount(term, weight**2 / shots, size)
    opposes = sums * math.copysign(1, sums.sum()) < -_SIGNIFICANT * np.sqrt(variances)
    signed = [np.where(opposes[term], -w, w) for term, w in zip(terms, weights, strict=True)]

    means, noise = np.zeros((2, 2))
    scales = [int(each.stage.scale == FOLDED_SCALE) for each in readings]
    errors = errors_of(readings, observable, signed)
    for scale, weight, parity, error in zip(scales, signed, parities, errors, strict=True):
        means[scale] += weight @ parity
        noise[scale] += max(error.by_basis.sum(), error.unseen)
    doubt = noise.sum() / prior.spread**2
    norm = means[0] ** 2 + doubt or 1.0
    ratio = (means[0] * means[1] + doubt * prior.ratio) / norm
    derivatives = (means[1] - 2 * ratio * means[0]) / norm, means[0] / norm
    has_signal = means[0] ** 2 > (_SIGNIFICANT + 1) ** 2 * noise[0]
    left = means[1] * math.copysign(1, means[0])
    # What the folded circuit may have kept is too little, or is far less than it could have shown.
    is_lost = has_signal and (
        left < WEAKEST_SIGNAL**2 * abs(means[0]) - 2 * math.sqrt(noise[1])
        or left < 2 * math.sqrt(noise[1]) < 0.15 * abs(means[0])
        or ratio < WEAKEST_SIGNAL**2
    )
    slopes = [derivatives[scale] * weight for scale, weight in zip(scales, signed, strict=True)]
    return Decay(float(ratio), slopes, bool(has_signal), bool(is_lost))


def _acceptance(readings: Sequence[Reading], observable: int) -> float:
    """The share of shots kept at scale 1, on a mean over all weights, for all-Z terms alone."""
    kept = whole = 0.0
    for reading in (each for each in readings if each.stage.scale == 1):
        basis, term, weight = reading.plan.fragments.of(observable)
        shares = np.ones(len(reading.plan.shots))
        for index, selection in reading.selections.items():
            shares[index] = min(selection.share, 1.0)
        kept += abs(weight) @ np.where(reading.plan.x[term].any(axis=1), 1.0, shares[basis])
        whole += abs(weight).sum()
    return kept / whole if whole else 1.0
