"""A run's data as Qiskit's results. Live jobs, saved records and recovered jobs all come here."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ..mitigation.estimate import SELECT
from ..support.bits import distinct_rows
from .measurement import Measurement
from .run_data import RunData
from .values import Evaluator

_MISSED = 1.5
"""An error this many times the precision is worth a warning."""

_BIAS_THAT_MATTERS = 2.0
"""So is a mitigation that may leave this many standard errors."""


class Report(NamedTuple):
    result: PrimitiveResult[PubResult]
    """With NaN for the values whose measurements are not all there."""
    warnings: list[str]


def report(data: RunData) -> Report:
    pubs = [_Pub(header) for header in data.pubs]
    by_set: dict[int | None, list[Measurement]] = defaultdict(list)
    for each in data.measurements:
        by_set[each.parameter_set].append(each)
        if each.outcomes is not None and not each.is_reused:
            pubs[each.pub].shots += int(each.outcomes.shots.sum())

    evaluator = Evaluator(data)
    for index, entry in enumerate(data.parameter_sets):
        pub, constants, recipe = (
            pubs[entry["pub"]],
            np.array(entry["constants"]),
            data.mitigation.get(index),
        )
        columns = np.zeros((4, len(constants)))
        if not entry["is_constant"]:
            if (values := evaluator.values(by_set[index], recipe)) is None:
                continue
            columns = np.array([values.means, values.unmitigated, values.stds, values.biases])
            bases = np.vstack([each.measured[0].bases for each in by_set[index]])
            pub.num_bases = max(pub.num_bases, len(distinct_rows(bases)[0]))
            pub.bias_bound = max(pub.bias_bound, float(values.bias_bounds.max()))
            pub.accepted, pub.checked = pub.accepted + values.accepted, pub.checked + values.checked
            pub.methods.update(recipe.methods.items() if recipe else ())
            pub.notes += values.notes
        columns[:2] += constants
        pub.columns[:, entry["positions"]] = columns[:, entry["observables"]]

    result = PrimitiveResult([pub.result() for pub in pubs], metadata={"version": 2})
    return Report(result, list(dict.fromkeys(note for pub in pubs for note in pub.warnings())))


class _Pub:
    """One pub's result, gathered from its parameter sets."""

    def __init__(self, header: dict[str, Any]) -> None:
        self._header = header
        self.columns = np.full((4, math.prod(header["shape"])), np.nan)
        """Values, unmitigated values, standard errors, and what mitigation may leave."""
        self.shots = self.num_bases = self.accepted = self.checked = 0
        self.bias_bound = 0.0
        self.methods: set[tuple[str, str]] = set()
        self.notes: list[str] = []

    def result(self) -> PubResult:
        shape = tuple(self._header["shape"])
        evs, unmitigated, stds, biases = (each.reshape(shape) for each in self.columns)
        metadata = {
            "target_precision": self._header["precision"],
            "circuit_metadata": self._header["metadata"],
            "shots": self.shots,
            "num_bases": self.num_bases,
            "bias_bound": self.bias_bound,
        }
        if self._header.get("is_mitigated"):
            parts = {
                part: _joined({m for p, m in self.methods if p == part})
                for part, _ in sorted(self.methods)
            }
            metadata["mitigation"] = {
                "method": _joined({method for _, method in self.methods}),
                "parts": parts,
                "acceptance": self.accepted / self.checked if self.checked else 1.0,
                "unmitigated": unmitigated.tolist(),
                "bias_estimate": biases.tolist(),
                "warnings": self.warnings(),
            }
        return PubResult(DataBin(evs=evs, stds=stds, shape=shape), metadata)

    def warnings(self) -> list[str]:
        notes, (_, _, stds, biases), precision = (
            list(self.notes),
            self.columns,
            self._header["precision"],
        )
        if not notes and (biases > _BIAS_THAT_MATTERS * stds).any():
            notes.append(
                "what mitigation leaves of the noise may be larger than the error bar; see "
                'metadata["mitigation"]["bias_estimate"]. More shots will not lower it'
            )
        if precision and (stds > _MISSED * precision).any():
            notes.append(
                f"a standard error is over {_MISSED} times the precision asked for, as max_shots "
                "was reached or the variance showed only at the end; its `stds` is the true one"
            )
        return list(dict.fromkeys(notes))


def _joined(methods: set[str]) -> str:
    return "+".join(sorted(methods - {SELECT} or methods)) or "none"
