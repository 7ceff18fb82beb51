"""Rehearse every candidate, and choose those that err least together.

A *price* is a variance times its shots. Arrays have a value for each observable.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...circuits.error_profile import ErrorProfile
from ...circuits.folding import NoiseScale
from ...support.bits import distinct_rows
from ..methods.base import Candidate, GroupContext, Method
from ..readout import ReadoutCalibration
from ..symmetries import SelectionRule
from .by_paths import PathDecays, PathForecast
from .by_states import FaultyStates, StateForecast
from .faults import FaultSource, FaultTable
from .forecast import Forecast, ShotValue, TrialPlan
from .model import CircuitModel
from .noise_fit import ProbeOutcomes, plausible_multipliers, plausible_rates
from .trajectories import FaultSample

_BIAS_WEIGHT = 2.0
"""Bias counts for more than variance, as it is less well known and averaging does not lower it."""

_FEWEST_TRAJECTORIES = 4000
_Z_TRAJECTORIES, _OTHER_TRAJECTORIES = (1.0, 300_000), (0.25, 100_000)
"""How many are drawn for each shot that will be spent, and how many at most."""

_AMPLITUDES = 3 * 10**8
"""The work that all faulty states together may take."""
_REPEATS = 16
"""How many trajectories may be hoped to share one state."""
_OUTCOMES = 10**7

_MOST_FAULTS = 4.0
"""With more in a shot, one sample cannot be reweighted for all devices and scales."""


class Price(NamedTuple):
    """What one candidate would make of one group of terms."""

    candidate: Candidate
    circuits: dict[NoiseScale, ShotValue]
    twins: np.ndarray
    readout: np.ndarray
    residuals: np.ndarray
    """Its error without shot noise, on each device (rows)."""
    acceptance: dict[NoiseScale, float]
    signal: np.ndarray
    """The summed size of each observable's terms under noise, and in a second row without."""


class Rehearsal:
    """A circuit on the devices that are plausible, given a backend's report and a pilot.

    Args:
        model: The circuit and its observables.
        profile: What the backend reports.
        probes: Outcomes of twins.
        readout: A measured calibration.
        shots: Roughly what will be spent. More shots need a finer rehearsal.
        rng: The source of randomness.
    """

    def __init__(
        self,
        model: CircuitModel,
        profile: ErrorProfile,
        probes: Sequence[ProbeOutcomes],
        readout: ReadoutCalibration | None,
        shots: float,
        rng: np.random.Generator,
    ) -> None:
        self.model, faults = model, FaultTable(model, profile)
        multipliers = plausible_multipliers(
            model, faults, profile.is_reported, probes, readout, rng
        )
        decays = PathDecays(model, faults, multipliers)
        self.gate_decays = decays.by_string(decays.gates)
        self.total_decays = decays.by_string(decays.gates + decays.preparation + decays.readout)[0]

        self._decays, self._faults, self._rng = decays, faults, rng
        self._rates = plausible_rates(faults, multipliers, rng)
        self._shots = shots

    def forecaster(self, trial: TrialPlan) -> Callable[..., Forecast]:
        """What forecasts a group's candidates: simulated states if they are affordable."""
        faults, simulator = self._faults, self.model.simulator
        is_gate = faults.sources[faults.location] < FaultSource.PREPARATION
        if simulator is None or self._rates[0] @ is_gate > _MOST_FAULTS:
            return partial(PathForecast, trial, decays=self._decays)
        # Rare strings of huge energy make the all-Z terms' forecast much the noisier.
        is_diagonal = bool(trial.terms.diagonal.all())
        share, most = _Z_TRAJECTORIES if is_diagonal else _OTHER_TRAJECTORIES
        wanted = np.clip(share * self._shots, _FEWEST_TRAJECTORIES, most)
        affordable = _AMPLITUDES / simulator.cost(with_means=not is_diagonal)
        count = int(min(wanted, _REPEATS * affordable, _OUTCOMES / simulator.size))
        sample = FaultSample(faults, self._rates, count, self._rng)
        if (states := len(distinct_rows(faults.parts(sample.effects)[3])[0])) > 1.5 * affordable:
            sample = FaultSample(faults, self._rates, int(count * affordable / states), self._rng)
        return partial(StateForecast, trial, states=FaultyStates(self.model, faults, sample))


