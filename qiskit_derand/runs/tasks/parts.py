"""The parts of an observable that are mitigated each in their own way, and what each way costs."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...mitigation.estimate import SELECT, TWIN, ZNE, Mitigated
from ...mitigation.folding import FOLDED_SCALE
from ...paulis.terms import Terms
from ...planning.cover import heaviest_first
from ...plans.plan_data import PlanData
from .adaptive import planner_for
from .planners import Planner
from .precision import Guess, guessed_exposures
from .task import Context, Request

ALL_Z, OTHER, ALL = "all-Z terms", "other terms", "all terms"

_UNINFORMED_GAIN = 0.7
"""Of an extrapolation, where no pilot has shown how fast the signal decays."""


@dataclass(frozen=True, eq=False)
class Share:
    """Some of the terms, with a planner of their own."""

    name: str
    terms: Terms
    planner: Planner
    groups: int


class Price(NamedTuple):
    """What one method makes of one part. Arrays have a value for each observable."""

    method: str
    own: dict[int, np.ndarray]
    """By scale, the variance times the shots."""
    twin: np.ndarray
    readout: np.ndarray
    """The same for the two calibrations."""
    bias: np.ndarray
    problems: list[str]


def shares_of(request: Request, guess: Guess, context: Context) -> list[Share]:
    """The all-Z terms stand apart, as every shot of their basis shows all symmetries."""
    terms, cap = request.terms, context.settings.max_bases
    is_one_basis = len(heaviest_first(terms.letters, terms.magnitudes)) == 1
    if terms.diagonal.all() or not terms.diagonal.any() or is_one_basis or cap == 1:
        chosen = {ALL_Z if terms.diagonal.all() else ALL: terms}
    else:
        chosen = {ALL_Z: terms.subset(terms.diagonal), OTHER: terms.subset(~terms.diagonal)}
        context = replace(context, settings=replace(context.settings, max_bases=cap and cap - 1))
    shares = []
    for name, own in chosen.items():
        sizes = replace(guess, z_shots=0) if name == OTHER else guess
        planner = planner_for(replace(request, terms=own), sizes, context, may_recall=False)
        shares.append(Share(name, own, planner, len(heaviest_first(own.letters, own.magnitudes))))
    return shares


def measured_price(
    share: Share,
    method: str,
    unit: np.ndarray,
    plain: Mitigated,
    found: Mitigated,
    shots: dict[str | int, int],
) -> Price:
    """From a pilot, evaluated without and with the method. `unit` is the planner's own price.

    `shots` are the pilot's at each scale, the twin's and the readout calibration's.
    """
    # A pilot this small may have missed the rare faults that pass selection, so add one.
    fault = 4 * (share.terms.coefficients**2).sum(axis=1) * (share.name == ALL_Z)
    raw = plain.by_basis[0].sum(axis=0).clip(0) * shots[1] + fault / shots[1]
    own = {}
    for scale, variances in zip((1, FOLDED_SCALE), found.by_basis, strict=False):
        price = variances.sum(axis=0).clip(0) * shots[scale] + fault / shots[scale] / scale
        own[scale] = price if share.groups == 1 else unit * _ratio(price, raw)
    twin = found.twin_variances * shots.get(TWIN, 0) + (method == TWIN) * fault / shots.get(TWIN, 1)
    readout = found.calibration_variances * shots.get("readout", 0)
    return Price(method, own, twin, readout, found.biases, found.problems)


def guessed_price(share: Share, method: str, unit: np.ndarray, readout: np.ndarray | None) -> Price:
    """Without a pilot. `readout` is each qubit's relative variance for one calibration shot."""
    own = {1: unit * (1 if method == SELECT else 2)}
    if method == ZNE:
        own = {1: unit * (1 + _UNINFORMED_GAIN) ** 2, FOLDED_SCALE: unit * _UNINFORMED_GAIN**2}
    exposed = (
        0 * unit
        if readout is None or method == TWIN
        else guessed_exposures(share.terms) ** 2 @ readout
    )
    return Price(method, own, unit / 2 * (method == TWIN), exposed, 0 * unit, [])


def apportioned(weights: np.ndarray, least: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers that add up to `total`, in proportion to `weights` but none under its least."""
    weights = np.where(weights.any(), weights, 1.0)
    is_free = np.ones(len(weights), bool)
    while True:
        scale = (total - least[~is_free].sum()) / (weights[is_free].sum() or math.inf)
        exact = np.where(is_free, weights * scale, least)
        if (exact >= least).all():
            break
        is_free &= exact >= least
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def scaled_up(plan: PlanData, shots: int, step: int) -> PlanData:
    """The same bases and weights with more shots, so that both scales measure the same sum."""
    return plan.with_shots(step * apportioned(plan.shots, np.ones(len(plan.shots)), shots // step))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.ones(len(top)), where=(bottom > 0) & (top > 0))
