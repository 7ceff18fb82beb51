"""Which planner serves a request."""

from ...planning.cover import heaviest_first
from .adaptive import AdaptivePlanner
from .planners import BlindPlanner, Planner
from .precision import Guess
from .task import Context, Request


def planner_for(request: Request, guess: Guess, context: Context, may_recall: bool) -> Planner:
    """`may_recall` says whether outcomes of earlier calls may replace a pilot."""
    terms, settings = request.terms, context.settings
    groups = heaviest_first(terms.letters, terms.magnitudes)
    if settings.strategy == "variance" and len(groups) > 1:
        return AdaptivePlanner(request, groups, guess, context, may_recall)
    size = 0 if request.precision is None else max(guess.z_shots, guess.probe_shots)
    return BlindPlanner(terms, groups, settings, size, context.rng)
