"""Checks on the scalar options that users pass."""

import math
from numbers import Integral, Real
from typing import Any


def positive_count(name: str, value: Any) -> int:
    """`value` as an int. A whole float such as 1e6 is accepted."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a positive integer, not {value!r}")
    whole = isinstance(value, Integral) or float(value).is_integer()
    if not whole or not 0 < float(value) < 2**53:
        raise ValueError(f"{name} must be a positive integer below 2**53, not {value!r}")
    return int(float(value))


def positive_number(name: str, value: Any) -> float:
    """`value` as a float."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a positive number, not {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value!r}")
    return float(value)
