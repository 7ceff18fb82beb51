"""The entries of a run's record."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..circuits.folding import UNFOLDED
from ..mitigation.corrected import MeasuredPlan
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData


@dataclass(eq=False, kw_only=True)
class Entry:
    """What is measured in a run. `outcomes` and `ran_at` are filled in when they come back."""

    pub: int
    """The pub that pays for it."""
    qubits: np.ndarray
    is_final: bool
    """Whether it comes after the pilot."""
    outcomes: Outcomes | None = None
    ran_at: float | None = None
    """When the device ran it, in seconds since 1970, if the provider tells."""

    @property
    def paid_shots(self) -> int:
        return int(self.outcomes.shots.sum()) if self.outcomes else 0

    def to_json(self) -> dict[str, Any]:
        encoded = {
            "qubits": self.qubits.tolist(),
            "outcomes": self.outcomes and self.outcomes.to_json(),
        }
        return {"pub": self.pub, "is_final": self.is_final, "ran_at": self.ran_at, **encoded}


@dataclass(eq=False, kw_only=True)
class Measurement(Entry):
    """One plan on the state of one parameter set."""

    parameter_set: int
    plan: PlanData
    part: int = 0
    """The number of the group of terms that it measures."""
    scale: str = UNFOLDED.name
    """The name of the circuit's noise scale."""
    selects: np.ndarray | None = None
    """Whether each basis drops the shots that break a symmetry."""

    @property
    def measured(self) -> tuple[PlanData, Outcomes]:
        assert self.outcomes is not None
        return self.plan, self.outcomes

    @property
    def for_mitigation(self) -> MeasuredPlan:
        selects = np.zeros(len(self.plan.shots), bool) if self.selects is None else self.selects
        return MeasuredPlan(*self.measured, self.scale, selects)

    def to_json(self) -> dict[str, Any]:
        return {
            **super().to_json(),
            "point": self.parameter_set,
            "plan": self.plan.to_json(),
            "part": self.part,
            "scale": self.scale,
            "selects": None if self.selects is None else np.flatnonzero(self.selects).tolist(),
        }


@dataclass(eq=False, kw_only=True)
class CalibrationShots(Entry):
    """Shots of known states: twins, or the zero state for the readout."""

    name: str | None
    """That of the set of twins, whose outcomes are joined in order. None for the readout."""
    is_reused: bool = False
    """Whether an earlier run took them, and paid for them."""

    @property
    def paid_shots(self) -> int:
        return 0 if self.is_reused else super().paid_shots

    def to_json(self) -> dict[str, Any]:
        return {**super().to_json(), "plan": None, "twin": self.name, "is_reused": self.is_reused}


def entry_from_json(data: dict[str, Any]) -> Entry:
    """Of any version. Keys that version 1 lacks have their defaults."""
    outcomes = Outcomes.from_json(data["outcomes"]) if data["outcomes"] else None
    shared = {name: data[name] for name in ("pub", "is_final")}
    shared |= {
        "qubits": np.array(data["qubits"]),
        "outcomes": outcomes,
        "ran_at": data.get("ran_at"),
    }
    if not data["plan"]:
        return CalibrationShots(
            **shared, name=data.get("twin"), is_reused=data.get("is_reused", False)
        )
    plan, selects = PlanData.from_json(data["plan"]), data.get("selects")
    if outcomes and (len(outcomes.shots), outcomes.bits.shape[1]) != (
        len(plan.shots),
        plan.x.shape[1],
    ):
        raise ValueError("the outcomes do not fit their plan")
    return Measurement(
        **shared,
        parameter_set=data["point"],
        plan=plan,
        part=data.get("part", 0),
        scale=str(data.get("scale", UNFOLDED.name)),  # version 2 has the numbers 1 and 3
        selects=None if selects is None else np.isin(np.arange(len(plan.shots)), selects),
    )


def by_parameter_set(entries: Iterable[Entry]) -> dict[int, list[Measurement]]:
    found = defaultdict(list)
    for each in entries:
        if isinstance(each, Measurement):
            found[each.parameter_set].append(each)
    return found


def by_calibration(entries: Iterable[Entry]) -> dict[str | None, list[CalibrationShots]]:
    found = defaultdict(list)
    for each in entries:
        if isinstance(each, CalibrationShots):
            found[each.name].append(each)
    return found


def by_group(measurements: Sequence[Measurement], count: int) -> list[list[MeasuredPlan]]:
    """For each of so many groups of terms, its measurements in their order."""
    return [[each.for_mitigation for each in measurements if each.part == i] for i in range(count)]


def joined_outcomes(measurements: Sequence[Entry]) -> Outcomes | None:
    """The bases of all of them in turn. None if one has no outcomes."""
    parts = [each.outcomes for each in measurements if each.outcomes is not None]
    if len(parts) < len(measurements):
        return None
    joined = Outcomes.join([each.of_basis(b) for each in parts for b in range(len(each.shots))])
    clusters = {each.cluster for each in parts}
    return Outcomes(
        joined.start, joined.bits, joined.counts, max(clusters) if len(clusters) == 1 else 1
    )
