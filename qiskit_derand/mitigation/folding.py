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
_MISJUDGED = 0.25
"""Of the curve's departure from a straight line, how much may be wrong."""


class Decay(NamedTuple):
    """A sum at scale 3 over the same at scale 1, drawn toward a prior where it is noisy."""

    ratio: float
    slopes: list[np.ndarray]
    """Its derivative by the mean parity of each entry of each reading."""
    has_signal: bool
    is_lost: bool
    """Whether the sum is there at scale 1 and gone at scale 3."""


def extrapolated(readings: Sequence[Reading], observable: int, prior: float) -> PartEstimate:
    """`prior` is the ratio to assume where this part's own sum is lost in its noise."""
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
    # Selection removes most single faults, and what it leaves grows about in a straight line.
    curved = 1 - _selected_share(readings, observable)
    curvature = gain - 0.5
    gain, slope = 0.5 + curved * curvature, curved * slope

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
    bias = abs(step) * curvature * (1 if decay.is_lost else _MISJUDGED)
    errors = errors_of(readings, observable, linearised)
    return PartEstimate(plain + gain * step, errors, bias=bias, problem=problem)


def decay_of(
    readings: Sequence[Reading], observable: int, parities: Sequence[np.ndarray], prior: float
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
    doubt = _SIGNIFICANT**2 * noise.sum()
    norm = means[0] ** 2 + doubt or 1.0
    ratio = (means[0] * means[1] + doubt * prior) / norm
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


def _selected_share(readings: Sequence[Reading], observable: int) -> float:
    """Of the weights' sizes, the part that is in selected bases."""
    selected = whole = 0.0
    for reading in readings:
        basis, _, weight = reading.plan.fragments.of(observable)
        selected += abs(weight) @ reading.visible.any(axis=1)[basis]
        whole += abs(weight).sum()
    return selected / whole if whole else 0.0
