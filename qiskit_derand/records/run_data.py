"""Everything that a run measured, with all that is needed to evaluate it."""

import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ..support import storage
from ..support.bits import distinct_rows
from ..plans.estimates import evaluate
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData
from ..mitigation.readout import Calibration
from ..runs.pubs import Pub

NOTE_FORMAT, NOTE_VERSION = "job note", 1


@dataclass(eq=False)
class Measurement:
    """One plan on one state, or with no point and no plan a readout calibration."""

    pub: int
    """The pub that pays for it."""
    point: int | None
    qubits: np.ndarray
    plan: PlanData | None
    is_final: bool
    """Whether it belongs to the main round."""
    outcomes: Outcomes | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
            "qubits": self.qubits.tolist(),
            "plan": self.plan and self.plan.to_json(),
            "outcomes": self.outcomes and self.outcomes.to_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        plan = PlanData.from_json(data["plan"]) if data["plan"] else None
        outcomes = Outcomes.from_json(data["outcomes"]) if data["outcomes"] else None
        if plan and outcomes:
            shape = len(outcomes.shots), outcomes.bits.shape[1]
            if shape != (len(plan.shots), plan.x.shape[1]):
                raise ValueError("the outcomes do not fit their plan")
        qubits = np.array(data["qubits"])
        return cls(data["pub"], data["point"], qubits, plan, data["is_final"], outcomes)


@dataclass(eq=False)
class RunData:
    """`pubs` and `points` are JSON data that say where each estimate goes in the result."""

    run_id: str
    pubs: list[dict[str, Any]]
    points: list[dict[str, Any]]
    measurements: list[Measurement]
    calibration: Calibration | None
    """One from an earlier run, which applies unless this run takes its own."""

    @classmethod
    def for_pubs(cls, pubs: Sequence[Pub], calibration: Calibration | None) -> Self:
        headers = [
            {"shape": pub.shape, "precision": pub.precision, "metadata": pub.metadata}
            for pub in pubs
        ]
        points = [
            {
                "pub": index,
                "positions": point.positions.tolist(),
                "observables": point.observables.tolist(),
                "constants": point.terms.constants.tolist(),
                "is_constant": not len(point.terms),
            }
            for index, pub in enumerate(pubs)
            for point in pub.points
        ]
        return cls(str(uuid.uuid4()), headers, points, [], calibration)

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
        by_point = defaultdict(list)
        for each in self.measurements:
            by_point[each.point].append(each)
            if each.outcomes is not None:
                metadata[each.pub]["shots"] += int(each.outcomes.shots.sum())
        calibration = self.calibration
        for each in by_point[None]:
            if each.outcomes is not None:
                calibration = Calibration.from_outcomes(each.qubits, each.outcomes)

        for index, point in enumerate(self.points):
            pub, measurements = point["pub"], by_point[index]
            values = np.array(point["constants"])
            errors = np.zeros(len(values))
            if not point["is_constant"]:
                stages = [(m.plan, m.outcomes) for m in measurements if m.plan and m.outcomes]
                finished = stages and len(stages) == len(measurements) and measurements[-1].is_final
                if not finished or (by_point[None] and calibration is None):
                    continue
                estimates = evaluate(stages, calibration and calibration.on(measurements[0].qubits))
                values, errors = values + estimates.means, estimates.stds
                bases = len(distinct_rows(np.vstack([plan.bases for plan, _ in stages]))[0])
                bias = float(stages[-1][0].bias_bounds.max())
                metadata[pub]["num_bases"] = max(metadata[pub]["num_bases"], bases)
                metadata[pub]["bias_bound"] = max(metadata[pub]["bias_bound"], bias)
            evs[pub][point["positions"]] = values[point["observables"]]
            stds[pub][point["positions"]] = errors[point["observables"]]

        results = []
        for pub, values, errors, about in zip(self.pubs, evs, stds, metadata, strict=True):
            shape = tuple(pub["shape"])
            data = DataBin(evs=values.reshape(shape), stds=errors.reshape(shape), shape=shape)
            results.append(PubResult(data, about))
        return PrimitiveResult(results, metadata={"version": 2})

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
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
    """Writes what an executor reports into the ledger's measurements from `first` on."""

    ledger: RunData
    first: int
    on_submitted: Callable[[Any], None]

    def note(self, layout: dict[str, Any]) -> str:
        content = {"ledger": self.ledger.to_json(), "first": self.first, "layout": layout}
        return storage.dumps(NOTE_FORMAT, NOTE_VERSION, content)

    def submitted(self, job: Any) -> None:
        self.on_submitted(job)

    def measured(self, experiment: int, outcomes: Outcomes) -> None:
        self.ledger.measurements[self.first + experiment].outcomes = outcomes
