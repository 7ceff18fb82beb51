"""A forecast from simulated states, one for each sampled set of faults."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...circuits.folding import NoiseScale
from ...plans.outcomes import Samples
from ...support.bits import X, Z, distinct_rows, pack, parity_signs, ranges, unpack
from ...support.jit import kernel, popcount
from ..methods.base import Candidate, TwinQuery
from ..readout import ReadoutCalibration
from ..selection import flip_effects, fragment_values
from ..symmetries import SelectionRule
from .by_paths import twin_masks
from .faults import FaultTable
from .forecast import Forecast, ForecastMeans, ShotValue, TrialPlan
from .model import CircuitModel
from .trajectories import FaultSample

_LEAST_CHANCE = 1e-6
_LEAST_ACCEPTANCE = 1e-4
_NUMBERS_AT_A_TIME = 2**22
_OBSERVABLES_PRICED_EXACTLY = 16


class FaultyStates:
    """The circuit's state on each of some trajectories."""

    def __init__(self, model: CircuitModel, faults: FaultTable, trajectories: FaultSample) -> None:
        assert model.simulator is not None
        self.model, self.faults, self.trajectories = model, faults, trajectories
        self._simulator = model.simulator
        self._x, self._z, self._misread, flips = faults.parts(trajectories.effects)
        first, self.state_of = distinct_rows(flips)
        turned = unpack(flips[first], len(model.skeleton.rotations))
        self._states = model.simulator.states(turned, model.angles)
        self.cache: dict[Any, Any] = {}

    @cached_property
    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the strings that can have one (columns) in each state, and each string's column."""
        reachable = self._simulator.is_reachable
        columns = np.append(np.where(reachable, np.cumsum(reachable) - 1, -1), -1)
        return self._simulator.means(self._states), columns

    @cached_property
    def z_outcomes(self) -> tuple[np.ndarray, csr_array]:
        """Packed bit strings, and the chance of reading each (rows) on each trajectory."""
        strings, chances = self._simulator.z_distributions(self._states)
        likely = csr_array(chances * (chances > _LEAST_CHANCE))
        sizes = np.diff(likely.indptr)[self.state_of]
        cells, trajectory = (
            ranges(likely.indptr[self.state_of], sizes),
            np.repeat(np.arange(len(sizes)), sizes),
        )
        bits = strings[likely.indices[cells]] ^ (self._x ^ self._misread)[trajectory]
        first, row = distinct_rows(bits)
        return bits[first], csr_array((likely.data[cells], (row, trajectory)))

    def accepted(self, rule: SelectionRule, basis: np.ndarray) -> np.ndarray:
        """Whether each trajectory keeps a rule, on a twin or by Pauli symmetries."""
        key = (
            "accepted",
            id(rule.declared) if len(rule.declared) else None,
            rule.paulis,
            basis.tobytes(),
        )
        if key not in self.cache:
            has_x, has_z = pack(np.array([basis != Z, basis != X]))
            flips, shown = self._x & has_z ^ self._z & has_x ^ self._misread, rule.in_basis(basis)
            if len(rule.declared):
                assert self.model.bit_string is not None
                self.cache[key] = shown.hold(flips ^ pack(self.model.bit_string)).all(axis=1)
            else:
                self.cache[key] = (parity_signs(flips, shown.masks) > 0).all(axis=1)
        return self.cache[key]


