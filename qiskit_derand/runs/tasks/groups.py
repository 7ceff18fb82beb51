"""The groups of an observable's terms that are each mitigated in their own way."""

from dataclasses import dataclass, replace

import numpy as np

from ...circuits.pauli_group import PauliGroup
from ...paulis.terms import Terms
from ...planning.cover import first_fit
from ...plans.plan_data import PlanData
from ...support.bits import IDENTITY, distinct_rows, unpack
from .adaptive import planner_for
from .planners import Planner
from .precision import Guess
from .task import Context, Request

ALL_Z, OTHER, ALL = "all-Z terms", "other terms", "all terms"


@dataclass(frozen=True, eq=False)
class TermGroup:
    """Some of the terms, with a planner of their own."""

    name: str
    terms: Terms
    planner: Planner
    bases: np.ndarray
    """Few bases that measure all its terms."""
    basis_of: np.ndarray
    """One of those for each term."""


def term_groups(request: Request, guess: Guess, context: Context) -> list[TermGroup]:
    """The all-Z terms stand apart and first, as their basis shows all Z symmetries."""
    terms, cap = request.terms, context.settings.max_bases
    if not terms.diagonal.any() or len(_cover(terms)[0]) == 1 or cap == 1:
        chosen = {ALL_Z if terms.diagonal.all() else ALL: terms}
    else:
        chosen = {ALL_Z: terms.subset(terms.diagonal), OTHER: terms.subset(~terms.diagonal)}
        context = replace(context, settings=replace(context.settings, max_bases=cap and cap - 1))
    groups = []
    for name, own in chosen.items():
        sizes = replace(guess, z_shots=0) if name == OTHER else guess
        planner = planner_for(replace(request, terms=own), sizes, context, may_recall=False)
        letters, basis_of = _cover(own)
        groups.append(
            TermGroup(name, own, planner, request.found_symmetries.completed(letters), basis_of)
        )
    return groups


def showing_symmetries(plan: PlanData, symmetries: PauliGroup) -> PlanData:
    """The plan with those qubits that no term needs turned to show the symmetries."""
    entries, width = plan.fragments, plan.bases.shape[1]
    needed = np.zeros((len(plan.bases), plan.x.shape[1]), np.uint64)
    np.bitwise_or.at(needed, entries.basis, plan.support[entries.term])
    bases = symmetries.completed(np.where(unpack(needed, width), plan.bases, IDENTITY))
    is_distinct = len(distinct_rows(bases)[0]) == len(bases)
    return replace(plan, bases=bases) if is_distinct else plan


def _cover(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(-terms.magnitudes, kind="stable")
    letters, basis_of = first_fit(terms.letters, order)
    return letters, basis_of[np.argsort(order)]
