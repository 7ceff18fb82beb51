"""Sample means and variances of one observable's fragments."""

from dataclasses import dataclass

import numpy as np

from ..support.bits import offsets, owners
from ..support.jit import kernel, popcount
from .outcomes import Outcomes

_SHOTS_FOR_A_MEAN = 12
_CLUSTERS_FOR_A_VARIANCE = 16


@dataclass(frozen=True, eq=False)
class Moments:
    """What the outcomes say about a set of fragments."""

    means: np.ndarray
    """The mean of each basis's fragment."""
    variances: np.ndarray
    """The one-shot variance of each basis's fragment. A single-shot basis's may be negative."""
    parities: np.ndarray
    """The mean parity of each entry's term, over the shots of that entry's basis."""
    unseen_variance: float
    """What one outcome too rare to have shown up would add to the variance of the estimate."""


def fragment_moments(
    support: np.ndarray,
    basis: np.ndarray,
    term: np.ndarray,
    weight: np.ndarray,
    outcomes: Outcomes,
    fewest_clusters: int = _CLUSTERS_FOR_A_VARIANCE,
) -> Moments:
    """Evaluate entries as in `Fragments`, for terms that act on the packed qubits `support`."""
    shots = outcomes.shots
    values, parity_sums = _evaluate(
        support, basis, term, weight, outcomes.start, outcomes.bits, outcomes.counts
    )
    means, variances = one_shot_variances(values, outcomes, fewest_clusters)

    entry_shots = shots[basis]
    term = np.unique(term, return_inverse=True)[1] if len(term) < len(support) else term
    hits = np.bincount(term, entry_shots)[term]
    totals = np.bincount(term, parity_sums)[term]
    if (shots == 1).any():
        pooled = _pooled_variances(means, basis, weight, hits - entry_shots, totals - parity_sums)
        variances = np.where(shots == 1, pooled, variances)

    # Jeffreys' estimate of the chance of a flip that h equal outcomes have not shown.
    flip = np.where(abs(totals) == hits, 0.5 / (hits + 1), 0.0)
    unseen = np.bincount(term, 4 * flip * (1 - flip) * weight**2 / entry_shots).max(initial=0)
    return Moments(means, variances, parity_sums / entry_shots, float(unseen))


def one_shot_variances(
    values: np.ndarray, outcomes: Outcomes, fewest_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each basis's mean and variance of a value on every outcome.

    The scatter between clusters is used in the bases that have enough of them.
    """
    shots, size = outcomes.shots, outcomes.cluster
    # Centring on the first outcome makes the variance of a constant exactly zero.
    origin = values[outcomes.start[:-1]]
    values = values - origin[outcomes.basis]
    shifts = np.bincount(outcomes.basis, outcomes.counts * values) / shots
    residuals = values - shifts[outcomes.basis]
    squares = np.bincount(outcomes.basis, outcomes.counts * residuals**2)
    variances = squares / np.maximum(shots - 1, 1)
    if size > 1:
        clusters = shots // size
        totals = np.bincount(offsets(outcomes.counts)[:-1] // size, outcomes.counts * residuals)
        scatter = np.bincount(owners(offsets(clusters)), totals**2, len(shots))
        between = scatter / size / np.maximum(clusters - 1, 1)
        variances = np.where(clusters >= fewest_clusters, between, variances)
    return origin + shifts, variances


def _pooled_variances(
    means: np.ndarray, basis: np.ndarray, weight: np.ndarray, hits: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Each fragment's squared distance from what the `hits` in other bases predict for it.

    The prediction's own noise is subtracted, at half of what independent terms would have: a term
    and its ghost share shots, and their noise partly cancels. A term seen too rarely is predicted
    as zero, which errs on the side of a larger error bar.
    """
    known = hits >= _SHOTS_FOR_A_MEAN
    expected = known * totals / np.maximum(hits, 1)
    noise = 0.5 * known * (1 - expected**2) / np.maximum(hits - 1, 1)
    predicted = np.bincount(basis, weight * expected, len(means))
    return (means - predicted) ** 2 - np.bincount(basis, weight**2 * noise, len(means))


@kernel
def _evaluate(
    support: np.ndarray,
    basis: np.ndarray,
    term: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    bits: np.ndarray,
    counts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The fragment's value on each outcome, and each entry's parity summed over the shots."""
    values = np.zeros(len(counts))
    parity_sums = np.zeros(len(term))
    for entry in range(len(term)):
        total = 0
        string, share = term[entry], weight[entry]
        for row in range(start[basis[entry]], start[basis[entry] + 1]):
            ones = popcount(support[string, 0] & bits[row, 0])
            for word in range(1, support.shape[1]):
                ones += popcount(support[string, word] & bits[row, word])
            sign = 1 - 2 * (ones & 1)
            values[row] += sign * share
            total += sign * counts[row]
        parity_sums[entry] = total
    return values, parity_sums
