"""The options of IBM's estimator: honoured, or refused by name."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

from ..support.checks import positive_count, positive_number

_Check = Callable[[str, Any], Any]


class OptionError(AttributeError, ValueError):
    """An option is unknown, or cannot be honoured."""


def _one_of(*allowed: Any) -> _Check:
    def check(name: str, value: Any) -> Any:
        if value not in allowed:
            raise OptionError(f"the option {name} must be one of {allowed} here, not {value!r}")
        return value

    return check


def _as_given(name: str, value: Any) -> Any:
    return value


def _seed(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise OptionError(f"the option {name} must be a whole number from 0 up, not {value!r}")
    return int(value)


def _passed_on(*names: str) -> dict[str, _Check]:
    """IBM's sampler checks their values."""
    return dict.fromkeys(names, _as_given)


FOR_THE_SAMPLER: dict[str, Any] = {
    "dynamical_decoupling": _passed_on(
        "enable",
        "sequence_type",
        "extra_slack_distribution",
        "scheduling_method",
        "skip_reset_qubits",
    ),
    "twirling": _passed_on(
        "enable_gates",
        "enable_measure",
        "group",
        "num_randomizations",
        "shots_per_randomization",
        "strategy",
    ),
    "execution": _passed_on("init_qubits", "rep_delay", "scheduler_timing", "stretch_values"),
    "environment": _passed_on("log_level", "job_tags", "private", "image", "max_execution_time"),
    "max_execution_time": positive_count,
}

SCHEMA: dict[str, Any] = {
    "default_shots": positive_count,
    "default_precision": positive_number,
    "resilience_level": _one_of(0, 1, 2),
    "resilience": {
        "measure_mitigation": _one_of(False, True),
        "zne_mitigation": _one_of(False, True),
        "pec_mitigation": _one_of(False),
    },
    "simulator": {"seed_simulator": _seed},
    **FOR_THE_SAMPLER,
}


class Options:
    """IBM's options as nested attributes. One that is not set reads as None."""

    def __init__(self, schema: dict[str, Any] = SCHEMA, prefix: str = "") -> None:
        vars(self).update(_schema=schema, _prefix=prefix)
        for name, rule in schema.items():
            blank: Any = [] if name == "job_tags" else None
            vars(self)[name] = (
                Options(rule, f"{prefix}{name}.") if isinstance(rule, dict) else blank
            )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        known = ", ".join(self._schema)
        raise OptionError(
            f"the option {self._prefix}{name} is unknown or cannot be honoured; there are {known}"
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._schema:
            getattr(self, name)
            raise OptionError(f"{self._prefix}{name} is not an option")
        if isinstance(rule := self._schema[name], dict):
            group = Options(rule, f"{self._prefix}{name}.")
            group.update(**as_dict(value, self._prefix + name))
            vars(self)[name] = group
        else:
            vars(self)[name] = None if _is_unset(value) else rule(self._prefix + name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {"prefix": self._prefix, "chosen": as_dict(self, "options")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        group = state["prefix"].rstrip(".")
        Options.__init__(self, SCHEMA[group] if group else SCHEMA, state["prefix"])
        self.update(**state["chosen"])

    def __repr__(self) -> str:
        return f"Options({as_dict(self, 'options')})"

    def update(self, **options: Any) -> None:
        """Set several at once. A group given as a dict keeps its other values."""
        for name, value in options.items():
            if isinstance(current := getattr(self, name), Options):
                group = value if isinstance(value, Mapping) else as_dict(value, self._prefix + name)
                current.update(**group)
            else:
                setattr(self, name, value)


def are_ibms(options: Any) -> bool:
    """Whether an object of unknown purpose is meant as the options of IBM's estimator."""
    if isinstance(options, Mapping):
        return bool(options) and options.keys() <= SCHEMA.keys()
    kind = type(options)
    is_ibms = kind.__module__.startswith("qiskit_ibm_runtime.")
    return kind is Options or (is_ibms and kind.__name__ == "EstimatorOptions")


def _is_unset(value: Any) -> bool:
    return value is None or type(value).__name__ == "UnsetType"


def as_dict(options: Any, name: str) -> dict[str, Any]:
    """Only what was chosen, from a dict, our `Options`, or either kind of IBM's."""
    if isinstance(options, Options):
        values = {key: getattr(options, key) for key in options._schema}
    elif isinstance(options, Mapping):
        values = dict(options)
    elif hasattr(options, "model_fields_set"):
        defaults = type(options)()
        values = {
            key: value
            for key, value in options
            if (key in options.model_fields_set and value != {}) or value != getattr(defaults, key)
        }
    elif dataclasses.is_dataclass(options) and not isinstance(options, type):
        old = type(options)()
        values = {k: v for k, v in vars(options).items() if v != getattr(old, k, None)}
    else:
        raise TypeError(
            f"{name} must be a dict or IBM's EstimatorOptions, not {type(options).__name__}"
        )
    chosen = {}
    for key, value in values.items():
        is_group = (
            isinstance(value, Options | Mapping)
            or hasattr(value, "model_fields_set")
            or dataclasses.is_dataclass(value)
        )
        value = as_dict(value, key) if is_group else copy.copy(value)
        if not _is_unset(value) and not (isinstance(value, dict | list) and not value):
            chosen[key] = value
    return chosen
