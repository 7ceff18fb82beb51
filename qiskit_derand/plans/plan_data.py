"""A plan as arrays."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..support import storage
from ..support.bits import Z, offsets
from .fragments import Fragments


@dataclass(frozen=True, eq=False)
class PlanData:
    """What planners make and executors run. `MeasurementPlan` is its public face."""

    bases: np.ndarray
    """Letters, with shape (bases, qubits)."""
    shots: np.ndarray
    x: np.ndarray
    z: np.ndarray
    """The packed Pauli strings that the fragments refer to: the terms, then their ghosts."""
    num_terms: int
    fragments: Fragments
    constants: np.ndarray
    bias_bounds: np.ndarray
    predicted_variances: np.ndarray

    @cached_property
    def support(self) -> np.ndarray:
        return self.x | self.z

    def reweighted(self, diagonal: float, off_diagonal: float) -> Self:
        """The plan for these shares of the all-Z terms and of the others."""
        factors = np.where(self.x.any(axis=1), off_diagonal, diagonal)[self.fragments.term]
        return replace(
            self,
            fragments=replace(self.fragments, weight=self.fragments.weight * factors),
            predicted_variances=self.predicted_variances * max(diagonal, off_diagonal) ** 2,
        )

    def with_shots(self, shots: np.ndarray, factors: np.ndarray | None = None) -> Self:
        """Other shots, and each basis's weights times its factor. 0 shots drop a basis."""
        entries, kept = self.fragments, shots > 0
        weight = entries.weight if factors is None else entries.weight * factors[entries.basis]
        own, renumbered = kept[entries.basis], (np.cumsum(kept) - 1)[entries.basis]
        start = offsets(np.bincount(entries.observable[own], minlength=len(self.constants)))
        return replace(
            self,
            bases=self.bases[kept],
            shots=shots[kept],
            fragments=Fragments(start, renumbered[own], entries.term[own], weight[own]),
            predicted_variances=self.predicted_variances * self.shots.sum() / max(shots.sum(), 1),
        )

    def to_json(self) -> dict[str, Any]:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        del arrays["fragments"], arrays["num_terms"]
        return {
            "num_terms": self.num_terms,
            "arrays": {name: storage.encode_array(array) for name, array in arrays.items()},
            "fragments": {k: storage.encode_array(v) for k, v in vars(self.fragments).items()},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        arrays = {name: storage.decode_array(each) for name, each in data["arrays"].items()}
        entries = {name: storage.decode_array(each) for name, each in data["fragments"].items()}
        plan = cls(num_terms=data["num_terms"], fragments=Fragments(**entries), **arrays)
        plan._check_consistent()
        return plan

    def _check_consistent(self) -> None:
        """Kernels do not check their indices, so a file must not get a bad one to them."""
        entries = self.fragments
        words = -(-self.bases.shape[1] // 64)
        consistent = (
            self.shots.shape == (len(self.bases),)
            and (self.shots > 0).all()
            and (self.bases <= Z).all()
            and self.x.shape == self.z.shape == (len(self.x), words)
            and len(entries.start) == len(self.constants) + 1
            and entries.basis.shape == entries.term.shape == entries.weight.shape
            and ((entries.basis >= 0) & (entries.basis < len(self.bases))).all()
            and ((entries.term >= 0) & (entries.term < len(self.x))).all()
        )
        if not consistent:
            raise ValueError("the plan's arrays do not fit together")
