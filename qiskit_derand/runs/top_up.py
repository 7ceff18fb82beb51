"""Buy the shots that a precision still lacks after the main round, without biasing the value.

To keep a result only when its own error bar looks small would favour the runs that missed a rare
outcome. So the main round's shots are split into two halves, and each half's variance decides the
weight of the *other*. New shots carry the weight that the two halves lose. No weight then depends
on the outcomes that it weighs, and the value is exactly unbiased.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData
from ..records.measurement import Measurement
from ..support.bits import offsets

_TOLERATED = 1.5
"""A half's variance is noisy, so it must be this many times too large."""

_FEW_SHOTS = 16
"""Bases with fewer go whole to one half, and are judged together."""

_LEAST_SHOTS = 64
"""So that a basis which selects by symmetry still can."""

Variances = Callable[[Sequence[Measurement]], list[np.ndarray]]
"""For each measurement, what each basis (rows) adds to each observable's variance."""


class TopUp(NamedTuple):
    halves: list[Measurement]
    """The main round's measurements as they now count."""
    more: list[tuple[Measurement, PlanData]]
    """For some of the original ones, a plan for more shots of the same circuit."""


def top_up(
    main: Sequence[Measurement],
    variances_of: Variances,
    allowed: np.ndarray,
    step: int,
    affordable: int,
    rng: np.random.Generator,
) -> TopUp | None:
    """None if the precision is met. `allowed` is each observable's variance."""
    firsts = [_first_half(each.measured[1], rng) for each in main]
    seconds = [each.measured[1].counts - first for each, first in zip(main, firsts, strict=True)]
    if not all(counts.any() for counts in (*firsts, *seconds)):
        return None
    shots = np.concatenate([each.measured[1].shots for each in main])
    in_half = [_shots_by_basis(main, counts) for counts in (firsts, seconds)]
    is_split = (in_half[0] > 0) & (in_half[1] > 0)
    group = np.where(is_split, np.arange(len(shots)) + 1, 0)
    sizes = np.bincount(group, shots, len(shots) + 1)

    weights = [np.ones(len(shots)), np.ones(len(shots))]
    for half, counts in enumerate((firsts, seconds)):
        has = in_half[half] > 0
        scale = np.where(
            is_split,
            in_half[half] / shots,
            shots[~is_split].sum() / max(shots[~is_split & has].sum(), 1),
        )
        seen = np.vstack(variances_of(_weighted(main, counts, None))) * scale[has, None]
        excess = _grouped(seen, group[has], len(sizes)) / allowed
        if excess.sum(axis=0).max() > _TOLERATED:
            weights[1 - half] = 1 / _multipliers(excess, sizes, least=1.0)[group]
    fractions = [own / shots for own in in_half]
    rest = fractions[0] * (1 - weights[0]) + fractions[1] * (1 - weights[1])
    if not rest.any():
        return None

    found = np.vstack(variances_of(main)).clip(0)
    kept = (fractions[0] * weights[0] ** 2 + fractions[1] * weights[1] ** 2) @ found
    left = np.maximum(
        allowed - kept, allowed * (rest @ found) / np.maximum(found.sum(axis=0), 1e-300) / 2
    )
    excess = _grouped(found * rest[:, None] ** 2, group, len(sizes)) / np.maximum(left, 1e-300)
    least = step * np.ceil(np.minimum(shots, _LEAST_SHOTS) / step) * (rest > 0)
    wanted = np.maximum(shots * _multipliers(excess, sizes, least=0.0)[group] * (rest > 0), least)
    if least.sum() > affordable:
        return None
    extra = step * np.ceil((wanted - least) / step)
    extra *= min(1.0, (affordable - least.sum()) / max(extra.sum(), 1))
    new = (least + step * (extra // step)).astype(np.int64)

    halves = [
        each
        for counts, fraction, weight in zip((firsts, seconds), fractions, weights, strict=True)
        for each in _weighted(main, counts, fraction * weight)
    ]
    parts = zip(main, _by_measurement(main, new), _by_measurement(main, rest), strict=True)
    more = [
        (each, each.measured[0].with_shots(own, share)) for each, own, share in parts if own.any()
    ]
    return TopUp(halves, more)


def _first_half(outcomes: Outcomes, rng: np.random.Generator) -> np.ndarray:
    """How many of each count fall into the first half. Shots of one twirl stay together."""
    if outcomes.cluster > 1:
        return outcomes.counts * (offsets(outcomes.counts)[:-1] // outcomes.cluster % 2 == 0)
    is_small = outcomes.shots < _FEW_SHOTS
    whole = outcomes.counts * (np.cumsum(is_small) % 2)[outcomes.basis]
    return np.where(is_small[outcomes.basis], whole, rng.binomial(outcomes.counts, 0.5))


def _shots_by_basis(main: Sequence[Measurement], counts: Sequence[np.ndarray]) -> np.ndarray:
    parts = [
        np.bincount(each.measured[1].basis, own) for each, own in zip(main, counts, strict=True)
    ]
    return np.concatenate(parts).astype(np.int64)


def _by_measurement(main: Sequence[Measurement], values: np.ndarray) -> list[np.ndarray]:
    return np.split(values, offsets([len(each.measured[0].shots) for each in main])[1:-1])


def _weighted(
    main: Sequence[Measurement], counts: Sequence[np.ndarray], factors: np.ndarray | None
) -> list[Measurement]:
    """The measurements with only some of their shots, and each basis's weights multiplied."""
    shots = _shots_by_basis(main, counts)
    factors = np.ones(len(shots)) if factors is None else factors
    halves = []
    for each, own, kept, factor in zip(
        main, counts, _by_measurement(main, shots), _by_measurement(main, factors), strict=True
    ):
        plan, outcomes = each.measured
        selects = None if each.selects is None else each.selects[kept > 0]
        plan, outcomes = plan.with_shots(kept, factor), outcomes.with_counts(own)
        halves.append(replace(each, plan=plan, outcomes=outcomes, selects=selects))
    return halves


def _grouped(variances: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    totals = np.zeros((count, variances.shape[1]))
    np.add.at(totals, group, variances)
    return totals.clip(0)


def _multipliers(excess: np.ndarray, shots: np.ndarray, least: float) -> np.ndarray:
    """The cheapest multiples of each group's shots that bring every column's sum down to 1."""
    need = np.sqrt(excess.max(axis=1) / np.maximum(shots, 1))
    if not need.any():
        return np.full(len(need), least)
    low, high = 0.0, float(need @ shots) * 1.001
    for _ in range(50):
        middle = (low + high) / 2
        reached = (
            (excess / np.maximum(middle * need, max(least, 1e-300))[:, None]).sum(axis=0).max()
        )
        low, high = (low, middle) if reached <= 1 else (middle, high)
    return np.maximum(high * need, least)
