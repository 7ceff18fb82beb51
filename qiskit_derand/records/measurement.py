"""One entry of a run's record."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData


@dataclass(eq=False)
class Measurement:
    """One plan on one state, or with no parameter set and no plan a readout calibration."""

    pub: int
    """The pub that pays for it."""
    parameter_set: int | None
    qubits: np.ndarray
    plan: PlanData | None
    is_final: bool
    """Whether it belongs to the main round."""
    outcomes: Outcomes | None = None

    @property
    def stage(self) -> tuple[PlanData, Outcomes]:
        assert self.plan is not None
        assert self.outcomes is not None
        return self.plan, self.outcomes

    def to_json(self) -> dict[str, Any]:
        return {
            "pub": self.pub,
            "point": self.parameter_set,
            "qubits": self.qubits.tolist(),
            "plan": self.plan and self.plan.to_json(),
            "is_final": self.is_final,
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
