"""The methods of mitigation. To add one, write its file and list it in `METHODS`."""

from typing import Any

from ...support.storage import UnknownContent
from .base import Method
from .path_twins import PathTwins
from .reference_twin import ReferenceTwin
from .selection_only import SelectionOnly
from .zne import ZeroNoiseExtrapolation

METHODS: list[type[Method]] = [ReferenceTwin, PathTwins, ZeroNoiseExtrapolation, SelectionOnly]


def check_choice(mitigate_gates: Any) -> None:
    """Raise unless this is a valid value of the estimator's option."""
    names = list(dict.fromkeys(each.name for each in methods_for(True)))
    if mitigate_gates not in (True, False, *names):
        quoted = " or ".join(f'"{name}"' for name in names)
        raise ValueError(f"mitigate_gates must be True, False, {quoted}, not {mitigate_gates!r}")


def methods_for(mitigate_gates: bool | str) -> list[type[Method]]:
    """Those that a value of the option allows."""
    if isinstance(mitigate_gates, str):
        return [each for each in METHODS if each.name == mitigate_gates]
    return [each for each in METHODS if each.undoes_gate_noise == mitigate_gates]


def joined_names(names: set[str]) -> str:
    """For the metadata, such as "twin+zne". Selection alone is named only if there is no more."""
    return "+".join(sorted(names - {each.name for each in methods_for(False)} or names)) or "none"


def method_from_json(data: dict[str, Any]) -> Method:
    for each in METHODS:
        if each.key == data["key"]:
            return each.from_json(data)
    raise unknown_method(data["key"])


def unknown_method(name: str) -> UnknownContent:
    return UnknownContent(
        f"names the method of mitigation {name!r}, which this release does not know; "
        "upgrade qiskit-derand"
    )