def prices(
    methods: Sequence[type[Method]],
    trial: TrialPlan,
    rules: list[SelectionRule],
    rehearsal: Rehearsal | None,
    readout: ReadoutCalibration | None,
    most_twins: int,
) -> list[Price]:
    """Of every candidate that the methods offer. Without a rehearsal, from the pilot alone."""
    context = GroupContext(trial.terms, rules)
    forecast: Callable[..., Forecast] = partial(Forecast, trial)
    signal = np.ones((2, trial.terms.num_observables))
    if rehearsal is not None:
        model, decays, forecast = (
            rehearsal.model,
            rehearsal.total_decays,
            rehearsal.forecaster(trial),
        )
        context = GroupContext(trial.terms, rules, model, rehearsal.gate_decays, decays, most_twins)
        sizes, weights = model.sizes[trial.strings], abs(trial.terms.coefficients)
        signal = (
            np.array([weights @ (sizes * np.exp(-decays[trial.strings])), weights @ sizes]) + 1e-300
        )
    candidates = (candidate for method in methods for candidate in method.candidates(context))
    return [_price(forecast(each, readout), signal) for each in candidates]


def _price(forecast: Forecast, signal: np.ndarray) -> Price:
    rehearsed, readout = forecast.rehearsed(), forecast.readout
    method = forecast.candidate.method.tuned(rehearsed)
    estimates = [method.estimate(device) for device in rehearsed.devices]
    likeliest, nothing = estimates[0], 0 * rehearsed.noiseless
    circuits = {
        scale: forecast.shot_value(scale, likeliest.slopes[scale]) for scale in method.scales
    }

    twins = exposed = nothing
    if likeliest.twin_query is not None and likeliest.twin_slopes is not None:
        twins = forecast.twin_price(likeliest.twin_query, likeliest.twin_slopes())
    if readout is not None:
        exposures = np.sum([each.exposures for each in circuits.values()], axis=0)
        exposed = exposures**2 @ readout.relative_variances * readout.shots
    return Price(
        forecast.candidate._replace(method=method),
        circuits,
        twins,
        exposed,
        np.array([each.values for each in estimates]) - rehearsed.noiseless,
        {scale: rehearsed.acceptance**scale.factor for scale in method.scales},
        signal,
    )


@dataclass(frozen=True, eq=False)
class Choice:
    """A candidate for each group.

    Attributes:
        prices: Those of the candidates.
        units: For each group, the planner's price without mitigation.
        overall: Reduces the observables' prices to one.
    """

    prices: Sequence[Price]
    units: Sequence[np.ndarray]
    overall: Callable[[np.ndarray], float]

    def own(self, group: int, scale: NoiseScale) -> np.ndarray:
        """The price of the user's circuit."""
        value = self.prices[group].circuits[scale]
        return value.price * self.units[group] if value.is_relative else value.price

    @property
    def roots(self) -> dict[tuple[int, NoiseScale], float]:
        """For each group and scale, the square root of its price."""
        keys = [(i, scale) for i, price in enumerate(self.prices) for scale in price.circuits]
        return {key: math.sqrt(self.overall(self.own(*key))) for key in keys}

    @property
    def twins(self) -> dict[bytes, float]:
        """The price of each set of twins, by its key. Groups that share one err together."""
        roots: dict[bytes, np.ndarray] = {}
        for price in self.prices:
            if (twins := price.candidate.twins) is not None:
                roots[twins.key] = roots.get(twins.key, 0) + np.sqrt(price.twins)
        return {key: self.overall(each**2) for key, each in roots.items()}

    @property
    def readout(self) -> float:
        return self.overall(np.sqrt([price.readout for price in self.prices]).sum(axis=0) ** 2)

    @property
    def biases(self) -> np.ndarray:
        """The root mean square of the error that is left, over the plausible devices."""
        return np.sqrt(np.mean(sum(price.residuals for price in self.prices) ** 2, axis=0))

    def cost(self, shots: int, precision: float | None) -> float:
        """The squared error times the shots, for a budget or a precision."""
        shared = sum(map(math.sqrt, [*self.twins.values(), self.readout]))
        whole = (sum(self.roots.values()) + shared) ** 2
        # Groups may seem to cancel each other's bias, and that is not to be relied on.
        squares = sum(np.mean(price.residuals**2, axis=0) for price in self.prices)
        bias = _BIAS_WEIGHT * self.overall(np.maximum(squares, self.biases**2))
        return (
            whole + bias * max(shots, 1) if precision is None else whole * (1 + bias / precision**2)
        )


def best_choice(
    options: Sequence[Sequence[Price]],
    units: Sequence[np.ndarray],
    overall: Callable[[np.ndarray], float],
    shots: int,
    precision: float | None,
) -> Choice:
    """From the prices of each group's candidates."""
    choices = (Choice(each, units, overall) for each in itertools.product(*options))
    return min(choices, key=lambda choice: choice.cost(shots, precision))
