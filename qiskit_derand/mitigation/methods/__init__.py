"""The methods of mitigation."""

from typing import Any


def check_choice(gates: Any) -> None:
    if gates not in (True, False, "twin", "zne"):
        raise ValueError(f'mitigate_gates must be True, False, "twin" or "zne", not {gates!r}')
