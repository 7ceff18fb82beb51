"""How one parameter set is mitigated, as decided before its main round."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..support.storage import decode_array, encode_array
from .symmetries import Symmetries


@dataclass(frozen=True, eq=False)
class MitigationPlan:
    methods: dict[str, str]
    """For each part of the observables by name, in order. Empty if there is no noise to undo."""
    symmetries: Symmetries
    shifts: np.ndarray
    """How far selecting may move each value, because the state only nearly has the symmetries."""
    notes: list[str] = field(default_factory=list)
    """What the user must be warned of, whatever the outcomes."""
    twin: str | None = None
    """The name of the twin's measurements."""
    twin_bits: np.ndarray | None = None
    faults: float | None = None
    """How many of the circuit's gates fail in a typical shot, by the device's error rates."""
    is_verified: bool = True
    """Whether the symmetries could be checked on the noiseless state."""

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
            "methods": list(self.methods.items()),
            "symmetries": self.symmetries.to_json(),
            "shifts": self.shifts.tolist(),
            "twin_bits": None if self.twin_bits is None else encode_array(self.twin_bits),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        decoded: dict[str, Any] = {
            "methods": dict(data["methods"]),
            "symmetries": Symmetries.from_json(data["symmetries"]),
            "shifts": np.array(data["shifts"]),
            "twin_bits": data["twin_bits"] and decode_array(data["twin_bits"]),
        }
        return cls(**data | decoded)
