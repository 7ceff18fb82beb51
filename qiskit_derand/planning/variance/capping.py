"""The best design that keeps to a number of bases."""

from dataclasses import replace

import numpy as np

from ...support.bits import distinct_rows
from ...support.progress import steps
from ..cover import fewest, first_fit
from .blocks import Blocks
from .design import Design
from .search import Search

_ROUNDS = 3
_DROPPED_AT_A_TIME = 0.25


def capped_groups(blocks: Blocks, max_bases: int) -> np.ndarray:
    """At most `max_bases` groups: a cover of the terms, or else those that hit the most weight."""
    members, member_of = np.unique(blocks.member, return_inverse=True)
    letters = blocks.index.letters[members]
    magnitudes = np.bincount(member_of, blocks.terms.magnitudes)
    if len(blocks.tail):  # the all-Z basis comes first, as it measures the most terms
        magnitudes[-1] = magnitudes.sum()
    groups = fewest(letters, magnitudes, max_bases)
    if len(groups) <= max_bases:
        return groups
    order = np.argsort(-magnitudes, kind="stable")
    groups, group_of = first_fit(letters, order)
    weights = np.bincount(group_of, magnitudes[order])
    return groups[np.argsort(-weights, kind="stable")[:max_bases]]


def capped(free: Design, shots: int, max_bases: int, groups: np.ndarray) -> Design:
    """Keep a basis for each of `groups`, and fill the other places with the most useful ones."""
    rng = np.random.default_rng(0)
    design, candidates = free, []
    for _ in steps(range(_ROUNDS), "Fitting the cap"):
        design.allocator.evaluate(shots * design.shares)
        required = Search(design.allocator, rng).complete(groups)
        required = required[distinct_rows(required)[0]]
        extra = design.grown(shots, min(4 * max_bases, 1000), rng)
        shares = np.full(len(required), 1 / len(required))
        design = replace(free, bases=required, shares=shares, closed=True)
        if len(required) < max_bases:
            design = design.joined(extra.bases, 4 * extra.shares)
        design = _thinned(design.balanced(shots), shots, len(required), max_bases)
        candidates.append((design.variance(shots), design))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _thinned(design: Design, shots: int, num_required: int, max_bases: int) -> Design:
    """Drop the least used bases a few at a time, sparing the first `num_required`."""
    while (excess := len(design.bases) - max_bases) > 0:
        ranked = num_required + np.argsort(design.shares[num_required:], kind="stable")
        kept = np.ones(len(design.bases), bool)
        kept[ranked[: min(excess, int(_DROPPED_AT_A_TIME * len(ranked)) + 1)]] = False
        design = design.subset(kept).balanced(shots, 6)
    return design.balanced(shots)
