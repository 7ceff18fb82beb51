"""Zero-noise extrapolation (Temme, Bravyi and Gambetta, arXiv:1612.02058), term by term.

A term is y₁ on the circuit and y_s on the same folded to s times its noise. If noise shrinks it by
f at scale 1, and so by f^s at scale s, its noiseless value is y₁ + κ (y₁ − y_s), where

    κ = (1 / f − 1) / (1 − ρ),    ρ = f^(s − 1) = y_s / y₁.

So the ratio ρ enters only through κ, where its noise does little harm. A term that stands out of
the shot noise gets its own ρ. A weak one gets that which twins and the strong terms suggest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...circuits.folding import FOLDED, HALF_FOLDED, SCALES, UNFOLDED, NoiseScale
from .base import (
    WEAKEST_SIGNAL,
    Candidate,
    Discrepancy,
    GroupContext,
    GroupData,
    GroupEstimate,
    Method,
    RehearsedData,
)

_SIGNIFICANT = 4.0
_UNLIKE = 0.3
"""A term's decay is expected within this share of the prediction, beside the latter's doubt."""

_DECAY_FOR_A_HALF_FOLD = 0.7
"""Up to about here, the full fold's longer lever outweighs its weaker signal."""

_ERASED = (
    "too little signal is left: folding erases some terms, so the extrapolation may fall short; "
    "shorten the circuit or allow more shots"
)
_NOT_AMPLIFIED = (
    "folding did not raise the noise as it should, so the value is not fully corrected; a "
    "provider's compiler may have undone the folds, so turn its optimisation off"
)


class _Sums(NamedTuple):
    """For each pair of an observable and a term: its weighted parities, unfolded and folded."""

    observable: np.ndarray
    string: np.ndarray
    plain: np.ndarray
    folded: np.ndarray
    plain_variances: np.ndarray
    folded_variances: np.ndarray
    of_entries: list[np.ndarray]
    """For each noise scale, the pair of each entry."""


