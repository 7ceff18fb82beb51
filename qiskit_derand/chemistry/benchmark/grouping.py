"""Qubit-wise commuting groups, found by largest-degree-first colouring."""

import math
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_derand.chemistry.benchmark.method import MeasurementScheme
from qiskit_derand.chemistry.benchmark.moments import fragment_moments, masks, mean_and_variance
from qiskit_derand.chemistry.benchmark.sampling import measure
from qiskit_derand.chemistry.sparse_state import parity_signs


class _Grouping(MeasurementScheme):
    @cached_property
    def groups(self) -> list[SparsePauliOp]:
        # Ties in the colouring go by order, and BackendEstimatorV2 sorts its labels.
        order = np.argsort(self.terms.paulis.to_labels())
        return self.terms[order].group_commuting(qubit_wise=True)

    def _sums(self, shots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each group, the sum of its values over ``shots[group]`` shots."""
        terms = [masks(group) for group in self.groups]
        bases = np.array([np.bitwise_or.reduce(x_and_z, axis=1) for x_and_z in terms])
        basis_x, basis_z = np.repeat(bases, shots, axis=0).T
        outcomes = np.split(measure(self.state, basis_x, basis_z, rng), np.cumsum(shots)[:-1])
        return np.array(
            [
                group.coeffs.real @ parity_signs(x | z, seen).sum(axis=1)
                for group, (x, z), seen in zip(self.groups, terms, outcomes, strict=True)
            ]
        )


class LdfGrouping(_Grouping):
    """Each shot draws one group in proportion to its Σ|a|, and divides by that probability."""

    @cached_property
    def probabilities(self) -> np.ndarray:
        norms = np.array([abs(group.coeffs).sum() for group in self.groups])
        return norms / norms.sum()

    def exact_error(self, shots: int, rng: np.random.Generator) -> tuple[float, float]:
        _, second_moment = fragment_moments(self.state, self.groups, self.probabilities)
        return float(np.sqrt(max(second_moment - self.energy**2, 0) / shots)), 0.0

    def deviation(self, shots: int, rng: np.random.Generator) -> float:
        sums = self._sums(rng.multinomial(shots, self.probabilities), rng)
        return float((sums / self.probabilities).sum()) / shots - self.energy


class QiskitGrouping(_Grouping):
    """The same shots for every group, as ``BackendEstimatorV2`` spends them.

    A budget rarely divides evenly, and may be less than a shot a group. So that rounding does not
    count against Qiskit, errors are scaled to exactly the budget.
    """

    def exact_error(self, shots: int, rng: np.random.Generator) -> tuple[float, float]:
        each = np.full(len(self.groups), shots / len(self.groups))
        _, variance = mean_and_variance(self.state, self.groups, each)
        return float(np.sqrt(variance)), 0.0

    def deviation(self, shots: int, rng: np.random.Generator) -> float:
        each = math.ceil(shots / len(self.groups))
        estimate = self._sums(np.full(len(self.groups), each), rng).sum() / each
        return float((estimate - self.energy) * np.sqrt(each * len(self.groups) / shots))
