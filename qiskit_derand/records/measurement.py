"""One entry of a run's record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..mitigation.estimate import Part
from ..mitigation.reading import Stage
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData

_SINCE_VERSION_2 = ("part", "scale", "twin", "is_reused", "ran_at")


@dataclass(eq=False)
class Measurement:
    """One plan on one state. Without a plan it is a calibration: of the readout, or a twin's."""

    pub: int
    """The pub that pays for it."""
    parameter_set: int | None
    qubits: np.ndarray
    plan: PlanData | None
    is_final: bool
    """Whether it comes after the pilot."""
    outcomes: Outcomes | None = None
    part: int = 0
    """Which part of the observables it measures, where those are mitigated in different ways."""
    scale: int = 1
    """How many times the circuit's noise it has, by folding."""
    selects: np.ndarray | None = None
    """Whether each basis drops the shots that break a symmetry."""
    twin: str | None = None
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
    def stage(self) -> Stage:
        plan, outcomes = self.measured
        selects = np.zeros(len(plan.shots), bool) if self.selects is None else self.selects
        return Stage(plan, outcomes, self.scale, selects)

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
        if plan and data.get("selects") is not None:
            later["selects"] = np.isin(np.arange(len(plan.shots)), data["selects"])
        qubits = np.array(data["qubits"])
        return cls(data["pub"], data["point"], qubits, plan, data["is_final"], outcomes, **later)


def parts_of(methods: Sequence[str], measurements: Sequence[Measurement]) -> list[Part]:
    """The measurements sorted by part, and otherwise in their order."""
    return [
        Part(method, [each.stage for each in measurements if each.part == index])
        for index, method in enumerate(methods)
    ]
