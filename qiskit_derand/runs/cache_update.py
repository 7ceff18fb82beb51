"""What a run adds to the estimator's memory: bases, outcomes and calibrations to reuse."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..planning.variance.blocks import Blocks
from ..plans.outcomes import Outcomes
from ..support.storage import decode_array, encode_array


@dataclass(frozen=True, eq=False)
class Evidence:
    """Outcomes of one circuit and set of observables, at one set of angles."""

    key: bytes
    angles: np.ndarray
    bases: np.ndarray
    outcomes: Outcomes


@dataclass(eq=False)
class KnownBases:
    """The bases that a search found for a set of observables, and what it was searching for."""

    key: bytes
    bases: np.ndarray
    shares: np.ndarray
    priorities: np.ndarray
    closed: bool
    occupations: np.ndarray
    shots: int
    blocks: Blocks | None = None
    """Kept only to save building them again."""


@dataclass(frozen=True, eq=False)
class CalibrationRecord:
    """The outcomes of a set of twins, or with no `name` of the zero state."""

    name: str | None
    qubits: np.ndarray
    outcomes: Outcomes
    time: float
    """When the device ran it, or failing that when its call was made, in seconds since 1970."""
    is_device_time: bool


@dataclass(eq=False)
class CacheUpdate:
    """It is applied when the run's result is collected, and a journal keeps it for a replay."""

    bases: dict[bytes, KnownBases] = field(default_factory=dict)
    evidence: list[Evidence] = field(default_factory=list)
    calibrations: list[CalibrationRecord] = field(default_factory=list)
    queue: tuple[float, float] | None = None
    """When the device ran the last job, and how long that had waited."""

    def to_json(self) -> dict[str, Any]:
        return {
            "bases": [_encoded(each) for each in self.bases.values()],
            "evidence": [_encoded(each) for each in self.evidence],
            "calibrations": [_encoded(each) for each in self.calibrations],
            "queue": self.queue,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        bases = [KnownBases(**_decoded(each)) for each in data["bases"]]
        return cls(
            {each.key: each for each in bases},
            [Evidence(**_decoded(each)) for each in data["evidence"]],
            [CalibrationRecord(**_decoded(each)) for each in data["calibrations"]],
            data["queue"],
        )


def _encoded(entry: Any) -> dict[str, Any]:
    data = {name: value for name, value in vars(entry).items() if name != "blocks"}
    for name, value in data.items():
        if name == "key":
            data[name] = value.hex()
        elif name == "outcomes":
            data[name] = value.to_json()
        elif isinstance(value, np.ndarray):
            data[name] = encode_array(value)
    return data


def _decoded(data: dict[str, Any]) -> dict[str, Any]:
    decoded = dict(data)
    for name, value in data.items():
        if name == "key":
            decoded[name] = bytes.fromhex(value)
        elif isinstance(value, dict):
            decoded[name] = Outcomes.from_json(value) if name == "outcomes" else decode_array(value)
    return decoded