class StateForecast(Forecast):
    """Each mean is a weighted mean over the faulty states, selected as the shots will be."""

    models_selection = True

    def __init__(
        self,
        trial: TrialPlan,
        candidate: Candidate,
        readout: ReadoutCalibration | None,
        states: FaultyStates,
    ) -> None:
        super().__init__(trial, candidate, readout)
        self._states, self._is_diagonal = states, bool(trial.terms.diagonal.all())
        self._factors = sorted({each.factor for each in candidate.method.scales})
        self._known: dict[bool, list[ForecastMeans]] = {}

    def noiseless(self) -> np.ndarray:
        model = self._states.model
        if not self._is_diagonal:
            return np.nan_to_num(model.noiseless_means(model.angles))[self.trial.strings]
        return model.noiseless_z_means(model.angles, self.trial.support)

    def state(self, factor: float, rule: SelectionRule) -> ForecastMeans:
        if bool(rule) not in self._known:
            weights = np.hstack([self._weights(each) for each in self._factors])
            both = (self._in_z_basis if self._is_diagonal else self._in_bases)(rule, weights)
            parts = [np.split(each, len(self._factors)) for each in both]
            self._known[bool(rule)] = list(map(ForecastMeans, *parts))
        return self._known[bool(rule)][self._factors.index(factor)]

    def twins(self, query: TwinQuery) -> ForecastMeans:
        masks, bases = self._paths_of(query)
        return self._selected(masks, bases, None, self.candidate.rule, self._weights(1.0))

    def shot_value(self, scale: NoiseScale, slopes: np.ndarray) -> ShotValue:
        """In the Z basis it comes from the whole distribution, rare strings included."""
        trial, count = self.trial, self.trial.terms.num_observables
        if not self._is_diagonal or count > _OBSERVABLES_PRICED_EXACTLY:
            return self.independent_value(scale, slopes)
        strings, outcomes = self._states.z_outcomes
        raw = self._states.trajectories.weights(scale.factor, False, self._factors[-1])
        chances, symmetries = outcomes @ raw[:, 0], self.candidate.rule.in_basis(trial.bases[0])
        kept = self._kept(self.candidate.rule)
        share, width = max(chances @ kept, _LEAST_ACCEPTANCE), trial.terms.num_qubits
        acts = unpack(trial.support, width)
        undone = (
            np.ones(len(acts))
            if self.readout is None or len(symmetries)
            else self.readout.corrections(acts)
        )

        value = ShotValue(np.zeros(count), False, np.zeros((count, width)), np.zeros(count))
        for index in range(count):
            own = trial.entries.observable == index
            terms = trial.entries.term[own]
            masks, weights = trial.support[terms], slopes[own] * undone[terms]
            values = fragment_values(strings[kept], masks, weights)
            mean = chances[kept] @ values / share
            squares = chances[kept] * (values - mean) ** 2
            value.price[index] = squares.sum() / share**2
            value.jumps[index] = (
                np.sqrt(squares @ (values - mean) ** 2 / (squares.sum() or 1)) / share
            )
            if self.readout is not None:
                effects = flip_effects(
                    Samples(strings, chances), symmetries, masks, weights, mean, width
                )
                value.exposures[index] = effects / share
        return value

    def twin_price(self, query: TwinQuery, slopes: csr_array) -> np.ndarray:
        twins = self.candidate.twins
        assert twins is not None
        if slopes.shape[0] > _OBSERVABLES_PRICED_EXACTLY or len(twins) > 1:
            return super().twin_price(query, slopes)
        (masks, bases), chances = self._paths_of(query), self._weights(1.0)[:, 0]
        factors, acceptance = (each[0] for each in self.twin_means(query))
        dense, influences = (
            slopes.toarray().T / acceptance[:, None],
            np.zeros((len(chances), slopes.shape[0])),
        )
        for part, signs, kept, kind in self._signs(masks, bases, None, self.candidate.rule):
            influences += signs @ dense[part].astype(np.float32)
            np.subtract.at(
                offsets := np.zeros((len(kept), slopes.shape[0])),
                kind,
                dense[part] * factors[part, None],
            )
            influences += kept.T @ offsets
        return chances @ influences**2

    def _weights(self, factor: float) -> np.ndarray:
        return self._states.trajectories.weights(
            factor, self.readout is not None, self._factors[-1]
        )

    def _kept(self, rule: SelectionRule) -> np.ndarray:
        """Which of all Z outcomes keep a rule."""
        states = self._states
        key = "kept", len(rule.declared), rule.paulis
        if key not in states.cache:
            states.cache[key] = (
                rule.in_basis(self.trial.bases[0]).hold(states.z_outcomes[0]).all(axis=1)
            )
        return states.cache[key]

    def _in_z_basis(self, rule: SelectionRule, weights: np.ndarray) -> ForecastMeans:
        (strings, outcomes), kept = self._states.z_outcomes, self._kept(rule)
        chances = outcomes @ weights
        chances = chances[kept] / chances.sum(axis=0)
        sums = fragment_values(self.trial.support, strings[kept], chances).T
        acceptance = np.maximum(chances.sum(axis=0), _LEAST_ACCEPTANCE)[:, None]
        return ForecastMeans(sums / acceptance, acceptance + 0 * sums)

    def _in_bases(self, rule: SelectionRule, weights: np.ndarray) -> ForecastMeans:
        trial, columns = self.trial, self._states.means[1][self.trial.strings]
        masks = self._states.faults.masks(trial.terms.x, trial.terms.z)
        return self._selected(masks, trial.bases[trial.basis_of], columns, rule, weights)

    def _paths_of(self, query: TwinQuery) -> tuple[np.ndarray, np.ndarray]:
        """The masks of a query's paths, and the bases whose symmetries each is selected by."""
        masks = twin_masks(self._states.faults, self.candidate, query)
        return masks, self.trial.bases[query.selection]

    def _selected(
        self,
        masks: np.ndarray,
        bases: np.ndarray,
        columns: np.ndarray | None,
        rule: SelectionRule,
        weights: np.ndarray,
    ) -> ForecastMeans:
        """The means of strings or paths, each selected by what its row of `bases` shows."""
        sums, acceptance = np.zeros((2, weights.shape[1], len(masks)))
        short = weights.T.astype(np.float32)
        for part, signs, kept, kind in self._signs(masks, bases, columns, rule):
            sums[:, part], acceptance[:, part] = short @ signs, (short @ kept.T)[:, kind]
        is_live = acceptance.any(axis=0)
        typical = acceptance[:, is_live].mean(axis=1, keepdims=True) if is_live.any() else 1.0
        acceptance = np.maximum(np.where(is_live, acceptance, typical), _LEAST_ACCEPTANCE)
        return ForecastMeans(sums / acceptance, acceptance)

    def _signs(
        self, masks: np.ndarray, bases: np.ndarray, columns: np.ndarray | None, rule: SelectionRule
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """The strings' means on every trajectory, some strings at a time.

        Each item has the strings' numbers; their means, or 0 where a trajectory is rejected; which
        trajectories each distinct basis keeps; and which of those bases each string has.

        `columns` say where their means are in the states' `means`; twins have None. Strings whose
        mean is always 0 are passed over.
        """
        states, effects = self._states, self._states.trajectories.effects
        if columns is None:
            means, state_of, columns = (
                np.ones((1, 1)),
                0 * states.state_of,
                np.zeros(len(masks), int),
            )
        else:
            means, state_of = states.means[0], states.state_of
        (live,) = np.nonzero(columns >= 0)
        size = max(1, _NUMBERS_AT_A_TIME // len(effects))
        for first in range(0, len(live), size):
            part = live[first : first + size]
            distinct, kind = distinct_rows(
                pack(np.hstack([bases[part] == X, bases[part] == Z])) * np.uint64(bool(rule))
            )
            kept = np.array([states.accepted(rule, basis) for basis in bases[part][distinct]])
            signs = _signed_means(
                effects, masks[part], kept.T.copy(), kind, means, state_of, columns[part]
            )
            yield part, signs, kept.astype(np.float32), kind


@kernel
def _signed_means(
    effects: np.ndarray,
    masks: np.ndarray,
    kept: np.ndarray,
    kind: np.ndarray,
    means: np.ndarray,
    state_of: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    values = np.empty((len(effects), len(masks)), np.float32)
    for row in range(len(effects)):
        for string in range(len(masks)):
            overlap = np.uint64(0)
            for word in range(masks.shape[1]):
                overlap ^= effects[row, word] & masks[string, word]
            sign = (1 - 2 * (popcount(overlap) & 1)) * kept[row, kind[string]]
            values[row, string] = sign * means[state_of[row], columns[string]]
    return values