@dataclass(frozen=True, eq=False)
class ZeroNoiseExtrapolation(Method):
    key = name = "zne"

    folds: list[str]
    """The names of the folded circuits, which are averaged."""
    decays: np.ndarray
    decay_doubts: np.ndarray
    """−log f as predicted for each tracked string, and the standard error of that."""
    reach: np.ndarray
    """For each observable, what κ is multiplied by. See `tuned`."""

    @classmethod
    def candidates(cls, context: GroupContext) -> Iterator[Candidate]:
        if context.model is None:
            return
        decays, doubts = context.gate_decays[0], context.gate_decays.std(axis=0)
        strings = context.model.tracked(context.terms)
        is_deep = (decays * (context.model.sizes > 0))[strings].max() > _DECAY_FOR_A_HALF_FOLD
        for folds in [[FOLDED], HALF_FOLDED][: 1 + is_deep]:
            names = [each.name for each in folds]
            method = cls(names, decays, doubts, np.ones(context.terms.num_observables))
            yield from (Candidate(method, rule) for rule in context.rules)

    @property
    def scales(self) -> Sequence[NoiseScale]:
        return [UNFOLDED, *(SCALES[name] for name in self.folds)]

    def estimate(self, data: GroupData) -> GroupEstimate:
        sums, lever = self._sums(data), self.scales[1].factor - 1
        owner, step = sums.observable, sums.plain - sums.folded

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(owner, values, data.num_observables)

        # ρ departs from its prior by `spread` times the sum of two standard normal variables: one
        # for the observable, and one for the term. These are their posterior means.
        decays, doubts = self.decays[sums.string], self.decay_doubts[sums.string]
        prior = np.exp(-lever * decays)
        is_strong = sums.plain**2 > _SIGNIFICANT**2 * sums.plain_variances
        spread = prior * lever * np.hypot(doubts, _UNLIKE * decays) + 0.01
        noise = sums.folded_variances + prior**2 * sums.plain_variances
        surprise = sums.folded - prior * sums.plain
        # A prior that the shots plainly contradict is widened to let them speak.
        beyond = (abs(surprise) - 3 * np.sqrt(noise)) / np.maximum(abs(sums.plain), 1e-300)
        spread = np.maximum(spread, np.minimum(2 * beyond, 1) * is_strong)
        effect = spread * sums.plain * is_strong
        gain = effect / (noise + effect**2 + 1e-300)
        evidence = 1 + total(gain * effect)
        common = (total(gain * surprise) / evidence)[owner]
        ratio = prior + spread * (common + gain * (surprise - effect * common))

        clipped = np.clip(ratio, WEAKEST_SIGNAL**lever, 1 - 1e-4)
        kappa = self.reach[owner] * _kappa(clipped, lever)
        slope = (self.reach[owner] * _kappa(clipped + 1e-6, lever) - kappa) / 1e-6
        slope *= spread * (ratio == clipped)
        # The noise in ρ is correlated with that of the step. Stein's lemma gives the bias.
        stein = slope * gain * (sums.folded_variances + clipped * sums.plain_variances)
        values = total(sums.plain + kappa * step + stein)

        through_common = total(slope * step * (1 - gain * effect)) / evidence
        through_ratio = gain * (slope * step + through_common[owner])
        of_folded = (through_ratio - kappa) / len(self.folds)
        by_scale = [1 + kappa - clipped * through_ratio, *[of_folded] * len(self.folds)]
        slopes = {
            scale: data.parities(scale).weight * own[pairs]
            for scale, own, pairs in zip(self.scales, by_scale, sums.of_entries, strict=True)
        }

        erased = total(abs(kappa * step) * is_strong * (ratio < WEAKEST_SIGNAL**lever))
        sizes = abs(sums.plain) * is_strong
        fall, due = total(np.sign(sums.plain) * step * is_strong), total(sizes * (1 - prior))
        unsure = np.hypot(np.sqrt(total(noise * is_strong)), total(sizes * prior * lever * doubts))
        is_flat = (abs(fall) < due / 4) & (due - fall > _SIGNIFICANT * unsure)
        found = [Discrepancy(erased, _ERASED), Discrepancy(is_flat * due / lever, _NOT_AMPLIFIED)]
        return GroupEstimate(values, slopes, doubts=found)

    def tuned(self, rehearsed: RehearsedData) -> Self:
        """Shorten the extrapolation of selected sums, which an exponential overshoots.

        Two faults that each break a symmetry may mend it together, so a selected sum's error grows
        faster than the noise. The rehearsal shows by how much.
        """
        if rehearsed.acceptance >= 1:
            return self
        lever = self.scales[1].factor - 1
        sums = self._sums(rehearsed.devices[0])
        squares = sums.plain**2
        seen = -np.log(np.clip(sums.plain @ sums.folded / (squares.sum() or 1), 1e-3, 1)) / lever
        share = min(seen * squares.sum() / (squares @ self.decays[sums.string] or 1), 1)
        method = replace(self, decays=share * self.decays, decay_doubts=share * self.decay_doubts)
        if not rehearsed.models_selection:
            # Pairs make between none and the rejected share of the error. Take the middle.
            pairs = (1 - rehearsed.acceptance) / 2
            return replace(method, reach=self.reach / (1 + (lever + 1) * pairs))
        unmoved = replace(method, reach=0 * self.reach)
        plain = np.array([unmoved.estimate(each).values for each in rehearsed.devices])
        moves = np.array([method.estimate(each).values for each in rehearsed.devices]) - plain
        best = ((rehearsed.noiseless - plain) * moves).sum(axis=0) / (
            (moves**2).sum(axis=0) + 1e-300
        )
        return replace(method, reach=np.where(moves.any(axis=0), best.clip(0.1, 1), 1.0))

    def _sums(self, data: GroupData) -> _Sums:
        reads = [data.parities(scale) for scale in self.scales]
        observable = np.concatenate([each.observable for each in reads])
        term = np.concatenate([each.term for each in reads])
        keys = observable * (term.max(initial=0) + 1) + term
        _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
        pairs = np.split(pair, np.cumsum([len(each.term) for each in reads])[:-1])
        means, variances = np.zeros((2, len(reads), len(first)))
        for index, (read, own) in enumerate(zip(reads, pairs, strict=True)):
            means[index] = np.bincount(own, read.weight * read.means, len(first))
            variances[index] = np.bincount(own, read.weight**2 * read.variances, len(first))
        return _Sums(
            observable[first],
            np.concatenate([each.string for each in reads])[first],
            means[0],
            means[1:].mean(axis=0),
            variances[0],
            variances[1:].mean(axis=0) / len(self.folds),
            pairs,
        )


def _kappa(ratio: np.ndarray, lever: float) -> np.ndarray:
    return np.expm1(-np.log(ratio) / lever) / (1 - ratio)
