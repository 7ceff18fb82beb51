"""What each method of mitigation would cost on a part, and which methods are best together.

A *price* is a variance times its shots. Arrays have one for each observable.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...mitigation.estimate import SELECT, TWIN, ZNE, Part, decay_priors, mitigate
from ...mitigation.folding import FOLDED_SCALE, Prior
from ...mitigation.reading import Stage
from ...mitigation.readout import ReadoutCalibration
from ...mitigation.symmetries import Symmetries
from ...mitigation.twin import Twin
from ..budget import Budget
from .parts import ALL_Z, PlannedPart
from .precision import guessed_exposures

_UNINFORMED_GAIN = 0.7
"""Of an extrapolation, where no pilot has shown how fast the signal decays."""

_BIAS_WEIGHT = 2.0
"""Bias counts for more than variance, as the error bar does not show it."""

_TOLERATED_BIAS = 0.65
"""Of the standard error."""


class Price(NamedTuple):
    """What one method makes of one part."""

    method: str
    own: dict[int, np.ndarray]
    """Of the state's own shots, by scale."""
    twin: np.ndarray
    readout: np.ndarray
    bias: np.ndarray
    problems: list[str]


@dataclass(frozen=True, eq=False)
class Choice:
    """A method for each part, with the observables' prices reduced to one by `overall`."""

    prices: Sequence[Price]
    overall: Callable[[np.ndarray], float]

    @property
    def roots(self) -> np.ndarray:
        """For each part and scale, the square root of its price."""
        return np.sqrt([self.overall(own) for price in self.prices for own in price.own.values()])

    @property
    def twin(self) -> float:
        """Parts err together through a calibration, so their standard deviations add up."""
        return self.overall(np.sqrt([price.twin for price in self.prices]).sum(axis=0) ** 2)

    @property
    def readout(self) -> float:
        return self.overall(np.sqrt([price.readout for price in self.prices]).sum(axis=0) ** 2)

    def rank(self, budget: Budget) -> tuple[int, bool, float]:
        """Fewest broken assumptions, then a twin's bias inside the error bar, then least error."""
        whole = (self.roots.sum() + math.sqrt(self.twin) + math.sqrt(self.readout)) ** 2
        variance = whole / max(budget.main, 1) if budget.precision is None else budget.precision**2
        squares = np.array([price.bias**2 for price in self.prices])
        of_twin = self.overall(np.array([p.method == TWIN for p in self.prices]) @ squares)
        cost = whole * (1 + _BIAS_WEIGHT * self.overall(squares.sum(axis=0)) / (variance or 1.0))
        problems = sum(len(price.problems) for price in self.prices)
        return problems, of_twin > _TOLERATED_BIAS**2 * variance, cost


def best_choice(
    options: list[list[Price]], budget: Budget, overall: Callable[[np.ndarray], float]
) -> Choice:
    """From each part's prices, folding last. A twin that is unfit for the first part is for all."""
    if any(price.method == TWIN and price.problems for price in options[0]):
        options = [own[-1:] for own in options]
    choices = (Choice(prices, overall) for prices in itertools.product(*options))
    return min(choices, key=lambda choice: choice.rank(budget))


@dataclass(frozen=True, eq=False)
class PilotRun:
    """Each part's stages, unfolded first, and the calibrations as far as they are known."""

    stages: list[list[Stage]]
    symmetries: Symmetries
    twin: Twin | None
    readout: ReadoutCalibration | None

    def price(self, index: int, part: PlannedPart, method: str, unit: np.ndarray) -> Price:
        """The planner's own price `unit`, times what the method does to the pilot's variance."""
        stages, prior = self.stages[index][: 2 if method == ZNE else 1], Prior()
        known = self.symmetries, self.twin, self.readout
        if method == ZNE:
            prior = decay_priors([Part(ZNE, own) for own in self.stages], *known)[index]
        found = mitigate([Part(method, stages)], *known, [prior])
        unselected = stages[0]._replace(selects=np.zeros_like(stages[0].selects))
        plain = mitigate([Part(SELECT, [unselected])], self.symmetries, None, None)

        # A pilot this small may have missed the rare faults that pass selection, so add one.
        fault = 4 * (part.terms.coefficients**2).sum(axis=1) * (part.name == ALL_Z)

        def priced(variances: np.ndarray, shots: int, faults: float = 1.0) -> np.ndarray:
            return variances.clip(0) * shots + faults * fault / shots

        raw, own = priced(plain.by_basis[0].sum(axis=0), stages[0].outcomes.shots.sum()), {}
        for stage, variances in zip(stages, found.by_basis, strict=True):
            price = priced(variances.sum(axis=0), stage.outcomes.shots.sum(), 1 / stage.scale)
            ratio = np.divide(price, raw, out=np.ones(len(raw)), where=(raw > 0) & (price > 0))
            own[stage.scale] = price if part.groups == 1 else unit * ratio
        twin = 0 * unit
        if method == TWIN and self.twin is not None:
            twin = priced(found.twin_variances, self.twin.outcomes.shots[0])
        readout = found.calibration_variances * (self.readout.shots if self.readout else 0)
        return Price(method, own, twin, readout, found.biases, found.problems)


def guessed_price(
    part: PlannedPart, method: str, unit: np.ndarray, readout: ReadoutCalibration | None
) -> Price:
    """Without a pilot."""
    own, exposed = {1: unit * (1 if method == SELECT else 2)}, 0 * unit
    if method == ZNE:
        own = {1: unit * (1 + _UNINFORMED_GAIN) ** 2, FOLDED_SCALE: unit * _UNINFORMED_GAIN**2}
    if readout is not None and method != TWIN:
        exposed = guessed_exposures(part.terms) ** 2 @ readout.relative_variances * readout.shots
    return Price(method, own, unit / 2 * (method == TWIN), exposed, 0 * unit, [])
