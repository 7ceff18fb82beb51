"""What a group's circuits are expected to give: the interface, and a forecast from the pilot."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...circuits.folding import UNFOLDED, NoiseScale
from ...paulis.terms import Terms
from ...plans.fragments import Fragments
from ...support.bits import unpack
from ..corrected import CorrectedOutcomes, MeasuredPlan
from ..methods.base import Candidate, Parities, RehearsedData, TwinQuery
from ..readout import ReadoutCalibration
from ..symmetries import SelectionRule

_UNSEEN = 0.01
"""The least variance of one parity."""

_TWIN_SHARE = 1 / 3
"""Of a group's shots, as a first guess."""


@dataclass(frozen=True, eq=False)
class TrialPlan:
    """A plain plan for a group of terms, on which methods are compared."""

    terms: Terms
    strings: np.ndarray
    """Each term's number among the tracked strings."""
    bases: np.ndarray
    basis_of: np.ndarray
    """The one basis that measures each term."""
    shots: float
    pilot: MeasuredPlan | None

    @cached_property
    def entries(self) -> Fragments:
        cells = self.terms.coefficients.tocoo()
        count = self.terms.num_observables
        return Fragments.from_entries(
            count, cells.row, self.basis_of[cells.col], cells.col, cells.data
        )

    @cached_property
    def shares(self) -> np.ndarray:
        """Of the shots, for each basis."""
        roots = np.sqrt(np.bincount(self.entries.basis, self.entries.weight**2, len(self.bases)))
        return roots / roots.sum()

    @cached_property
    def support(self) -> np.ndarray:
        return self.terms.x | self.terms.z

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each observable, the sum of a value over its entries."""
        return np.bincount(self.entries.observable, values, self.terms.num_observables)


class ForecastMeans(NamedTuple):
    """Both have a row for each device."""

    parities: np.ndarray
    """A column for each term, or for each parity of a twin."""
    acceptance: np.ndarray
    """The share of the shots behind each that is kept."""


class ShotValue(NamedTuple):
    """What the shots of one circuit buy. Arrays have a value for each observable."""

    price: np.ndarray
    """The variance times the shots."""
    is_relative: bool
    """Whether `price` is still to be multiplied by the planner's price without mitigation."""
    exposures: np.ndarray
    """How much of each observable (rows) rests on each qubit's readout calibration."""
    jumps: np.ndarray
    """The typical size of the rare outcomes that make up the variance; 0 if it is not known."""


