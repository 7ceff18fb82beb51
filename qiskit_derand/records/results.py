"""A run's data as Qiskit's results. Live jobs, saved records and recovered jobs all come here."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ..mitigation.checks import ValueWarning
from ..mitigation.methods import joined_names
from ..support.bits import distinct_rows
from .measurement import by_parameter_set
from .run_data import RunData
from .values import Evaluator, ParameterSetValues

_MISSED = 1.5
"""An error this many times the precision is worth a warning."""

_POSITIONS_NAMED = 6

_IMPRECISE = (
    f"the standard error is over {_MISSED} times the precision asked for, as a limit on shots or "
    "time was reached or the variance showed only at the end; its `stds` is the true one"
)
_UNMEASURED = (
    "the value rests on no shot, since the circuit's own symmetries fix it or make it zero. It "
    "says nothing of the device; leave out find_symmetries to measure it"
)


class Report(NamedTuple):
    result: PrimitiveResult[PubResult]
    """With NaN for the values whose measurements are not all there."""
    warnings: list[str]


def report(data: RunData) -> Report:
    pubs = [_PubValues(number, header) for number, header in enumerate(data.pubs)]
    for each in data.measurements:
        pubs[each.pub].shots += each.paid_shots

    by_set = by_parameter_set(data.measurements)
    evaluator = Evaluator(data)
    for index, entry in enumerate(data.parameter_sets):
        pub, plan = pubs[entry["pub"]], data.mitigation.get(index)
        if entry["is_constant"]:
            zeros = np.zeros(len(entry["constants"]))
            pub.add(entry, ParameterSetValues(zeros, zeros, zeros, zeros, zeros, []))
        elif (values := evaluator.values(by_set[index], plan)) is not None:
            pub.add(entry, values)
            bases = np.vstack([each.plan.bases for each in by_set[index]])
            pub.num_bases = max(pub.num_bases, len(distinct_rows(bases)[0]))
            pub.methods.update(plan.methods.items() if plan else ())

    result = PrimitiveResult([pub.result() for pub in pubs], metadata={"version": 2})
    return Report(result, [text for pub in pubs for text in pub.warnings()])


class _PubValues:
    """One pub's result, gathered from its parameter sets."""

    def __init__(self, number: int, header: dict[str, Any]) -> None:
        self._number, self._header, self._shape = number, header, tuple(header["shape"])
        self._columns = np.full((4, math.prod(self._shape)), np.nan)
        """Values, unmitigated values, standard errors, and what mitigation may leave."""
        self.shots = self.num_bases = self._accepted = self._checked = 0
        self.methods: set[tuple[str, str]] = set()
        self._bias_bound = 0.0
        self._symmetries: dict[str, int] = {}
        self._alerts: dict[str, set[int]] = defaultdict(set)

    def add(self, entry: dict[str, Any], values: ParameterSetValues) -> None:
        """`entry` is the parameter set's in `RunData`."""
        positions, observables = np.array(entry["positions"]), entry["observables"]
        columns = np.array([values.means, values.unmitigated, values.stds, values.biases])
        columns[:2] += entry["constants"]
        self._columns[:, positions] = columns[:, observables]
        self._bias_bound = max(self._bias_bound, float(values.bias_bounds.max()))
        self._accepted += values.accepted
        self._checked += values.checked
        for name, count in entry.get("symmetries", {}).items():
            self._symmetries[name] = max(self._symmetries.get(name, 0), count)

        alerts, numbers = list(values.alerts), np.arange(len(values.means))
        alerts.append(ValueWarning(_UNMEASURED, np.isin(numbers, entry.get("unmeasured", []))))
        if precision := self._header["precision"]:
            alerts.append(ValueWarning(_IMPRECISE, values.stds > _MISSED * precision))
        for text, concerns in alerts:
            if np.any(concerns):
                concerned = np.broadcast_to(concerns, numbers.shape)[observables]
                self._alerts[text].update(positions[concerned].tolist())

    def result(self) -> PubResult:
        evs, unmitigated, stds, biases = (each.reshape(self._shape) for each in self._columns)
        metadata = {
            "target_precision": self._header["precision"],
            "circuit_metadata": self._header["metadata"],
            "shots": self.shots,
            "num_bases": self.num_bases,
            "bias_bound": self._bias_bound,
        }
        if self._symmetries:
            metadata["symmetries"] = self._symmetries
        if self._header.get("is_mitigated"):
            parts = {
                part: joined_names({m for p, m in self.methods if p == part})
                for part, _ in sorted(self.methods)
            }
            metadata["mitigation"] = {
                "method": joined_names({method for _, method in self.methods}),
                "parts": parts,
                "acceptance": self._accepted / self._checked if self._checked else 1.0,
                "unmitigated": unmitigated.tolist(),
                "bias_estimate": biases.tolist(),
                "warnings": self.warnings(),
            }
        return PubResult(DataBin(evs=evs, stds=stds, shape=self._shape), metadata)

    def warnings(self) -> list[str]:
        return [f"{self._named(sorted(places))}: {text}" for text, places in self._alerts.items()]

    def _named(self, positions: list[int]) -> str:
        """Such as "pub 0, evs[1, 0] and evs[1, 2]"."""
        if len(positions) == math.prod(self._shape):
            return f"pub {self._number}" + ", all values" * (len(positions) > 1)
        indices = (np.unravel_index(each, self._shape) for each in positions[:_POSITIONS_NAMED])
        names = [f"evs[{', '.join(map(str, index))}]" for index in indices]
        if (more := len(positions) - len(names)) > 0:
            names.append(f"{more} more")
        listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        return f"pub {self._number}, {listed}"
