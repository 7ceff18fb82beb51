"""Plans for any strategy, given terms and at most a guess at the state's Z distribution."""

import math

import numpy as np

from ..paulis.terms import Terms
from ..plans.plan_data import PlanData
from .paper.counting import plan_by_counting
from .variance.blocks import Blocks
from .variance.capping import capped, capped_groups
from .variance.design import ROUNDS, Design
from .variance.distribution import Distribution
from .variance.model import Model

STRATEGIES = ("variance", "weighted", "uniform", "confidence", "random")

DEFAULT_EPSILON = math.sqrt(0.9)
"""The accuracy at which "confidence" has the rate η = 0.9 of the paper's other cost functions."""


def check_strategy(strategy: str) -> None:
    if strategy not in STRATEGIES:
        raise ValueError(f"unknown strategy {strategy!r}; choose from {', '.join(STRATEGIES)}")


def plan_blind(
    terms: Terms,
    strategy: str,
    shots: int,
    max_bases: int | None,
    rng: np.random.Generator,
    epsilon: float = DEFAULT_EPSILON,
) -> PlanData:
    """A hit-counting plan, or if that has too many bases the best state-blind plan that fits."""
    data = plan_by_counting(terms, strategy, shots, epsilon, rng)
    if max_bases is None or len(data.bases) <= max_bases:
        return data
    return plan_for_variance(terms, Distribution.blind(terms.num_qubits), shots, max_bases)


def plan_for_variance(
    terms: Terms, distribution: Distribution, shots: int, max_bases: int | None
) -> PlanData:
    design = Design.initial(Model(Blocks(terms), distribution), minimax=False).searched(
        shots, ROUNDS
    )
    data = design.plan(shots)
    if max_bases is None or len(data.bases) <= max_bases:
        return data
    return capped(design, shots, max_bases, capped_groups(design.model.blocks, max_bases)).plan(
        shots
    )
