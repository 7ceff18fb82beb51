"""One entry of a run's record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..circuits.folding import UNFOLDED
from ..mitigation.corrected import MeasuredPlan
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData

_SINCE_VERSION_2 = ("part", "scale", "twin", "is_reused", "ran_at")


@dataclass(eq=False)
class Measurement:
    """One plan on one state. Without a plan it is a calibration: of the readout, or by twins."""

    pub: int
    """The pub that pays for it."""
    parameter_set: int | None
    qubits: np.ndarray
    plan: PlanData | None
    is_final: bool
    """Whether it comes after the pilot."""
    outcomes: Outcomes | None = None
    part: int = 0
    """The number of the group of terms that it measures."""
    scale: str = UNFOLDED.name
    """The name of the circuit's noise scale."""
    selects: np.ndarray | None = None
    """Whether each basis drops the shots that break a symmetry."""
    twin: str | None = None
    """The name of the set of twins that it belongs to. Their outcomes are joined in order."""
    is_reused: bool = False
    """Whether an earlier run took it, and paid for it."""
    ran_at: float | None = None
    """When the device ran it, in seconds since 1970, if the provider tells."""

    @property
    def measured(self) -> tuple[PlanData, Outcomes]:
        assert self.plan is not None
        assert self.outcomes is not None
        return self.plan, self.outcomes

    @property
    def for_mitigation(self) -> MeasuredPlan:
        plan, outcomes = self.measured
        selects = np.zeros(len(plan.shots), bool) if self.selects is None else self.selects
        return MeasuredPlan(plan, outcomes, self.scale, selects)

    def to_json(self) -> dict[str, Any]:
        return {
            "pub": self.pub,
            "point": self.parameter_set,
            "qubits": self.qubits.tolist(),
            "plan": self.plan and self.plan.to_json(),
            "is_final": self.is_final,
            "outcomes": self.outcomes and self.outcomes.to_json(),
            "selects": None if self.selects is None else np.flatnonzero(self.selects).tolist(),
            **{name: getattr(self, name) for name in _SINCE_VERSION_2},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        plan = PlanData.from_json(data["plan"]) if data["plan"] else None
        outcomes = Outcomes.from_json(data["outcomes"]) if data["outcomes"] else None
        if plan and outcomes:
            shape = len(outcomes.shots), outcomes.bits.shape[1]
            if shape != (len(plan.shots), plan.x.shape[1]):
                raise ValueError("the outcomes do not fit their plan")
        later = {name: data[name] for name in _SINCE_VERSION_2 if name in data}
        later["scale"] = str(later.get("scale", UNFOLDED.name))  # version 2 has the numbers 1 and 3
        if plan and data.get("selects") is not None:
            later["selects"] = np.isin(np.arange(len(plan.shots)), data["selects"])
        qubits = np.array(data["qubits"])
        return cls(data["pub"], data["point"], qubits, plan, data["is_final"], outcomes, **later)


def by_group(measurements: Sequence[Measurement], count: int) -> list[list[MeasuredPlan]]:
    """For each of so many groups of terms, its measurements in their order."""
    return [[each.for_mitigation for each in measurements if each.part == i] for i in range(count)]


def joined_outcomes(measurements: Sequence[Measurement]) -> Outcomes | None:
    """The bases of all of them in turn. None if one has no outcomes."""
    parts = [each.outcomes for each in measurements if each.outcomes is not None]
    if len(parts) < len(measurements):
        return None
    joined = Outcomes.join([each.of_basis(b) for each in parts for b in range(len(each.shots))])
    clusters = {each.cluster for each in parts}
    return Outcomes(
        joined.start, joined.bits, joined.counts, max(clusters) if len(clusters) == 1 else 1
    )
