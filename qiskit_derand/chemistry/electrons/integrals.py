"""The electronic Hamiltonian as integrals over real, orthonormal orbitals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

MAX_ORBITALS = 64  # Their two-electron integrals take 134 MB.


@dataclass(frozen=True)
class Integrals:
    """h[p, q] and (pq|rs), the same for both spins, and the energy of nuclei and core."""

    one_body: np.ndarray
    two_body: np.ndarray
    energy_offset: float

    def fock(self, occupations: np.ndarray) -> np.ndarray:
        """The spin-averaged Fock matrix when each orbital holds 0, 1 or 2 electrons."""
        coulomb = np.einsum("pqii,i->pq", self.two_body, occupations)
        exchange = np.einsum("piiq,i->pq", self.two_body, occupations)
        return self.one_body + coulomb - exchange / 2

    def restricted_to(self, active: Sequence[int], core: Sequence[int]) -> Self:
        """The integrals of the ``active`` orbitals in the field of the filled ``core``."""
        occupations = 2.0 * np.isin(range(len(self.one_body)), core)
        fock = self.fock(occupations)
        offset = self.energy_offset + occupations @ np.diag(self.one_body + fock) / 2
        two_body = self.two_body[np.ix_(active, active, active, active)]
        return type(self)(fock[np.ix_(active, active)], two_body, float(offset))


def check_orbital_count(count: int) -> None:
    if count > MAX_ORBITALS:
        raise ValueError(
            f"there are {count:,} orbitals and the limit is {MAX_ORBITALS}; "
            "reduce the problem to an active space first"
        )
