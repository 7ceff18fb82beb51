"""Tensors from the lines of an FCIDUMP file, which list only one of several equal integrals.

Real orbitals make eight integrals equal and complex ones four, and no key of the header says which.
"""

import functools
import warnings

import numpy as np

from qiskit_derand.chemistry.electrons.complex_orbitals import in_real_orbitals
from qiskit_derand.chemistry.formats.fcidump_text import FcidumpHeader, IntegralLines

_AGREEMENT = 1e-6  # In Hartree, between two lines for the same integral.

# Orders of the indices that leave a real integral as it is.
ONE_BODY = ("pq", "qp")
_COMPLEX_ORBITALS = ("pqrs", "rspq", "qpsr", "srqp")
MIXED_SPINS = ("pqrs", "qprs", "pqsr", "qpsr")
_REAL_ORBITALS = (*MIXED_SPINS, "rspq", "srpq", "rsqp", "srqp")


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, 0, _AGREEMENT)


def filled_tensor(lines: IntegralLines, size: int, orders: tuple[str, ...]) -> np.ndarray:
    """Each value at all these orders of its indices. Of lines that overlap, the last holds."""
    shape = (size,) * len(orders[0])

    def places(indices: np.ndarray, order: str) -> np.ndarray:
        return np.ravel_multi_index([indices[:, "pqrs".index(name)] for name in order], shape)

    first = functools.reduce(np.minimum, (places(lines.indices, order) for order in orders))
    tensor = np.zeros(shape)
    tensor.put(first, lines.values)
    values = tensor.take(first)
    for order in orders:
        tensor.put(places(lines.indices, order), values)
    return tensor


def checked_tensor(lines: IntegralLines, size: int, orders: tuple[str, ...]) -> np.ndarray:
    tensor = filled_tensor(lines, size, orders)
    differs = abs(tensor[*lines.indices.T] - lines.values) > _AGREEMENT
    if differs.any():
        raise ValueError(
            f"the integral {' '.join(map(str, lines.indices[differs.argmax()] + 1))} has two "
            "different values; only a Hermitian Hamiltonian with real, symmetric integrals in "
            "chemists' index order can be read"
        )
    return tensor


def two_body_tensor(
    lines: IntegralLines, size: int, header: FcidumpHeader
) -> tuple[np.ndarray, bool]:
    """(pq|rs), and whether its orbitals are complex, so that (qp|rs) is another integral."""
    tensor = filled_tensor(lines, size, _REAL_ORBITALS)
    if agree(tensor[*lines.indices.T], lines.values) and not omits_zeros(lines, tensor, header):
        return tensor, False
    return checked_tensor(lines, size, _COMPLEX_ORBITALS), True


def omits_zeros(lines: IntegralLines, as_real: np.ndarray, header: FcidumpHeader) -> bool:
    """Whether (pq|pq) is left out because momentum forbids it, not because it equals (pq|qp).

    The exchange integral (pq|qp) is never the smaller of the two, and is never forbidden.
    """
    p, q, r, s = lines.indices.T
    is_large = (abs(lines.values) > _AGREEMENT) & (p != q)
    exchange, pair_hop = np.zeros((2, len(as_real), len(as_real)), dtype=bool)
    for listed, rows in [(exchange, (p == s) & (q == r)), (pair_hop, (p == r) & (q == s))]:
        listed[p[rows & is_large], q[rows & is_large]] = True
        listed |= listed.T
    omitted = exchange & ~pair_hop
    # A law that forbids (pq|pq) forbids (pq|rr) too.
    is_coupled = abs(np.einsum("pqrr->pqr", as_real)).max(axis=2) > _AGREEMENT
    if (pair_hop & ~exchange).any() or not omitted.any() or is_coupled[omitted].any():
        return False
    # Plane waves, and an orbital and its conjugate, have the same density.
    coulomb = np.einsum("pprr->pr", as_real)
    same_density = abs(coulomb[:, None] - coulomb).max(axis=2) < _AGREEMENT
    return bool(header.has_momenta or pair_hop.any() or same_density[omitted].any())


def made_real(one_body: np.ndarray, two_body: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    real = in_real_orbitals(one_body, two_body)
    if real is None:
        worst = np.unravel_index(abs(two_body - two_body.swapaxes(0, 1)).argmax(), two_body.shape)
        p, q, r, s = np.add(worst, 1)
        raise ValueError(
            f"({p} {q}|{r} {s}) and ({q} {p}|{r} {s}) have two different values, so the integrals "
            "lack the symmetry of real orbitals in chemists' index order. Complex orbitals can be "
            "read only if each comes with its conjugate, at the same energy"
        )
    warnings.warn(
        "the orbitals are complex, so each conjugate pair was combined into two real orbitals; "
        "the exact energies stay the same unless an active space parts a pair",
        stacklevel=2,
    )
    return real
