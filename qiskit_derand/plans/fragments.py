"""How observables are split among bases."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..support.bits import offsets, owners


@dataclass(frozen=True, eq=False)
class Fragments:
    """Entry e puts `weight[e]` on Pauli string `term[e]` in basis `basis[e]`.

    Observable k owns entries `start[k]` to `start[k + 1]`, sorted by basis.
    """

    start: np.ndarray
    basis: np.ndarray
    term: np.ndarray
    weight: np.ndarray

    @classmethod
    def from_entries(
        cls,
        num_observables: int,
        observable: np.ndarray,
        basis: np.ndarray,
        term: np.ndarray,
        weight: np.ndarray,
    ) -> Self:
        """Fragments from entries in any order. Repeats are added up, and zeros left out."""
        shape = (num_observables, basis.max(initial=0) + 1, term.max(initial=0) + 1)
        key = np.ravel_multi_index((observable, basis, term), shape)
        order = np.argsort(key, kind="stable")
        runs = np.flatnonzero(np.diff(key[order], prepend=-1))
        weight = np.add.reduceat(weight[order], runs)
        kept = order[runs[weight != 0]]
        start = offsets(np.bincount(observable[kept], minlength=num_observables))
        return cls(start, basis[kept], term[kept], weight[weight != 0])

    @property
    def observable(self) -> np.ndarray:
        """The observable of each entry."""
        return owners(self.start)

    def of(self, observable: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `basis`, `term` and `weight` of one observable's entries."""
        entries = slice(self.start[observable], self.start[observable + 1])
        return self.basis[entries], self.term[entries], self.weight[entries]
