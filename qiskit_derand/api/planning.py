"""The public way to make a plan."""

import math
from typing import Any

import numpy as np

from ..support.bits import z_basis
from ..support.checks import positive_count, positive_number
from ..paulis.observables import collect_terms, read_observables
from ..plans.plan import MeasurementPlan
from ..plans.plan_data import PlanData
from .reference import Reference, read_reference
from ..paulis.terms import Terms
from ..planning.variance.distribution import Distribution
from ..planning.variance.blocks import Blocks
from ..planning.variance.capping import capped, capped_groups
from ..planning.paper.counting import plan_by_counting, plan_from_shots, plan_until_hit
from ..planning.variance.model import Model
from ..planning.variance.design import ROUNDS, Design

STRATEGIES = ("variance", "weighted", "uniform", "confidence", "random")

DEFAULT_EPSILON = math.sqrt(0.9)
"""The accuracy at which "confidence" has the rate η = 0.9 of the paper's other cost functions."""


def plan_measurements(
    observables: Any,
    shots: int | None = None,
    *,
    strategy: str = "variance",
    reference: Reference | None = None,
    max_bases: int | None = None,
    min_hits: int | None = None,
    epsilon: float = DEFAULT_EPSILON,
    seed: int | np.random.Generator | None = None,
) -> MeasurementPlan:
    """Choose Pauli bases, and shots for each, that estimate the observables together.

    Args:
        observables: One observable or a list of them, in any form that an estimator takes.
        shots: The budget. 1000 if neither this nor `min_hits` is given.
        strategy: "variance", "weighted", "uniform", "confidence" or "random".
        reference: What the state roughly looks like in the Z basis: a bit string, counts or a
            circuit. Only "variance" uses it. A wrong one costs shots and adds no bias.
        max_bases: The most distinct bases that the plan may have.
        min_hits: In place of `shots`, for "weighted" and "uniform": plan until every term has
            this many hits.
        epsilon: For "confidence": the accuracy in the bound that is minimised.
        seed: For "random". The other strategies are deterministic.
    """
    check_strategy(strategy)
    epsilon = positive_number("epsilon", epsilon)
    max_bases = None if max_bases is None else positive_count("max_bases", max_bases)
    shots = None if shots is None else positive_count("shots", shots)
    if min_hits is not None:
        min_hits = positive_count("min_hits", min_hits)
        if shots is not None or max_bases is not None:
            raise ValueError("min_hits decides the shots and bases; leave out shots and max_bases")
        if strategy not in ("weighted", "uniform"):
            raise ValueError(f"min_hits needs strategy 'weighted' or 'uniform', not {strategy!r}")
    terms = _read_terms(observables)
    distribution = _read_distribution(reference, terms)
    budget = shots or 1000

    if not len(terms):  # a constant still needs a fragment to sit in
        data = plan_from_shots(terms, z_basis(terms.num_qubits), np.ones(1, int))
    elif min_hits is not None:
        data = plan_until_hit(terms, strategy, min_hits, epsilon)
    elif strategy == "variance":
        data = _plan_for_variance(terms, distribution, budget, max_bases)
    else:
        rng = np.random.default_rng(seed)
        data = plan_blind(terms, strategy, budget, max_bases, rng, epsilon)
    return MeasurementPlan(data)


def shots_for_confidence(observables: Any, *, epsilon: float, delta: float) -> int:
    """Shots that guarantee every Pauli term within `epsilon`, with probability 1 − `delta`.

    This is M = 4 log(2L/δ) max 3^w / ε² (arXiv:2103.07510), for a "confidence" plan with the same
    `epsilon`. Such a plan usually gets there far sooner: see its `confidence_bound`.
    """
    for name, value in (("epsilon", epsilon), ("delta", delta)):
        if positive_number(name, value) > 1:
            raise ValueError(f"{name} must be at most 1, not {value!r}")
    terms = _read_terms(observables)
    if not len(terms):
        return 0
    return math.ceil(
        4 * math.log(2 * len(terms) / delta) / epsilon**2 * 3 ** int(terms.sizes.max())
    )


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
    return _plan_for_variance(terms, Distribution.blind(terms.num_qubits), shots, max_bases)


def _plan_for_variance(terms: Terms, distribution: Distribution, shots: int, max_bases: int | None) -> PlanData:
    design = Design.initial(Model(Blocks(terms), distribution), minimax=False).searched(shots, ROUNDS)
    data = design.plan(shots)
    if max_bases is None or len(data.bases) <= max_bases:
        return data
    return capped(design, shots, max_bases, capped_groups(design.model.blocks, max_bases)).plan(
        shots
    )


def _read_terms(observables: Any) -> Terms:
    parsed = read_observables(observables)
    if not parsed.size:
        raise ValueError("there are no observables to plan for")
    return collect_terms(list(parsed.flat))


def _read_distribution(reference: Reference | None, terms: Terms) -> Distribution:
    num_qubits = terms.num_qubits
    if reference is None:
        return Distribution.blind(num_qubits)
    samples, width = read_reference(reference)
    if width != num_qubits:
        raise ValueError(f"the reference has {width} qubits and the observables have {num_qubits}")
    return Distribution.from_samples(samples, terms)
