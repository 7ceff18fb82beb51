"""Refuse an attribute that looks like an option but would do nothing."""

from inspect import isfunction, signature
from typing import Any

from .options import SCHEMA, OptionError


def has_own_methods(kind: type, base: type) -> bool:
    """Whether a subclass has code of its own, which may use any attribute that is set."""
    classes = (each for each in kind.__mro__ if each not in base.__mro__)
    return any(isfunction(member) for each in classes for member in vars(each).values())


def check_attribute(estimator: Any, name: str, base: type) -> None:
    """Raise unless an estimator of the class `base`, or of a subclass, may be given it."""
    kind = type(estimator)
    if name.startswith("_") or name == "options" or has_own_methods(kind, base):
        return
    is_an_option = name in SCHEMA or name in signature(base).parameters
    if not is_an_option and (kind is not base or callable(getattr(base, name, None))):
        return
    cure = f"set options.{name}" if name in SCHEMA else "pass it to the constructor"
    hint = cure if is_an_option else "options are set on `options` or in the constructor"
    raise OptionError(f"an estimator has no attribute {name} to set; {hint}")
