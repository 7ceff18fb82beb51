"""Check declared symmetries on the noiseless state. A false one would give a wrong number."""

import numpy as np

from ..paulis.terms import Terms
from .selection import fragment_values
from .symmetries import Symmetries

_HARMLESS = 0.25
"""Selecting may move a value by this many standard errors."""


def verified(
    symmetries: Symmetries,
    terms: Terms,
    bits: np.ndarray,
    chances: np.ndarray,
    shots: int,
    precision: float | None,
) -> tuple[Symmetries, np.ndarray, list[str]]:
    """Those that may be used, how far they could move each value, and what to say of the others.

    `bits` and `chances` are the state's Z distribution. A state that nearly has a symmetry, as one
    from a hardware-efficient ansatz may, keeps it while the shift is lost in the shot noise.
    """
    holds = symmetries.hold(bits)
    rows = terms.coefficients[:, np.flatnonzero(terms.diagonal)].toarray()
    values = np.array([fragment_values(bits, terms.z[terms.diagonal], row) for row in rows])
    centred = values - (values @ chances)[:, None]
    variances = centred**2 @ chances + terms.coefficients**2 @ ~terms.diagonal
    allowed = _HARMLESS * (np.sqrt(variances / shots) if precision is None else precision)
    off_diagonal = abs(terms.coefficients) @ ~terms.diagonal
    rounding = 1e-9 * abs(terms.coefficients).sum(axis=1)

    leaks, kept = chances @ ~holds, np.ones(len(symmetries), bool)
    notes: list[str] = []
    for worst in np.argsort(-leaks, kind="stable"):
        accepted = chances * holds[:, kept].all(axis=1)
        leak = 1 - accepted.sum()
        shifts = abs(centred @ accepted) / max(1 - leak, 1e-9) + abs(leak) * off_diagonal
        if leak < 0.05 and (shifts <= allowed + rounding).all():
            return symmetries.subset(kept), np.where(shifts > rounding, shifts, 0.0), notes
        kept[worst] = False
        notes.append(
            f"symmetry {symmetries.numbers[worst]} of `symmetries` does not hold on this circuit's "
            "noiseless state, so it was not used; the value is right, with more noise. A "
            "gradient's shifted circuits often break a particle number"
        )
    return symmetries.subset(kept), np.zeros(terms.num_observables), notes
