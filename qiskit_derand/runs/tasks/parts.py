"""The parts of an observable that are mitigated each in their own way."""

from dataclasses import dataclass, replace

from ...paulis.terms import Terms
from ...planning.cover import heaviest_first
from .adaptive import planner_for
from .planners import Planner
from .precision import Guess
from .task import Context, Request

ALL_Z, OTHER, ALL = "all-Z terms", "other terms", "all terms"


@dataclass(frozen=True, eq=False)
class PlannedPart:
    """Some of the terms, with a planner of their own."""

    name: str
    terms: Terms
    planner: Planner
    groups: int
    """How many qubit-wise commuting groups they form."""


def parts_for(request: Request, guess: Guess, context: Context) -> list[PlannedPart]:
    """The all-Z terms stand apart and first, as every shot of their basis shows all symmetries."""
    terms, cap = request.terms, context.settings.max_bases
    if not terms.diagonal.any() or _groups(terms) == 1 or cap == 1:
        chosen = {ALL_Z if terms.diagonal.all() else ALL: terms}
    else:
        chosen = {ALL_Z: terms.subset(terms.diagonal), OTHER: terms.subset(~terms.diagonal)}
        context = replace(context, settings=replace(context.settings, max_bases=cap and cap - 1))
    parts = []
    for name, own in chosen.items():
        sizes = replace(guess, z_shots=0) if name == OTHER else guess
        planner = planner_for(replace(request, terms=own), sizes, context, may_recall=False)
        parts.append(PlannedPart(name, own, planner, _groups(own)))
    return parts


def _groups(terms: Terms) -> int:
    return len(heaviest_first(terms.letters, terms.magnitudes))
