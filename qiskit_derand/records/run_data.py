"""Everything that a run measured, with all that is needed to evaluate it."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ..mitigation.readout import Calibration
from ..plans.estimates import evaluate
from ..plans.outcomes import Outcomes
from ..support import storage
from ..support.bits import distinct_rows
from .measurement import Measurement

NOTE_FORMAT, NOTE_VERSION = "job note", 1


@dataclass(eq=False)
class RunData:
    """`pubs` and `parameter_sets` are JSON data that say where each estimate goes in the result."""

    run_id: str
    pubs: list[dict[str, Any]]
    parameter_sets: list[dict[str, Any]]
    measurements: list[Measurement]
    calibration: Calibration | None
    """One from an earlier run, which applies unless this run takes its own."""

    def open_round(
        self, measurements: list[Measurement], submitted: Callable[[Any], None]
    ) -> "RoundListener":
        self.measurements += measurements
        return RoundListener(self, len(self.measurements) - len(measurements), submitted)

    def result(self) -> PrimitiveResult[PubResult]:
        """The estimates, with NaN for those whose measurements are not all there."""
        evs, stds = ([np.full(math.prod(pub["shape"]), np.nan) for pub in self.pubs] for _ in "es")
        metadata = [
            {
                "target_precision": pub["precision"],
                "circuit_metadata": pub["metadata"],
                "shots": 0,
                "num_bases": 0,
                "bias_bound": 0.0,
            }
            for pub in self.pubs
        ]
        by_set = defaultdict(list)
        for each in self.measurements:
            by_set[each.parameter_set].append(each)
            if each.outcomes is not None:
                metadata[each.pub]["shots"] += int(each.outcomes.shots.sum())
        calibration = self.calibration
        for each in by_set[None]:
            if each.outcomes is not None:
                calibration = Calibration.from_outcomes(each.qubits, each.outcomes)

        for index, entry in enumerate(self.parameter_sets):
            pub, measurements = entry["pub"], by_set[index]
            values = np.array(entry["constants"])
            errors = np.zeros(len(values))
            if not entry["is_constant"]:
                stages = [(m.plan, m.outcomes) for m in measurements if m.plan and m.outcomes]
                finished = stages and len(stages) == len(measurements) and measurements[-1].is_final
                if not finished or (by_set[None] and calibration is None):
                    continue
                estimates = evaluate(stages, calibration and calibration.on(measurements[0].qubits))
                values, errors = values + estimates.means, estimates.stds
                bases = len(distinct_rows(np.vstack([plan.bases for plan, _ in stages]))[0])
                bias = float(stages[-1][0].bias_bounds.max())
                metadata[pub]["num_bases"] = max(metadata[pub]["num_bases"], bases)
                metadata[pub]["bias_bound"] = max(metadata[pub]["bias_bound"], bias)
            evs[pub][entry["positions"]] = values[entry["observables"]]
            stds[pub][entry["positions"]] = errors[entry["observables"]]

        results = []
        for pub, values, errors, about in zip(self.pubs, evs, stds, metadata, strict=True):
            shape = tuple(pub["shape"])
            data = DataBin(evs=values.reshape(shape), stds=errors.reshape(shape), shape=shape)
            results.append(PubResult(data, about))
        return PrimitiveResult(results, metadata={"version": 2})

    def to_json(self) -> dict[str, Any]:
        return {
            "run_id": self.run_id,
            "pubs": self.pubs,
            "points": self.parameter_sets,
            "measurements": [each.to_json() for each in self.measurements],
            "calibration": self.calibration and self.calibration.to_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        measurements = [Measurement.from_json(each) for each in data["measurements"]]
        calibration = Calibration.from_json(data["calibration"]) if data["calibration"] else None
        return cls(data["run_id"], data["pubs"], data["points"], measurements, calibration)


@dataclass(frozen=True)
class RoundListener:
    """Writes what an executor reports into a run's measurements from `first` on."""

    data: RunData
    first: int
    on_submitted: Callable[[Any], None]

    def note(self, layout: dict[str, Any]) -> str:
        content = {"ledger": self.data.to_json(), "first": self.first, "layout": layout}
        return storage.dumps(NOTE_FORMAT, NOTE_VERSION, content)

    def submitted(self, job: Any) -> None:
        self.on_submitted(job)

    def measured(self, experiment: int, outcomes: Outcomes) -> None:
        self.data.measurements[self.first + experiment].outcomes = outcomes
