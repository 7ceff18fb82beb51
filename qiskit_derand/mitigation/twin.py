"""Undo gate noise with a Clifford *twin*: the same gates, with every angle rounded to π/2.

Where the twin prepares one bit string, its shots show how much noise shrinks each Z string. A term
of a state near that string shrinks like the Z string on its qubits, so dividing undoes gate and
readout noise at once. (Related: Clifford data regression, arXiv:2005.10189.)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData
from ..support.bits import distinct_rows, pack, parity_signs, unpack
from .part import WEAKEST_SIGNAL, PartEstimate, errors_of
from .reading import Reading
from .readout import ReadoutCalibration
from .selection import Selection
from .symmetries import Symmetries

_MISJUDGED = 0.18
"""Of the noise on the part of a value that the twin's string lacks, how much it gets wrong."""

_FAR = 0.6
"""A state is far from its twin if its all-Z terms differ by this much, on their weighted mean."""

_NEGLIGIBLE = 1e-3


class Twin(NamedTuple):
    """The bit string that a twin would give without noise, and what it gave."""

    ideal: np.ndarray
    outcomes: Outcomes


@dataclass(frozen=True, eq=False)
class _Group:
    """The entries of a reading that are selected by the same symmetries, as the twin then is."""

    entries: np.ndarray
    masks: np.ndarray
    selection: Selection


class TwinFactors:
    """Divides parts of observables by what the twin shows."""

    def __init__(self, twin: Twin, symmetries: Symmetries) -> None:
        self._twin, self._symmetries = twin, symmetries
        self._selections: dict[bytes, Selection] = {}

    def estimate(self, readings: Sequence[Reading], observable: int) -> PartEstimate:
        mean = misjudged = unseen = lost = size = distance = diagonal_size = 0.0
        influences, weights = np.zeros(len(self._twin.outcomes.counts)), []
        for reading in readings:
            _, term, weight = reading.plan.fragments.of(observable)
            signs = parity_signs(self._twin.ideal[None], reading.plan.support[term])[0]
            groups, factors = self._groups(reading, observable), np.ones(len(term))
            for group in groups:
                factors[group.entries] = group.selection.parities(group.masks)
            is_weak = factors * signs < WEAKEST_SIGNAL
            factors = np.maximum(factors * signs, WEAKEST_SIGNAL)
            values = reading.parities(observable) / factors
            slopes = -weight * values / factors * signs * ~is_weak
            for group in groups:
                if group.selection.accepted:
                    influences += group.selection.influences(group.masks, slopes[group.entries])
            weights.append(weight / factors)
            mean += weight @ values

            is_diagonal = ~reading.plan.x[term].any(axis=1)
            departures = values - signs * is_diagonal
            unselected = self._selection(np.zeros(len(self._symmetries), bool))
            losses = 1 - unselected.parities(reading.plan.support[term]) * signs
            misjudged += weight * losses @ departures
            # Few shots may show nothing of an off-diagonal mean that is there.
            shots = reading.stage.outcomes.shots[reading.plan.fragments.of(observable)[0]]
            unseen += (weight * losses / factors) ** 2 @ (~is_diagonal / shots)
            lost, size = lost + abs(weight) @ is_weak, size + abs(weight).sum()
            distance += abs(weight * departures) @ is_diagonal
            diagonal_size += abs(weight) @ is_diagonal
        problem = None
        if lost > _NEGLIGIBLE * size:
            problem = (
                "too little signal is left: the twin shows that noise shrinks some terms to under "
                f"{WEAKEST_SIGNAL:.0%}, so they are not fully corrected; shorten the circuit"
            )
        elif distance > _FAR * diagonal_size:
            problem = (
                "the state is far from its Clifford twin's bit string, so the twin's correction "
                'may be wrong; use mitigate_gates=True or "zne"'
            )
        errors = errors_of(readings, observable, weights)
        bias = _MISJUDGED * math.sqrt(misjudged**2 + unseen) + lost
        return PartEstimate(mean, errors, influences, bias, problem)

    def shrinking(self, plan: PlanData, calibration: ReadoutCalibration | None) -> float:
        """The typical factor that gate noise gives a plan's terms."""
        sizes = np.bincount(plan.fragments.term, abs(plan.fragments.weight), len(plan.x))
        factors = self._selection(np.zeros(len(self._symmetries), bool)).parities(plan.support)
        factors *= parity_signs(self._twin.ideal[None], plan.support)[0]
        if calibration is not None:
            factors *= calibration.corrections(unpack(plan.support, plan.bases.shape[1]))
        return float(sizes @ factors / sizes.sum()) if sizes.any() else 1.0

    def _groups(self, reading: Reading, observable: int) -> list[_Group]:
        basis, term, _ = reading.plan.fragments.of(observable)
        first, kind = distinct_rows(pack(reading.visible))
        groups = []
        for index, used in enumerate(reading.visible[first]):
            entries = kind[basis] == index
            masks = reading.plan.support[term[entries]]
            groups.append(_Group(entries, masks, self._selection(used)))
        return groups

    def _selection(self, used: np.ndarray) -> Selection:
        if used.tobytes() not in self._selections:
            samples, symmetries = self._twin.outcomes.of_basis(0), self._symmetries.subset(used)
            self._selections[used.tobytes()] = Selection(samples, symmetries, None)
        return self._selections[used.tobytes()]
