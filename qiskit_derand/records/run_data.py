"""Everything that a run measured, with all that is needed to evaluate it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ..mitigation.plan import MitigationPlan
from ..mitigation.readout import ReadoutCalibration
from ..support import storage
from .measurement import Entry, entry_from_json
from .version_2 import Recipe

NOTE_FORMAT, NOTE_VERSION = "job note", 3


@dataclass(eq=False)
class RunData:
    """`pubs` and `parameter_sets` are JSON data that say where each estimate goes in the result."""

    run_id: str
    pubs: list[dict[str, Any]]
    parameter_sets: list[dict[str, Any]]
    measurements: list[Entry] = field(default_factory=list)
    mitigation: dict[int, MitigationPlan | Recipe] = field(default_factory=dict)
    """By parameter set, for those with symmetries or gate mitigation."""
    calibration: ReadoutCalibration | None = None
    """How version 1 holds a readout calibration from an earlier run."""

    def replace(self, old: Sequence[Entry], new: Sequence[Entry]) -> None:
        kept = [each for each in self.measurements if each not in old]
        self.measurements = [*kept, *new]

    def note(self, first: int, layout: dict[str, Any]) -> str:
        """What a job carries, whose outcomes fill the measurements from `first` on."""
        content = {"ledger": self.to_json(), "first": first, "layout": layout}
        return storage.dumps(NOTE_FORMAT, NOTE_VERSION, content)

    def to_json(self) -> dict[str, Any]:
        plans = self.mitigation.items()
        return {
            "run_id": self.run_id,
            "pubs": self.pubs,
            "points": self.parameter_sets,
            "measurements": [each.to_json() for each in self.measurements],
            "mitigation": [[i, p.to_json()] for i, p in plans if isinstance(p, MitigationPlan)],
            "recipes": [[i, p.saved] for i, p in plans if isinstance(p, Recipe)],
            "calibration": self.calibration and self.calibration.to_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(
            data["run_id"],
            data["pubs"],
            data["points"],
            [entry_from_json(each) for each in data["measurements"]],
            {
                **{i: Recipe.from_json(each) for i, each in data.get("recipes", ())},
                **{i: MitigationPlan.from_json(each) for i, each in data.get("mitigation", ())},
            },
            ReadoutCalibration.from_json(data["calibration"]) if data["calibration"] else None,
        )
