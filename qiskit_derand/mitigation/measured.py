"""A group's real outcomes, in the form that its method reads."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..circuits.folding import NoiseScale
from ..plans.outcomes import Outcomes
from ..support.bits import distinct_rows, offsets, rows_in
from .corrected import FEWEST_ACCEPTED, CorrectedOutcomes, MeasuredPlan
from .methods.base import Parities, TwinQuery
from .plan import GroupPlan
from .readout import ReadoutCalibration
from .selection import Selection
from .symmetries import Symmetries

_WIDEST_EXACT_IN_ONE_BASIS = 16


class MeasuredGroup:
    """A `GroupData`. A noise scale may have several measurements, whose entries are then joined."""

    def __init__(
        self,
        plan: GroupPlan,
        strings: np.ndarray | None,
        measured: Sequence[MeasuredPlan],
        twins: Outcomes | None,
        readout: ReadoutCalibration | None,
    ) -> None:
        self._plan, self._strings, self._twins = plan, strings, twins
        readout = readout if plan.method.needs_readout_calibration else None
        self.reads = [
            CorrectedOutcomes(each, plan.rule, readout, _WIDEST_EXACT_IN_ONE_BASIS)
            if len(each.plan.bases) == 1
            else CorrectedOutcomes(each, plan.rule, readout)
            for each in measured
        ]
        self.num_observables = len(measured[0].plan.constants)
        self.num_twins = 0 if twins is None else len(twins.shots)
        self._symmetries = [Symmetries.none()]
        """What each number in `Parities.selection` stands for."""
        self._selections: dict[tuple[int, int], Selection] = {}

    def parities(self, scale: NoiseScale) -> Parities:
        return self._parities[scale.name]

    def by_read(self, slopes: dict[NoiseScale, np.ndarray]) -> Iterator[np.ndarray]:
        """A method's slopes, cut into those for each of `reads`."""
        rest = {scale.name: own for scale, own in slopes.items()}
        for read in self.reads:
            own, rest[read.scale] = np.split(rest[read.scale], [len(read.means)])
            yield own

    def twin_factors(self, query: TwinQuery) -> tuple[np.ndarray, np.ndarray]:
        factors, shots = np.zeros((2, len(query.twin)))
        for _, rows, selection in self._by_selection(query):
            first, inverse = distinct_rows(query.support[rows])
            factors[rows] = selection.parities(query.support[rows[first]])[inverse]
            shots[rows] = selection.accepted
        return factors * query.signs, shots

    def twin_influences(self, query: TwinQuery, slopes: csr_array) -> np.ndarray:
        """For each of the twins' samples (rows), a value whose mean errs as each sum does."""
        assert self._twins is not None
        start, by_query = self._twins.start, csr_array(slopes.T)
        influences = np.zeros((start[-1], slopes.shape[0]))
        for twin, rows, selection in self._by_selection(query):
            weights = by_query[rows].toarray() * query.signs[rows, None]
            used = weights.any(axis=1)
            influences[start[twin] : start[twin + 1]] += selection.influences(
                query.support[rows[used]], weights[used]
            )
        return influences

    @cached_property
    def _parities(self) -> dict[str, Parities]:
        parts: dict[str, list[Parities]] = {}
        numbers: dict[bytes, int] = {}
        for read in self.reads:
            plan, entries = read.plan, read.plan.fragments
            selection = np.zeros(len(plan.bases), int)
            for basis, own in read.selections.items():
                key = own.symmetries.masks.tobytes() + own.symmetries.coefficients.tobytes()
                selection[basis] = numbers.setdefault(key, len(self._symmetries))
                if selection[basis] == len(self._symmetries):
                    self._symmetries.append(own.symmetries)
            own_strings = np.hstack([plan.x, plan.z])
            strings = rows_in(
                own_strings[:0] if self._strings is None else self._strings, own_strings
            )
            term = entries.term
            parts.setdefault(read.scale, []).append(
                Parities(
                    entries.observable,
                    term,
                    strings[term],
                    plan.support[term],
                    selection[entries.basis],
                    entries.weight,
                    read.means,
                    read.variances,
                )
            )
        return {
            scale: Parities(*map(np.concatenate, zip(*own, strict=True)))
            for scale, own in parts.items()
        }

    def _by_selection(self, query: TwinQuery) -> Iterator[tuple[int, np.ndarray, Selection]]:
        """The query's rows that read the same twin under the same symmetries."""
        first, kind = distinct_rows(np.column_stack([query.twin, query.selection]))
        order = np.argsort(kind, kind="stable")
        for row, rows in zip(first, np.split(order, offsets(np.bincount(kind))[1:-1]), strict=True):
            key = int(query.twin[row]), int(query.selection[row])
            if key not in self._selections:
                self._selections[key] = self._selected(*key)
            yield key[0], rows, self._selections[key]

    def _selected(self, twin: int, selection: int) -> Selection:
        assert self._twins is not None
        samples, symmetries = self._twins.of_basis(twin), self._symmetries[selection]
        selected = Selection(samples, symmetries, None)
        if selected.accepted >= min(FEWEST_ACCEPTED / 2, samples.shots):
            return selected
        return Selection(samples, Symmetries.none(), None)