class Forecast:
    """Of one candidate's circuits on one group of terms. This one knows the pilot alone."""

    models_selection = False

    def __init__(
        self, trial: TrialPlan, candidate: Candidate, readout: ReadoutCalibration | None
    ) -> None:
        self.trial, self.candidate = trial, candidate
        self.readout = readout if candidate.method.needs_readout_calibration else None
        self._parities: dict[float, list[Parities]] = {}
        self._twins: ForecastMeans | None = None

    def rehearsed(self) -> RehearsedData:
        entries, means = self.trial.entries, self.state(1.0, self.candidate.rule)
        acceptance = self.trial.shares[entries.basis] * entries.weight**2
        acceptance = float(np.average(means.acceptance[0, entries.term], weights=acceptance))
        return RehearsedData(
            [_OneDevice(self, index) for index in range(len(means.parities))],
            self.trial.totals(entries.weight * self.noiseless()[entries.term]),
            round(acceptance, 6),
            self.models_selection,
        )

    def noiseless(self) -> np.ndarray:
        """Each term's right mean."""
        return self.state(1.0, self.candidate.rule).parities[0]

    def state(self, factor: float, rule: SelectionRule) -> ForecastMeans:
        """The terms' means at a noise scale, with shots selected by a rule."""
        means, acceptance = pilot_means(self.trial, rule, self.readout)
        return ForecastMeans(np.nan_to_num(means)[None], np.full((1, len(means)), acceptance))

    def twins(self, query: TwinQuery) -> ForecastMeans:
        """The factors of the candidate's twins."""
        raise NotImplementedError("twins need a model of the circuit")

    def shot_value(self, scale: NoiseScale, slopes: np.ndarray) -> ShotValue:
        """For a sum with these `slopes` on the entries. In one basis, the pilot shows it."""
        trial, pilot = self.trial, self.trial.pilot
        if pilot is None or len(trial.bases) > 1 or (pilot.plan.bases != trial.bases).any():
            return self.independent_value(scale, slopes)
        read, shots = (
            CorrectedOutcomes(pilot, self.candidate.rule, self.readout),
            pilot.outcomes.shots[0],
        )
        count = trial.terms.num_observables
        errors = [read.errors(index, slopes[read.entries_of(index)]) for index in range(count)]
        # A pilot this small may have missed the rare faults that pass selection, so add one.
        price = [each.by_basis.sum() * shots for each in errors] + 4 * trial.totals(
            slopes**2
        ) / shots
        return ShotValue(
            price, False, np.array([each.exposures for each in errors]), np.zeros(count)
        )

    def independent_value(self, scale: NoiseScale, slopes: np.ndarray) -> ShotValue:
        """As if the terms varied independently."""
        trial, entries = self.trial, self.trial.entries
        acts = unpack(trial.support, trial.terms.num_qubits)
        undone = 1.0 if self.readout is None else self.readout.corrections(acts)

        def price(
            weights: np.ndarray, means: ForecastMeans, undone: np.ndarray | float
        ) -> np.ndarray:
            spread = ((undone**2 - means.parities[0] ** 2).clip(0) + _UNSEEN) / means.acceptance[0]
            return trial.totals(weights**2 * spread[entries.term] / trial.shares[entries.basis])

        own, plain = self.state(scale.factor, self.candidate.rule), self.state(1.0, SelectionRule())
        plain = plain._replace(parities=plain.parities / undone)
        ratio = price(slopes, own, undone) / np.maximum(price(entries.weight, plain, 1.0), 1e-300)
        cells, shape = (entries.observable, entries.term), trial.terms.coefficients.shape
        exposures = csr_array((slopes * own.parities[0, entries.term], cells), shape) @ acts
        return ShotValue(ratio, True, exposures, 0 * ratio)

    def twin_price(self, query: TwinQuery, slopes: csr_array) -> np.ndarray:
        """The variances times the twins' shots, halfway between independent and alike terms."""
        assert self.candidate.twins is not None
        factors, acceptance = (each[0] for each in self.twin_means(query))
        sizes = np.sqrt(((1 - factors**2).clip(0) + _UNSEEN / 10) / acceptance)
        by_twin = csr_array((sizes, (np.arange(len(sizes)), query.twin)))
        alike, independent = (abs(slopes) @ by_twin).toarray(), (slopes**2 @ by_twin**2).toarray()
        return (alike * np.sqrt(independent)) @ (1 / self.candidate.twins.shares)

    def twin_means(self, query: TwinQuery) -> ForecastMeans:
        if self._twins is None:  # a method asks the same on every device
            self._twins = self.twins(query)
        return self._twins

    def parities(self, scale: NoiseScale) -> list[Parities]:
        if scale.factor not in self._parities:
            self._parities[scale.factor] = list(self._by_device(scale))
        return self._parities[scale.factor]

    def _by_device(self, scale: NoiseScale) -> Iterator[Parities]:
        trial, entries = self.trial, self.trial.entries
        term, shots = entries.term, trial.shots * trial.shares[entries.basis]
        shots = shots if scale == UNFOLDED else shots / 2
        fixed = entries.observable, term, trial.strings[term], trial.support[term], entries.basis
        for means, acceptance in zip(*self.state(scale.factor, self.candidate.rule), strict=True):
            variances = ((1 - means**2).clip(0) + _UNSEEN / 10)[term] / (shots * acceptance[term])
            yield Parities(*fixed, entries.weight, means[term], variances)


class _OneDevice(NamedTuple):
    """A `GroupData`."""

    forecast: Forecast
    device: int

    @property
    def num_observables(self) -> int:
        return self.forecast.trial.terms.num_observables

    @property
    def num_twins(self) -> int:
        return len(self.forecast.candidate.twins or ())

    def parities(self, scale: NoiseScale) -> Parities:
        return self.forecast.parities(scale)[self.device]

    def twin_factors(self, query: TwinQuery) -> tuple[np.ndarray, np.ndarray]:
        factors, acceptance = (each[self.device] for each in self.forecast.twin_means(query))
        twins = self.forecast.candidate.twins
        assert twins is not None
        shots = _TWIN_SHARE * self.forecast.trial.shots * twins.shares[query.twin]
        return factors, shots * acceptance


def pilot_means(
    trial: TrialPlan, rule: SelectionRule, readout: ReadoutCalibration | None
) -> tuple[np.ndarray, float]:
    """Each term's mean in the pilot, NaN if it was not measured, and the share of shots kept."""
    means = np.full(len(trial.terms), np.nan)
    if trial.pilot is None:
        return means, 1.0
    read = CorrectedOutcomes(trial.pilot, rule, readout)
    entries = read.plan.fragments
    shots = read.outcomes.shots[entries.basis]
    hits = np.bincount(entries.term, shots, len(means))
    np.divide(
        np.bincount(entries.term, shots * read.means, len(means)), hits, means, where=hits > 0
    )
    return means.clip(-1, 1), (read.accepted + 1) / (read.checked + 1)
