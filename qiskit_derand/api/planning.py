"""The public way to make a plan."""

import math
from typing import Any

import numpy as np

from ..paulis.observables import collect_terms, read_observables
from ..paulis.terms import Terms
from ..planning.paper.counting import plan_from_shots, plan_until_hit
from ..planning.strategies import DEFAULT_EPSILON, check_strategy, plan_blind, plan_for_variance
from ..planning.variance.distribution import Distribution
from ..plans.plan import MeasurementPlan
from ..support.bits import z_basis
from ..support.checks import positive_count, positive_number
from .reference import Reference, read_reference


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
        strategy: What the plan minimises.

            - "variance": the variance under a model of the state.
            - "weighted": the paper's coefficient-weighted cost. Above 10,000 shots it repeats its
              first 10,000, extended until every term is hit.
            - "uniform": the same with equal weights.
            - "confidence": the paper's expected confidence bound. It takes time in proportion to
              the shots.
            - "random": nothing. These are the uniformly random bases that the paper derandomizes.

        reference: What the state roughly looks like in the Z basis: a bit string, counts,
            probabilities or a circuit. Only "variance" uses it, and plans state-blind without
            one. A wrong one costs shots and adds no bias.
        max_bases: The most distinct bases that the plan may have. Where another strategy would
            exceed it, the state-blind "variance" plan that fits is used.
        min_hits: In place of `shots`, for "weighted" and "uniform": plan until every term has
            this many hits.
        epsilon: For "confidence": the accuracy in the bound that is minimised; √0.9 by default.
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
        data = plan_for_variance(terms, distribution, budget, max_bases)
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
