"""What a method of mitigation gives for one part of one observable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .reading import Errors, Reading

WEAKEST_SIGNAL = 0.2
"""A term that noise has shrunk by more than this is not divided back up in full."""


@dataclass(frozen=True, eq=False)
class PartEstimate:
    mean: float
    errors: list[Errors]
    """One for each reading."""
    twin_influences: np.ndarray | float = 0.0
    """For each of the twin's samples, a value whose mean errs as the estimate does through it."""
    bias: float = 0.0
    """Roughly how far off the method's assumption may leave it."""
    problem: str | None = None
    has_signal: bool = True
    """False if it cannot be told whether noise has erased the value."""


def as_read(readings: Sequence[Reading], observable: int) -> PartEstimate:
    """With selection and readout mitigation alone."""
    weights = weights_of(readings, observable)
    mean = total(weights, [each.parities(observable) for each in readings])
    return PartEstimate(mean, errors_of(readings, observable, weights))


def weights_of(readings: Sequence[Reading], observable: int) -> list[np.ndarray]:
    return [each.plan.fragments.of(observable)[2] for each in readings]


def errors_of(
    readings: Sequence[Reading], observable: int, weights: Sequence[np.ndarray]
) -> list[Errors]:
    return [each.errors(observable, own) for each, own in zip(readings, weights, strict=True)]


def total(weights: Sequence[np.ndarray], parities: Sequence[np.ndarray]) -> float:
    return float(sum(a @ b for a, b in zip(weights, parities, strict=True)))
