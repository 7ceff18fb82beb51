"""The electronic Hamiltonian as integrals over real, orthonormal orbitals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

MAX_ORBITALS = 64  # Their two-electron integrals take 134 MB.


@dataclass(frozen=True)
class Integrals:
    """h[p, q] and (pq|rs), the same for both spins, and the energy of nuclei and core."""

    one_body: np.ndarray
    two_body: np.ndarray
    energy_offset: float
    orbitals: np.ndarray | None = field(default=None, kw_only=True)
    """The orbitals in columns, over the atomic orbitals or over those that a source gave."""

    def fock(self, occupations: np.ndarray) -> np.ndarray:
        """The spin-averaged Fock matrix when each orbital holds 0, 1 or 2 electrons."""
        coulomb = np.einsum("pqii,i->pq", self.two_body, occupations)
        exchange = np.einsum("piiq,i->pq", self.two_body, occupations)
        return self.one_body + coulomb - exchange / 2

    def restricted_to(self, active: Sequence[int], core: Sequence[int]) -> Self:
        """The integrals of the ``active`` orbitals in the field of the filled ``core``."""
        size = len(self.one_body)
        occupations = 2.0 * np.isin(range(size), core)
        fock = self.fock(occupations)
        offset = self.energy_offset + occupations @ np.diag(self.one_body + fock) / 2
        two_body = self.two_body[np.ix_(active, active, active, active)]
        orbitals = np.eye(size)[:, list(active)]
        return type(self)(fock[np.ix_(active, active)], two_body, float(offset), orbitals=orbitals)


@dataclass(frozen=True)
class UnrestrictedIntegrals(Integrals):
    """Integrals that depend on spin. The inherited ones are those of the α electrons."""

    one_body_beta: np.ndarray
    two_body_beta: np.ndarray
    two_body_mixed: np.ndarray
    """(pq|rs) for α orbitals p and q, and β orbitals r and s."""

    def with_spins_exchanged(self) -> Self:
        """The mirror image, for a source that has more β than α electrons."""
        return replace(
            self,
            one_body=self.one_body_beta,
            one_body_beta=self.one_body,
            two_body=self.two_body_beta,
            two_body_beta=self.two_body,
            two_body_mixed=self.two_body_mixed.T,
        )


def check_orbital_count(count: int) -> None:
    if count > MAX_ORBITALS:
        raise ValueError(
            f"there are {count:,} orbitals and the limit is {MAX_ORBITALS}; "
            "reduce the problem to an active space first"
        )
