"""Check a request's declared symmetries on its noiseless state."""

import numpy as np

from ...backends.aer.noiseless import z_distribution
from ...mitigation.plan import MitigationPlan
from ...mitigation.symmetries import Symmetries
from ...mitigation.verification import verified
from .task import Context, Request


def checked_symmetries(request: Request, context: Context) -> tuple[Symmetries, MitigationPlan]:
    """Those that may be used, and a plan that has what to say of them but no method yet."""
    readings, shifts = request.symmetries, np.zeros(request.terms.num_observables)
    ranges = abs(request.terms.coefficients).sum(axis=1)
    if not readings:
        return Symmetries.none(), MitigationPlan(shifts, ranges)
    if (distribution := z_distribution(request.state)) is None:
        preparation = request.state.preparation
        faults = context.fact(
            f"faults {preparation.key.hex()}", lambda r: r.faults(preparation.circuit)
        )
        return readings[0], MitigationPlan(shifts, ranges, is_verified=False, faults=faults)
    scale = context.settings.default_shots, request.precision
    checked = [verified(each, request.terms, *distribution, *scale) for each in readings]
    symmetries, shifts, notes = max(checked, key=lambda each: len(each[0]))
    return symmetries, MitigationPlan(shifts, ranges, notes)
