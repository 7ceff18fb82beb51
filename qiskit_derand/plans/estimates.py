"""Estimates from the outcomes of one or more plans that together measure the observables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..support.bits import unpack
from .moments import fragment_moments
from .outcomes import Outcomes
from .plan_data import PlanData


class Correction(Protocol):
    """A measured factor for each qubit, by which the terms that act on it have shrunk."""

    @property
    def relative_variances(self) -> np.ndarray: ...

    def corrections(self, acts: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Estimates:
    """One value of each array for each observable. Constants are not included."""

    means: np.ndarray
    sampling_variances: np.ndarray
    calibration_variances: np.ndarray

    @property
    def stds(self) -> np.ndarray:
        return np.sqrt(self.sampling_variances + self.calibration_variances)


def evaluate(
    stages: Sequence[tuple[PlanData, Outcomes]],
    calibration: Correction | None = None,
) -> Estimates:
    """Add up the stages. A calibration must be of the plans' qubits, in their order."""
    count, width = len(stages[0][0].constants), stages[0][0].bases.shape[1]
    means, variances, unseen = np.zeros((3, count))
    exposure = np.zeros((count, width))  # the part of each mean that rests on each qubit's fidelity
    for plan, outcomes in stages:
        if calibration is not None:
            acts = unpack(plan.support, width)
            corrections = calibration.corrections(acts)
        for index in range(count):
            basis, term, weight = plan.fragments.of(index)
            if calibration is not None:
                weight = weight * corrections[term]
            moments = fragment_moments(plan.support, basis, term, weight, outcomes)
            means[index] += moments.means.sum()
            variances[index] += (moments.variances / outcomes.shots).sum()
            unseen[index] = max(unseen[index], moments.unseen_variance)
            if calibration is not None:
                strings, string = np.unique(term, return_inverse=True)
                exposure[index] += np.bincount(string, weight * moments.parities) @ acts[strings]
    relative = np.zeros(width) if calibration is None else calibration.relative_variances
    return Estimates(means, np.maximum(variances, unseen), exposure**2 @ relative)
