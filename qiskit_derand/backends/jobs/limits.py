"""What a provider allows in one job: found where its plugin keeps that, or stated by the user."""

import math
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit.providers import BackendV2

from ...support.checks import positive_count


class JobSize(NamedTuple):
    """What one row adds to a job, or the most that a job may hold."""

    rows: float = math.inf
    shots: float = math.inf
    instructions: float = math.inf
    """Low-level ones, on the busiest qubit."""
    seconds: float = math.inf
    upload_bytes: float = math.inf


@dataclass(frozen=True)
class BackendLimits:
    """None where nothing is known."""

    min_shots: int | None = None
    max_shots: int | None = None
    """The fewest and the most shots of one circuit."""
    max_circuits: int | None = None
    max_job_shots: int | None = None
    """The most circuits of one job, and the most shots of all those together."""
    barriers: bool | None = None
    """Whether a circuit may hold a barrier."""

    @classmethod
    def stated(cls, limits: Any) -> Self:
        """From the estimator's argument `backend_limits`."""
        if not isinstance(limits, Mapping | None):
            raise TypeError(f"backend_limits must be a dict, not {type(limits).__name__}")
        names, checked = [each.name for each in fields(cls)], dict(limits or {})
        for name, value in checked.items():
            if name not in names:
                raise ValueError(f"backend_limits has no {name!r}; there are {', '.join(names)}")
            if name == "barriers" and value not in (True, False, None):
                raise TypeError(f"barriers in backend_limits must be True or False, not {value!r}")
            if name != "barriers" and value is not None:
                checked[name] = positive_count(f"{name} in backend_limits", value)
        return cls(**checked)

    def over(self, backend: BackendV2 | None) -> Self:
        """These limits, and the backend's own wherever these say nothing."""
        found = {} if backend is None else _published(backend)
        merged = type(self)(**found | {k: v for k, v in vars(self).items() if v is not None})
        least, most = merged.row_shots
        if least > most:
            raise ValueError(
                f"a circuit would need at least {least} shots and at most {most}; "
                "mend backend_limits"
            )
        return merged

    @property
    def row_shots(self) -> tuple[int, int]:
        """The fewest and the most."""
        most = min(self.max_shots or sys.maxsize, self.max_job_shots or sys.maxsize)
        return self.min_shots or 1, most

    @property
    def job(self) -> JobSize:
        return JobSize(self.max_circuits or math.inf, self.max_job_shots or math.inf)


def _published(backend: BackendV2) -> dict[str, Any]:
    """Qiskit has no one place for these, so look in those that are used."""
    options = backend.options
    owners = [backend, options]
    with suppress(Exception):
        owners.append(backend.configuration())
    ranges = [(getattr(o, "min_shots", None), getattr(o, "max_shots", None)) for o in owners]
    ranges.append((None, getattr(backend, "MAX_SHOTS", None)))  # AQT's
    if isinstance(bounds := getattr(options, "validator", {}).get("shots"), tuple):
        ranges.append(bounds)
    if field := getattr(type(options), "model_fields", {}).get("shots"):  # a pydantic model
        ranges += [(getattr(r, "ge", None), getattr(r, "le", None)) for r in field.metadata]
    with suppress(AttributeError):
        ranges.append(tuple(backend._device.properties.service.shotsRange))  # Braket's
    lows, highs = zip(*ranges, strict=True)
    return {
        "min_shots": max(_counts(lows), default=None),
        "max_shots": min(_counts(highs), default=None),
        "max_circuits": min(
            _counts([backend.max_circuits, *braket_facts(backend, "maximumExecutables")]),
            default=None,
        ),
        "max_job_shots": min(_counts(braket_facts(backend, "maximumTotalShots")), default=None),
    }


def braket_facts(backend: BackendV2, name: str) -> list[Any]:
    """What each kind of task that a Braket device takes says under this name."""
    properties = getattr(getattr(backend, "_device", None), "properties", None)
    actions = getattr(properties, "action", {}).values()
    return [getattr(each, name) for each in actions if hasattr(each, name)]


def _counts(values: Any) -> list[int]:
    numbers = (each for each in values if isinstance(each, int | float | np.integer))
    return [int(each) for each in numbers if 1 <= each < math.inf]
