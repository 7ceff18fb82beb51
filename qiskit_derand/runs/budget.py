"""What one parameter set may spend, and how that is split for the least total error.

Each measurement adds c / n to the variance, for n shots. So each gets shots in proportion to √c,
and a calibration's c is the sum over the parameter sets that share it.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..support.bits import round_up
from .calibrators import Calibrator

_LEAST_SHARE, _LEAST_SHOTS = 0.02, 256
"""Of a budget, and for a precision: a calibration must at least show that the error is small."""

_MOST_SHARE = 0.5
_LARGE_ENOUGH, _LARGE_ENOUGH_FOR_A_PRECISION = 0.3, 0.7
"""An earlier calibration is reused if it has this fraction of the shots wanted."""


@dataclass(frozen=True)
class Budget:
    """Either `shots` to spend, or a `precision` to meet. Each round returns a new one."""

    pub: int
    shots: int
    precision: float | None
    pilot: int = 0
    """The shots that the pilot took."""
    calibration: int = 0
    """The shots paid toward calibrations."""
    calibration_share: float = 0.0
    """The part of a precision's variance that calibrations use up."""

    @property
    def main(self) -> int:
        """The shots left for the main round, if there is no precision."""
        return self.shots - self.pilot - self.calibration

    @property
    def variance(self) -> float:
        """The variance left for the state's own shots, if there is a precision."""
        assert self.precision is not None
        return (1 - self.calibration_share) * self.precision**2


class Demand(NamedTuple):
    """Variances times shots: of a parameter set's own shots, and of the calibrations it needs."""

    own: float
    shared: dict[Calibrator, float]


class CalibrationAllocation(NamedTuple):
    """A calibration, the first pub that needs it, and its shots: 0 if an earlier one serves."""

    calibrator: Calibrator
    pub: int
    shots: int


def split(
    budgets: Sequence[Budget], demands: Sequence[Demand], step: int
) -> tuple[list[Budget], list[CalibrationAllocation]]:
    """The budgets after paying for calibrations, and those calibrations."""
    users: dict[Calibrator, list[int]] = defaultdict(list)
    for index, demand in enumerate(demands):
        for calibrator in demand.shared:
            users[calibrator].append(index)
    fees, shares, allocations = [0] * len(budgets), [0.0] * len(budgets), []
    for calibrator, indices in users.items():
        pub = budgets[indices[0]].pub
        payers = [i for i in indices if budgets[i].pub == pub and budgets[i].precision is None]
        wanted = _wanted(calibrator, [(budgets[i], demands[i]) for i in indices], len(payers) or 1)
        wanted = max(wanted, calibrator.num_circuits * step)
        if payers:
            most = min(
                budgets[i].main * _MOST_SHARE / math.sqrt(len(demands[i].shared)) for i in payers
            )
            wanted = min(wanted, most * len(payers))
        has_precision = any(budgets[i].precision for i in indices)
        enough = _LARGE_ENOUGH_FOR_A_PRECISION if has_precision else _LARGE_ENOUGH
        shots = 0
        if calibrator.at_hand < max(enough * wanted, 1):
            fee = round_up(max(wanted, 1) / (len(payers) or 1), step)
            shots = fee * (len(payers) or 1)
            for index in payers:
                fees[index] += fee
        for index in indices:
            if precision := budgets[index].precision:
                shares[index] += (
                    demands[index].shared[calibrator] / (shots or calibrator.at_hand) / precision**2
                )
        allocations.append(CalibrationAllocation(calibrator, pub, shots))
    paid = [
        replace(budget, calibration=fee, calibration_share=min(share, 0.8))
        for budget, fee, share in zip(budgets, fees, shares, strict=True)
    ]
    return paid, allocations


def _wanted(calibrator: Calibrator, users: list[tuple[Budget, Demand]], payers: int) -> float:
    wanted = weight = 0.0
    for budget, (own, shared) in users:
        if budget.precision is None:
            weight += shared[calibrator] / max(own, 1e-300)
        else:
            roots = math.sqrt(own) + sum(map(math.sqrt, shared.values()))
            wanted = max(
                wanted, math.sqrt(shared[calibrator]) * roots / budget.precision**2, _LEAST_SHOTS
            )
    for budget, (own, shared) in users:
        if budget.precision is None:
            others = sum(
                math.sqrt(c / max(own, 1e-300)) for k, c in shared.items() if k is not calibrator
            )
            ratio = math.sqrt(min(weight, 1e12))
            earned = budget.main * ratio / (1 + ratio / payers + others)
            return max(wanted, earned, _LEAST_SHARE * budget.shots)
    return wanted
