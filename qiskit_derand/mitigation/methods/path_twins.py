"""Divide each term by the mean factor of its heaviest Pauli paths, each measured on a twin.

A term's factor is a weighted mean of measured factors, with weights that are never negative. Terms
with few twins, or none, are drawn toward the mean over all twins. (Related: arXiv:2603.14485.)
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...circuits.folding import UNFOLDED
from ...support.bits import ranges
from ..rehearsal.model import CircuitModel
from ..rehearsal.twins import TwinSet, path_twins
from .base import (
    WEAKEST_SIGNAL,
    Candidate,
    GroupContext,
    GroupData,
    GroupEstimate,
    Method,
    TwinQuery,
)
from .division import divided, of_z_strings

_UNLIKE = 0.3
"""Before its own twins are seen, a term's loss is expected within this share of the mean loss."""

_MOST_EXPONENT = 3.0


@dataclass(frozen=True, eq=False)
class PathTwins(Method):
    """Link i says that twin `twin[i]` shows a path of string `string[i]`. They are by string."""

    key, name = "path twins", "twin"
    needs_readout_calibration = False

    string: np.ndarray
    twin: np.ndarray
    signs: np.ndarray
    weights: np.ndarray
    exponents: np.ndarray
    """Each tracked string's factor is expected to be the mean factor to this power."""
    sizes: np.ndarray
    """How large each tracked string's mean may be."""

    @classmethod
    def candidates(cls, context: GroupContext) -> Iterator[Candidate]:
        if (model := context.model) is None:
            return
        magnitudes = np.zeros(len(model) + 1)
        magnitudes[model.tracked(context.terms)] = context.terms.magnitudes
        importance = magnitudes[model.paths.string] * model.paths.masses
        if (twins := path_twins(model, model.paths, importance, context.most_twins)) is None:
            return
        method = cls._linked(model, twins, magnitudes, context.total_decays)
        for rule in of_z_strings(context.rules):
            kept = model.kept_by_all_paths(rule.paulis)
            if not len(rule.declared) and len(kept) == len(rule.paulis):
                yield Candidate(method, rule, twins)

    @classmethod
    def _linked(
        cls, model: CircuitModel, twins: TwinSet, magnitudes: np.ndarray, decays: np.ndarray
    ) -> "PathTwins":
        paths, shown = model.paths, twins.path
        means = np.bincount(paths.string, paths.weights, len(model))
        with_the_mean = (paths.weights * np.sign(means[paths.string])).clip(0)
        weights = (with_the_mean + 1e-6 * paths.masses)[shown] / twins.chances[twins.twin]
        string = paths.string[shown]
        typical = max(np.average(decays[string], weights=weights * magnitudes[string]), 1e-9)
        # A string without paths has the mean zero, and to scale it up would only add noise.
        most = np.where(np.isin(np.arange(len(decays)), paths.string), _MOST_EXPONENT, 1.0)
        exponents = np.minimum(decays / typical, most)
        return cls(string, twins.twin, paths.signs[shown], weights, exponents, model.sizes)

    def estimate(self, data: GroupData) -> GroupEstimate:
        read = data.parities(UNFOLDED)
        first, count = np.searchsorted(self.string, read.string), len(read.string)
        links = np.searchsorted(self.string, read.string, "right") - first
        entry, link = np.repeat(np.arange(count), links), ranges(first, links)
        is_measured = self.twin[link] < data.num_twins
        entry, link = entry[is_measured], link[is_measured]
        query = TwinQuery(
            self.twin[link], read.support[entry], self.signs[link], read.selection[entry]
        )
        measured, shots = data.twin_factors(query)

        pooling = self.weights[link] * abs(read.weight[entry])
        pooling /= pooling.sum() or 1
        pooled = float(np.clip(pooling @ measured, WEAKEST_SIGNAL / 2, 1.5)) if len(link) else 1.0
        exponents = self.exponents[read.string]
        expected = pooled**exponents

        shares = self.weights[link] / np.bincount(entry, self.weights[link], count)[entry]
        spread = (1.02 - np.minimum(expected, 1) ** 2)[entry] / shots
        noise = np.bincount(entry, shares**2 * spread, count)
        unlike = (_UNLIKE * np.log(expected) * expected) ** 2 + 0.02**2
        trust = np.where(noise > 0, unlike / (unlike + noise), 0.0)
        factors = trust * np.bincount(entry, shares * measured, count) + (1 - trust) * expected
        # The reciprocal of a noisy factor is too large on average, by its relative variance.
        factors *= 1 + trust**2 * noise / np.maximum(expected, 2 * WEAKEST_SIGNAL) ** 2

        def derivatives() -> tuple[csr_array, csr_array]:
            """The chain rule, through a vector that holds `pooled` and then each link's factor."""
            places, size, zeros = np.arange(len(link)), len(link) + 1, np.zeros(count, int)
            outer = np.append((1 - trust) * exponents * expected / pooled, trust[entry] * shares)
            outer_cells = np.append(np.arange(count), entry), np.append(zeros, places + 1)
            inner_cells = np.append(0 * places, places + 1), np.tile(places, 2)
            return (
                csr_array((outer, outer_cells), (count, size)),
                csr_array((np.append(pooling, np.ones(len(link))), inner_cells), (size, len(link))),
            )

        return divided(data, read, self.sizes[read.string], factors, query, derivatives)
