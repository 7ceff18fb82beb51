"""How one parameter set is mitigated, as decided before its main round."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..support.storage import decode_array, encode_array
from .methods import method_from_json
from .methods.base import Method
from .symmetries import SelectionRule


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """For one group of the observables' terms."""

    name: str
    method: Method
    rule: SelectionRule
    twins: str | None
    """The name of its twins' measurements."""
    rare: dict[str, list[list[float]]]
    """By noise scale, where it is known: each observable's variance for one shot, and the size of
    the rare outcomes that this is made of."""

    def to_json(self) -> dict[str, Any]:
        encoded = {"method": self.method.to_json(), "rule": self.rule.to_json()}
        return {**vars(self), **encoded}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        method, rule = method_from_json(data["method"]), SelectionRule.from_json(data["rule"])
        return cls(data["name"], method, rule, data["twins"], data["rare"])


@dataclass(frozen=True, eq=False)
class MitigationPlan:
    """Arrays but `strings` have a value for each observable."""

    biases: np.ndarray
    """What selecting and the methods are expected to leave."""
    ranges: np.ndarray
    """The sum of each observable's |coefficients|."""
    notes: Sequence[str] = ()
    """What the user must be warned of, whatever the outcomes."""
    is_verified: bool = True
    """Whether the declared symmetries could be checked on the noiseless state."""
    faults: float | None = None
    """How many of the circuit's gates fail in a typical shot, by the device's error rates."""
    groups: Sequence[GroupPlan] = ()
    """Empty if there is no noise to undo."""
    strings: np.ndarray | None = None
    """The tracked Pauli strings that methods refer to: packed X parts, then Z parts."""
    signal: np.ndarray | None = None
    """The share of the terms that noise is expected to leave."""
    noiseless: np.ndarray | None = None
    """The simulated value, or NaN. It serves only to warn of a result that is far from it."""

    @property
    def methods(self) -> dict[str, str]:
        """The name of each group's method."""
        return {group.name: group.method.name for group in self.groups}

    @property
    def calibrations(self) -> list[str | None]:
        """The names of those that its methods need. None is the readout's."""
        names: list[str | None] = [group.twins for group in self.groups if group.twins]
        return names + [None] * any(each.method.needs_readout_calibration for each in self.groups)

    def to_json(self) -> dict[str, Any]:
        arrays = {k: encode_array(v) for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return {**vars(self), **arrays, "groups": [each.to_json() for each in self.groups]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        decoded: dict[str, Any] = {
            k: decode_array(v) for k, v in data.items() if isinstance(v, dict)
        }
        decoded["groups"] = [GroupPlan.from_json(each) for each in data["groups"]]
        return cls(**data | decoded)
