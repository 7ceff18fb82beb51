"""A forecast from the decays of Pauli paths, where faulty states cannot be simulated."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...circuits.folding import NoiseScale
from ...support.bits import X, Z, pack
from ..methods.base import WEAKEST_SIGNAL, Candidate, TwinQuery
from ..readout import ReadoutCalibration
from ..symmetries import SelectionRule
from .faults import FaultSource, FaultTable
from .forecast import Forecast, ForecastMeans, ShotValue, TrialPlan, pilot_means
from .model import CircuitModel
from .paths import MOST_SINES, Paths

_CONVERGED = 0.1
"""A string's paths give its mean if those left out weigh less than this."""

_LEAST_SPREAD = 0.3
_PATHS_AT_A_TIME = 4096


class PathDecays:
    """−log of what noise leaves of each path (columns) on each device (rows).

    After the model's paths comes each string's path without sines, which stands in where a string
    has no other.
    """

    def __init__(self, model: CircuitModel, faults: FaultTable, multipliers: np.ndarray) -> None:
        self.model, self.faults, self._multipliers = model, faults, multipliers
        paths, count = model.fine_paths, len(model)
        self.string = np.append(paths.string, np.arange(count))
        sines = np.vstack([paths.sines, np.full((count, MOST_SINES), -1)])
        masks = faults.masks(model.x[self.string], model.z[self.string], sines)
        self.gates, self.preparation, self.readout, self.calibration = self.of(masks)
        self.weights = np.pad(paths.weights, (0, count))
        sizes = abs(self.weights) + np.append(1e-6 * paths.masses, np.full(count, 1e-30))
        cells = np.arange(len(sizes)), self.string
        self.mixture = csr_array((sizes / np.bincount(self.string, sizes)[self.string], cells))
        """From values of paths to their mean for each string, by |weight|."""

    def of(self, masks: np.ndarray) -> np.ndarray:
        """The decays by gates, preparation, readout, and a calibration's misjudged flips."""
        faults, parts = self.faults, []
        kinds = np.maximum(faults.sources, FaultSource.IDLE) - FaultSource.IDLE
        totals = np.bincount(faults.location, faults.rates, len(kinds))
        by_kind = np.zeros((4, *self._multipliers.shape))
        by_kind[kinds, :, np.arange(len(kinds))] = self._multipliers.T
        flips = (self._multipliers * totals)[:, faults.preparation]
        by_kind[3][:, faults.readout] = flips / totals[faults.readout]
        for first in range(0, len(masks), _PATHS_AT_A_TIME):
            parts.append(by_kind @ faults.decays(masks[first : first + _PATHS_AT_A_TIME]).T)
        return np.concatenate(parts, axis=2)

    def by_string(self, values: np.ndarray) -> np.ndarray:
        """Each string's mean of a value on its paths, and the median for those not tracked."""
        means = values @ self.mixture
        return np.append(means, np.median(means, axis=-1, keepdims=True), axis=-1)

    @cached_property
    def spread(self) -> float:
        """How much the paths of one string differ in their decay, relative to it."""
        means = self.gates[0] @ self.mixture
        variances = (self.gates[0] - means[self.string]) ** 2 @ self.mixture
        weights = self.model.magnitudes
        return max(np.sqrt(weights @ variances / max(weights @ means**2, 1e-300)), _LEAST_SPREAD)


class PathForecast(Forecast):
    """Each mean is the sum of its paths. Where those are too many, the pilot gives its size."""

    def __init__(
        self,
        trial: TrialPlan,
        candidate: Candidate,
        readout: ReadoutCalibration | None,
        decays: PathDecays,
    ) -> None:
        super().__init__(trial, candidate, readout)
        self._decays, self._model = decays, decays.model
        self._acceptance = pilot_means(trial, candidate.rule, None)[1]

    def noiseless(self) -> np.ndarray:
        return self._sizes

    def state(self, factor: float, rule: SelectionRule) -> ForecastMeans:
        decays, strings, model = self._decays, self.trial.strings, self._model
        acceptance = self._acceptance if rule else 1.0
        left = decays.readout if self.readout is None else -decays.calibration
        gates = factor * decays.gates * _kept_by_selection(acceptance)
        factors = np.exp(-gates - (decays.preparation + left) * _kept_by_selection(acceptance))
        typical = decays.by_string(factors)[:, strings]

        cells = np.arange(len(decays.string)), decays.string
        weights = csr_array((decays.weights, cells), (len(decays.string), len(model) + 1))
        departures = (factors @ weights)[:, strings] - weights.sum(axis=0)[strings] * typical
        neglected = self._neglected(model.fine_paths)
        means = self._sizes * typical + departures * (neglected < _CONVERGED)
        # The paths that were left out decay faster or slower, and may add or cancel.
        unknown = neglected * np.sinh(decays.spread * decays.by_string(gates)[:, strings])
        sides = np.sign(np.arange(len(means))) * (-1) ** np.arange(len(means))
        means += sides[:, None] * typical * unknown * np.sign(self._sizes)
        return ForecastMeans(means.clip(-1, 1), np.full(means.shape, max(acceptance**factor, 1e-6)))

    def twins(self, query: TwinQuery) -> ForecastMeans:
        decays = self._decays.of(twin_masks(self._decays.faults, self.candidate, query))
        factors = np.exp(-decays[:3].sum(axis=0) * _kept_by_selection(self._acceptance))
        return ForecastMeans(factors, np.full(factors.shape, self._acceptance))

    def shot_value(self, scale: NoiseScale, slopes: np.ndarray) -> ShotValue:
        return self.independent_value(scale, slopes)

    def _neglected(self, paths: Paths) -> np.ndarray:
        """For each term."""
        known = np.ones(len(self._model) + 1)
        known[: len(paths.neglected)] = np.minimum(paths.neglected, 1)
        return known[self.trial.strings]

    @cached_property
    def _sizes(self) -> np.ndarray:
        """Each term's noiseless mean, as well as it is known."""
        decays, strings, model = self._decays, self.trial.strings, self._model
        summed = np.bincount(model.paths.string, model.paths.weights, len(model) + 1)[strings]
        left = np.exp(-decays.by_string(decays.gates[0] + decays.readout[0])[strings])
        seen = pilot_means(self.trial, SelectionRule(), None)[0] / np.maximum(left, 1e-9)
        neglected = self._neglected(model.paths)

        sizes = np.where(np.isnan(seen), summed, seen)
        # Where noise hides a mean from the pilot, it may be as large as the paths allow.
        largest = np.maximum(abs(summed), neglected / 2) * (strings < len(model))
        sizes = np.where(left < 2 * WEAKEST_SIGNAL, largest, sizes)
        sizes = np.where(neglected < _CONVERGED, summed, sizes).clip(-1, 1)
        exact = model.noiseless_means(model.angles)[strings]
        return np.where(np.isnan(exact), sizes, exact)


def twin_masks(faults: FaultTable, candidate: Candidate, query: TwinQuery) -> np.ndarray:
    """Those of the paths that a query reads."""
    twins = candidate.twins
    assert twins is not None
    has_x, has_z = pack(twins.bases != Z)[query.twin], pack(twins.bases != X)[query.twin]
    return faults.masks(query.support & has_x, query.support & has_z, twins.sines[query.twin])


def _kept_by_selection(acceptance: float) -> float:
    """The share of a decay that selecting leaves: between all and none, so half is guessed."""
    return 1.0 if acceptance >= 1 else 0.5
