"""The shots that a precision takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...paulis.terms import Terms
from ...plans.plan_data import PlanData
from ...support.bits import IDENTITY, round_up

MIN_MAIN = 64
MARGIN = 1.02
"""A precision's variance is aimed at this many times too low, as the prediction is noisy."""

_MIN_PILOT = 128
_MIN_BUDGET_FOR_A_PILOT = 100
_MIN_BUDGET_FOR_MITIGATED_PILOTS = 1000
_ATTEMPTS = 8


@dataclass(frozen=True)
class Guess:
    """Sizes that must be chosen before anything is known of the state."""

    z_shots: int
    """For the pilot's all-Z basis."""
    probe_shots: int
    """For the pilot's other bases."""
    least_shots: float
    blind_shots: float = 0.0
    """What a precision would take if all terms were fair coins, all measured in every shot."""
    must_probe: bool = False

    @classmethod
    def of(cls, terms: Terms, shots: int, precision: float | None) -> Self:
        if precision is None:
            size = round(2.5 * math.sqrt(shots)) if shots >= _MIN_BUDGET_FOR_A_PILOT else 0
            return cls(size, size, shots)
        squares = terms.coefficients**2
        blind = min(float(squares.sum(axis=1).max()) / precision / precision, 1e300)
        off_diagonal = min(float((squares @ ~terms.diagonal).max()) / precision / precision, 1e300)
        # All-Z terms may well be free, near a bit string, but the others seldom are.
        least = off_diagonal or blind
        # Enough to see the rare outcomes that matter, while a modest part of the cost.
        root = math.sqrt(blind)
        z_shots = max(_MIN_PILOT, round(np.clip(0.3 * least, 1.2 * root, 2.5 * root)))
        return cls(z_shots, max(2 * _MIN_PILOT, round(3 * math.sqrt(off_diagonal))), least, blind)

    @classmethod
    def for_mitigation(cls, terms: Terms, shots: int, precision: float | None) -> Self:
        """A budget's pilot is smaller, as it has several circuits and its shots do not count."""
        guess = replace(cls.of(terms, shots, precision), must_probe=True)
        if precision is not None:
            return replace(guess, z_shots=max(guess.z_shots, 2 * _MIN_PILOT))
        size = max(round(1.5 * math.sqrt(shots)), 64) * (shots >= _MIN_BUDGET_FOR_MITIGATED_PILOTS)
        return replace(guess, z_shots=size, probe_shots=size)


def guessed_exposures(terms: Terms) -> np.ndarray:
    """How much of each observable (rows) can at most rest on each qubit's readout."""
    return abs(terms.coefficients) @ (terms.letters != IDENTITY)


def least_plan(
    plan_for: Callable[[int], PlanData],
    excess_of: Callable[[PlanData], float],
    check_cost: Callable[[float], None],
    shots: float,
    least: float,
    step: int,
) -> PlanData:
    """The cheapest plan whose predicted variance, over that allowed, is about 1 or less."""
    tried: list[tuple[tuple[float, float, int], PlanData]] = []
    for _ in range(_ATTEMPTS):
        shots = round_up(max(shots, least), step)
        plan = plan_for(shots)
        excess = excess_of(plan)
        needed = max(shots * excess, least)
        check_cost(needed / MARGIN)
        bias = float(plan.bias_bounds.sum())
        more_shots_help = bias > 0 and all(rank[0] != bias for rank, _ in tried)
        tried.append(((bias, max(excess, 1.02), shots), plan))
        if more_shots_help:
            shots = max(needed, 2 * shots)
        elif needed > 1.02 * shots or needed < 0.93 * shots - step:
            shots = 1.01 * needed
        else:
            break
    # No bias comes first, then the precision, then the cost.
    return min(tried, key=lambda each: each[0])[1]
