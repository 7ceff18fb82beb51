"""Estimates from the outcomes of one or more plans that together measure the observables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..support.bits import unpack
from .moments import fragment_moments
from .outcomes import Outcomes
from .plan_data import PlanData
from .rare import at_least, unseen_variances

_SUSPICIOUS, _NIL = 1e-2, 1e-6
"""An error bar rests on unseen outcomes only where those seen show this much less variance."""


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
    by_basis: list[np.ndarray]
    """For each stage, what each basis (rows) adds to the sampling variances."""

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
    by_basis = [np.zeros((len(plan.shots), count)) for plan, _ in stages]
    variety, jump = np.zeros((2, count))
    for (plan, outcomes), parts in zip(stages, by_basis, strict=True):
        if calibration is not None:
            acts = unpack(plan.support, width)
            corrections = calibration.corrections(acts)
        for index in range(count):
            basis, term, weight = plan.fragments.of(index)
            if calibration is not None:
                weight = weight * corrections[term]
            moments = fragment_moments(plan.support, basis, term, weight, outcomes)
            means[index] += moments.means.sum()
            parts[:, index] = moments.variances / outcomes.shots
            variances[index] += parts[:, index].sum()
            if parts[:, index].sum() <= _SUSPICIOUS * (weight**2 / outcomes.shots[basis]).sum():
                rare = unseen_variances(basis, weight, moments.parities, outcomes)
                variety[index], jump[index] = np.maximum([variety[index], jump[index]], rare)
            unseen[index] = max(unseen[index], moments.unseen_variance)
            if calibration is not None:
                strings, string = np.unique(term, return_inverse=True)
                exposure[index] += np.bincount(string, weight * moments.parities) @ acts[strings]
    relative = np.zeros(width) if calibration is None else calibration.relative_variances
    variances = np.maximum(at_least(at_least(variances, jump, _NIL), variety, _SUSPICIOUS), unseen)
    return Estimates(means, variances, exposure**2 @ relative, by_basis)
