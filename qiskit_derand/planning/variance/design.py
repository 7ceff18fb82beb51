"""The default strategy: the bases and shots that minimise the variance under a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...plans.plan_data import PlanData
from ...support.bits import X, Y, Z, distinct_rows, is_z_basis, owners, z_basis
from ...support.progress import steps
from ..cover import completed, heaviest_first
from .allocation import Allocator
from .blocks import Blocks
from .model import Model
from .search import Search
from .weights import fitted_plan

ROUNDS = 6
"""Rounds of search from nothing."""

_ITERATIONS = 12
_MAX_PROPOSALS = 1200
_SEARCH_EFFORT = 10**8
"""A good basis hits a fixed fraction of the ghosts, so large problems get fewer proposals."""

_WORTHWHILE = 0.002
_NEWCOMERS_SHARE = 0.15
_COVER_SHARE = 0.1
"""Small terms are all measured if that takes no more than this share of the shots."""


@dataclass(frozen=True, eq=False)
class Design:
    """Candidate bases and the share of the shots that each deserves under a model."""

    model: Model
    bases: np.ndarray
    shares: np.ndarray
    priorities: np.ndarray
    """The weight of each observable's variance."""
    minimax: bool
    """Whether the largest variance is minimised, or else their sum."""
    closed: bool = False
    """Whether plans must keep to these bases."""

    @classmethod
    def initial(cls, model: Model, minimax: bool) -> Self:
        """Qubit-wise groups, the heavier with more shots. One that holds every term is final."""
        terms = model.blocks.terms
        priorities = np.ones(terms.num_observables)
        groups = completed(heaviest_first(terms.letters, terms.magnitudes))
        if len(groups) == 1:
            return cls(model, groups, np.ones(1), priorities, minimax, closed=True)
        uniform = np.repeat(np.array([[Z], [X], [Y]], np.uint8), terms.num_qubits, axis=1)
        bases = np.vstack([uniform, groups])
        bases = bases[distinct_rows(bases)[0]]
        shares = 1 / np.arange(1.0, len(bases) + 1)
        return cls(model, bases, shares / shares.sum(), priorities, minimax)

    @cached_property
    def allocator(self) -> Allocator:
        return Allocator(self.model, self.bases, self.priorities)

    def variance(self, shots: int) -> float:
        """What is minimised, with fractions of a shot allowed."""
        self.allocator.evaluate(shots * self.shares)
        variances = self.allocator.variances()
        return variances.max() if self.minimax else variances.sum()

    def balanced(self, shots: int, iterations: int = _ITERATIONS) -> Self:
        """The same bases, with the shares that suit this model and budget."""
        allocator = self.allocator
        # A share near zero would take many multiplications to come back.
        start = 0.98 * self.shares + 0.02 / len(self.shares)
        shares = allocator.balance(shots * start, iterations, self.minimax) / shots
        design = replace(self, shares=shares, priorities=allocator.priorities)
        vars(design)["allocator"] = allocator
        return design

    def searched(self, shots: int, rounds: int) -> Self:
        """Add bases of high gain and drop the unused, for up to `rounds` rounds."""
        rng = np.random.default_rng(0)
        design = self.balanced(shots)
        if self.closed:
            return design
        num_members = len(self.model.blocks.string)
        count = min(num_members + 16, _MAX_PROPOSALS, 64 + _SEARCH_EFFORT // num_members)
        is_steady = not self.minimax or len(self.priorities) == 1  # shifting priorities mask gains
        for _ in steps(range(rounds), "Planning"):
            grown = design.grown(shots, count, rng).balanced(shots)
            # Bases that are almost as good would only make for more circuits.
            stalled = grown.variance(shots) > (1 - _WORTHWHILE) * design.variance(shots)
            if stalled and is_steady:
                break
            design = grown
        return design.pruned(shots).balanced(shots, 2 * _ITERATIONS)

    def grown(self, shots: int, count: int, rng: np.random.Generator) -> Self:
        """Without the unused bases, and with up to `count` new ones."""
        self.allocator.evaluate(shots * self.shares)
        kept = self.pruned(shots)
        parents = kept.bases[rng.choice(len(kept.bases), count, p=kept.shares)]
        proposed = Search(self.allocator, rng).propose(count, parents)
        return kept.joined(proposed, np.full(len(proposed), _NEWCOMERS_SHARE / count))

    def pruned(self, shots: int) -> Self:
        """Without the bases that get next to no shots and are not about to get more."""
        gains = self.allocator.evaluate(shots * self.shares)
        needed = gains >= 0.98 * (gains @ self.shares)
        return self.subset(needed | (self.shares > max(0.05 / shots, 0.01 / len(self.shares))))

    def subset(self, kept: np.ndarray) -> Self:
        shares = self.shares[kept]
        return replace(self, bases=self.bases[kept], shares=shares / shares.sum())

    def joined(self, bases: np.ndarray, shares: np.ndarray) -> Self:
        """With more bases after its own."""
        bases, shares = _merged(np.vstack([self.bases, bases]), np.append(self.shares, shares))
        return replace(self, bases=bases, shares=shares / shares.sum())

    def plan(self, shots: int, step: int = 1, z_shots: int = 0, cover: bool = False) -> PlanData:
        """A plan whose shots come in multiples of `step`.

        At least `z_shots` go to the all-Z basis. With `cover`, every term is measured if the
        shots allow it at all.
        """
        units = shots // step
        design = self if step == 1 else self.balanced(units, _ITERATIONS // 2)
        counts = design.allocator.whole(design.shares, units)
        extra = design._covering(self.bases[counts > 0], units if cover else _COVER_SHARE * shots)
        bases, counts = _topped_up(self.bases[counts > 0], counts[counts > 0], extra)
        all_z = z_basis(bases.shape[1])
        lacking = z_shots // step - counts[is_z_basis(bases)].sum()
        if lacking > 0:
            bases, counts = _topped_up(bases, counts, np.repeat(all_z, lacking, axis=0))
        order = np.argsort(-counts, kind="stable")
        return fitted_plan(self.model, bases[order], step * counts[order])

    def _covering(self, used: np.ndarray, limit: float) -> np.ndarray:
        """Bases that hit the terms which `used` miss, if at most `limit` of them do."""
        blocks = self.model.blocks
        missed = _missed_members(blocks, used)
        if not len(missed):
            return used[:0]
        if self.closed:
            start, member = blocks.index.hits(self.bases)
            first = np.full(len(blocks.string), -1)
            first[member[::-1]] = owners(start)[::-1]
            extra = self.bases[np.setdiff1d(first[missed], -1)]
        else:
            letters = blocks.index.letters[missed]
            extra = heaviest_first(letters, (letters <= Z).sum(axis=1))
            if len(extra) <= min(limit, _SEARCH_EFFORT // len(blocks.string)):
                extra = Search(self.allocator, np.random.default_rng(0)).complete(extra)
            extra = completed(extra)
        if len(extra) <= limit:
            return extra
        # The model prices the tail by its small variance, but leaving it out loses its large mean.
        return completed(blocks.index.letters[-1:]) if _tail_missed(blocks, missed) else used[:0]


def _tail_missed(blocks: Blocks, missed: np.ndarray) -> bool:
    return bool(len(blocks.tail)) and missed[-1] == len(blocks.string) - 1


def _missed_members(blocks: Blocks, bases: np.ndarray) -> np.ndarray:
    hits = blocks.index.count(bases, np.ones(len(bases)))
    return np.unique(blocks.member[hits[blocks.member] == 0])


def _merged(bases: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, inverse = distinct_rows(bases)
    return bases[first], np.bincount(inverse, amounts).astype(amounts.dtype)


def _topped_up(
    bases: np.ndarray, counts: np.ndarray, extra: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One shot more for each of `extra`, taken in proportion from bases that can spare some."""
    spare = np.cumsum(counts - 1)
    extra = extra[: spare[-1]]
    if not len(extra):
        return bases, counts
    taken = np.diff(np.round(spare / spare[-1] * len(extra)).astype(np.int64), prepend=0)
    return _merged(np.vstack([bases, extra]), np.append(counts - taken, np.ones(len(extra), int)))
