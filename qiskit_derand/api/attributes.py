"""Tell an option that is set on an estimator by mistake from a subclass's own attribute."""

import inspect
from typing import Any

from .options import SCHEMA, OptionError

_ARGUMENTS = {
    "backend",
    "backend_limits",
    "mode",
    "sampler",
    "strategy",
    "reference",
    "max_shots",
    "max_bases",
    "max_qpu_seconds",
    "mitigate_readout",
    "mitigate_gates",
    "symmetries",
    "find_symmetries",
    "journal",
    "pass_manager",
    "seed",
}


def check_attribute(estimator: Any, name: str, is_subclass: bool) -> None:
    """Raise if setting it would look like choosing an option, and do nothing."""
    found = inspect.getattr_static(estimator, name, _ARGUMENTS)
    is_read_only = isinstance(found, property) and found.fset is None
    if name.startswith("_") or (found is not _ARGUMENTS and not is_read_only):
        return
    is_an_option = name in SCHEMA or name in _ARGUMENTS
    if is_subclass and (not is_an_option or is_set_from_within(estimator)):
        return
    cure = f"set options.{name}" if name in SCHEMA else "pass it to the constructor"
    hint = cure if is_an_option else "options are set on `options` or in the constructor"
    raise OptionError(f"an estimator has no attribute {name} to set; {hint}")


def is_set_from_within(estimator: Any) -> bool:
    """Whether the assignment under way stands in a method of the estimator's own subclass."""
    frame = inspect.currentframe()
    while frame is not None and (
        frame.f_globals.get("__name__", "").startswith("qiskit_derand.")
        or frame.f_code.co_name == "__setattr__"
    ):
        frame = frame.f_back
    return frame is not None and frame.f_locals.get("self") is estimator
