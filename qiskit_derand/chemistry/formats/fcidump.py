"""What the lines of an FCIDUMP file mean: spin blocks, omitted integrals and the core energy.

PySCF's reader stops at a blank line, takes an orbital energy for the core energy, mixes the blocks
of an unrestricted file and takes complex orbitals for real ones, all without a word.
"""

import functools
import warnings
from typing import NamedTuple

import numpy as np

from qiskit_derand.chemistry.electrons.complex_orbitals import in_real_orbitals
from qiskit_derand.chemistry.electrons.integrals import (
    Integrals,
    UnrestrictedIntegrals,
    check_orbital_count,
)
from qiskit_derand.chemistry.electrons.unrestricted import without_needless_spin
from qiskit_derand.chemistry.formats.fcidump_text import FcidumpHeader, IntegralLines, parse_lines

_AGREEMENT = 1e-6  # In Hartree, between two lines for the same integral.
_MOLPRO_SEPARATORS = 5

# Orders of the indices that leave a real integral as it is.
_ONE_BODY = ("pq", "qp")
_COMPLEX_ORBITALS = ("pqrs", "rspq", "qpsr", "srqp")
_MIXED_SPINS = ("pqrs", "qprs", "pqsr", "qpsr")
_REAL_ORBITALS = (*_MIXED_SPINS, "rspq", "srpq", "rsqp", "srqp")


class _SpinBlocks(NamedTuple):
    """The lines of an unrestricted file, in Molpro's order, with each spin's own numbering."""

    alpha: IntegralLines
    beta: IntegralLines
    mixed: IntegralLines
    one_body_alpha: IntegralLines
    one_body_beta: IntegralLines


def parse_integrals(text: str, header: FcidumpHeader) -> Integrals:
    """The integrals after the header, in chemists' order. Those that are left out are zero."""
    lines = parse_lines(text, header)
    if not (lines.ranks == 2).any():
        raise ValueError("there are no one-electron integrals; the file may be cut off")
    constants = lines.values[lines.ranks == 0]
    if len(constants) > 1:
        size, blocks = header.orbitals, _separated_blocks(lines, header)
        constants = constants[_MOLPRO_SEPARATORS:]
    elif header.is_unrestricted or lines.indices.max() >= header.orbitals:
        size, blocks = _spin_orbital_blocks(lines, header)
    else:
        _warn_of_spin_orbitals(lines, header)
        one_body = _tensor(lines.of_rank(2), header.orbitals, _ONE_BODY)
        two_body, is_complex = _two_body(lines.of_rank(4), header.orbitals, header)
        core = _core_energy(constants, [one_body], two_body)
        if is_complex:
            one_body, two_body = _made_real(one_body, two_body)
        return Integrals(one_body, two_body, core)
    return _unrestricted(blocks, size, constants, header)


def _warn_of_spin_orbitals(lines: IntegralLines, header: FcidumpHeader) -> None:
    pairs = lines.indices[lines.values != 0].reshape(-1, 2)
    steps = pairs[:, 0] - pairs[:, 1]
    if header.orbitals % 2 == 0 and steps.any() and not (steps % 2).any():
        warnings.warn(
            "no integral moves an electron between odd and even orbitals; if these are α and β "
            "spin orbitals, add UHF=.TRUE. to the header, or the energy is wrong",
            stacklevel=2,
        )


def _separated_blocks(lines: IntegralLines, header: FcidumpHeader) -> _SpinBlocks:
    """Molpro's layout: each of the five blocks ends with a line of zeros."""
    check_orbital_count(header.orbitals)
    lines.check_range(header.orbitals)
    is_constant = lines.ranks == 0
    block = np.cumsum(is_constant)
    expected = np.where(block < 3, 4, 2) * (block < _MOLPRO_SEPARATORS)
    if (
        block[-1] - _MOLPRO_SEPARATORS not in (0, 1)
        or lines.values[is_constant][:_MOLPRO_SEPARATORS].any()
        or (lines.ranks != expected)[~is_constant].any()
    ):
        raise ValueError(
            f"{block[-1]} lines have the indices 0 0 0 0, but they do not close the five blocks of "
            "an unrestricted file (αα, ββ, αβ, α, β); the file may be cut off"
        )
    return _SpinBlocks(
        *(lines.where(block == k).of_rank(rank) for k, rank in enumerate([4, 4, 4, 2, 2]))
    )


def _spin_orbital_blocks(lines: IntegralLines, header: FcidumpHeader) -> tuple[int, _SpinBlocks]:
    """The number of orbitals of each spin, and the blocks, where indices count spin orbitals.

    Psi4, NECI and HANDE alternate α and β, and count both in NORB. Qiskit Nature numbers β after
    α, and counts one spin. No integral turns a spin over, which tells the two orders apart.
    """
    exceeds = lines.indices.max() >= header.orbitals
    size = header.orbitals if exceeds else header.orbitals // 2
    check_orbital_count(size)
    one, two = lines.of_rank(2), lines.of_rank(4)
    one, two = one.where(one.values != 0), two.where(two.values != 0)
    modes = np.arange(2 * size)
    alternating, in_turn = (modes % 2, modes // 2), np.divmod(modes, size or 1)
    pairs = np.vstack([one.indices, two.indices.reshape(-1, 2)])
    for spins, orbitals in (in_turn, alternating) if exceeds else (alternating, in_turn):
        if pairs.max(initial=0) >= 2 * size or np.diff(spins[pairs]).any():
            continue
        bra, ket = spins[two.indices[:, ::2]].T
        if len(bra) and not (bra != ket).any():
            continue
        alpha_first = np.where((bra > ket)[:, None], np.roll(two.indices, 2, axis=1), two.indices)
        two_body = IntegralLines(two.values, orbitals[alpha_first])
        one_body = IntegralLines(one.values, orbitals[one.indices])
        return size, _SpinBlocks(
            *(two_body.where(bra + ket == betas) for betas in (0, 2, 1)),
            *(one_body.where(spins[one.indices[:, 0]] == spin) for spin in (0, 1)),
        )
    lines.check_range(header.orbitals)
    raise ValueError(
        "the header says that the integrals are unrestricted, but they come neither in five "
        "blocks nor over α and β spin orbitals; the file may be cut off"
    )


def _unrestricted(
    blocks: _SpinBlocks, size: int, constants: np.ndarray, header: FcidumpHeader
) -> Integrals:
    one_body = [_tensor(block, size, _ONE_BODY) for block in blocks[3:]]
    (alpha, is_complex), (beta, is_beta_complex) = (
        _two_body(block, size, header) for block in blocks[:2]
    )
    mixed = _filled(blocks.mixed, size, _MIXED_SPINS)
    if not alpha.any():  # A Hubbard model needs no repulsion between equal spins.
        is_complex = _omits_zeros(blocks.mixed, mixed, header)
    core = _core_energy(constants, one_body, alpha)
    if not (is_complex or is_beta_complex):
        mixed = _tensor(blocks.mixed, size, _MIXED_SPINS)
        both = UnrestrictedIntegrals(one_body[0], alpha, core, one_body[1], beta, mixed)
        return without_needless_spin(
            both.with_spins_exchanged() if (header.spin or 0) < 0 else both
        )
    mixed = _tensor(blocks.mixed, size, ("pqrs", "qpsr"))
    # Between equal spins, only the part that changes sign with an exchange has any effect.
    excess = (block - mixed for block in (alpha, beta))
    if not _agree(*one_body) or not all(_agree(each, each.swapaxes(1, 3)) for each in excess):
        raise ValueError(
            "the orbitals are complex and differ between α and β; dump real or restricted ones"
        )
    return Integrals(*_made_real(one_body[0], mixed), core)


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, 0, _AGREEMENT)


def _filled(lines: IntegralLines, size: int, orders: tuple[str, ...]) -> np.ndarray:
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


def _tensor(lines: IntegralLines, size: int, orders: tuple[str, ...]) -> np.ndarray:
    tensor = _filled(lines, size, orders)
    differs = abs(tensor[*lines.indices.T] - lines.values) > _AGREEMENT
    if differs.any():
        raise ValueError(
            f"the integral {' '.join(map(str, lines.indices[differs.argmax()] + 1))} has two "
            "different values; only a Hermitian Hamiltonian with real, symmetric integrals in "
            "chemists' index order can be read"
        )
    return tensor


def _two_body(lines: IntegralLines, size: int, header: FcidumpHeader) -> tuple[np.ndarray, bool]:
    """(pq|rs), and whether its orbitals are complex, so that (qp|rs) is another integral."""
    tensor = _filled(lines, size, _REAL_ORBITALS)
    if _agree(tensor[*lines.indices.T], lines.values) and not _omits_zeros(lines, tensor, header):
        return tensor, False
    return _tensor(lines, size, _COMPLEX_ORBITALS), True


def _omits_zeros(lines: IntegralLines, as_real: np.ndarray, header: FcidumpHeader) -> bool:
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


def _made_real(one_body: np.ndarray, two_body: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


def _core_energy(constants: np.ndarray, one_body: list[np.ndarray], two_body: np.ndarray) -> float:
    if len(constants):
        return float(constants[0])
    missing = "there is no core energy (a line with the indices 0 0 0 0)"
    if _is_cut_off(one_body, two_body):
        raise ValueError(f"{missing}; the file may be cut off. If it is whole, add '0.0 0 0 0 0'")
    warnings.warn(f"{missing}, so it is taken as 0; the file may be cut off", stacklevel=2)
    return 0.0


def _is_cut_off(one_body: list[np.ndarray], two_body: np.ndarray) -> bool:
    """Whether integrals are missing that a molecule always has. A model's may well be zero."""
    levels = np.concatenate([np.diag(each) for each in one_body])
    if not one_body[-1].any():
        return True
    if not two_body.any():
        return bool(levels.any() and not levels.all())
    return not (levels.all() and np.einsum("pppp->p", two_body).all()) and _is_molecular(two_body)


def _is_molecular(two_body: np.ndarray) -> bool:
    """Whether these are Coulomb integrals of a molecule's orbitals, and not those of a model."""
    coulomb, exchange = np.einsum("ppqq->pq", two_body), np.einsum("pqqp->pq", two_body)
    apart = ~np.eye(len(coulomb), dtype=bool)
    is_on_sites = not exchange[apart].any()
    is_contact = _agree(coulomb, exchange)  # An on-site repulsion, in any orbitals.
    is_plane_waves = _agree(coulomb, coulomb[0, 0]) or coulomb[apart].max(initial=0) <= 0
    # An impurity has Hund's exchange and no other mixing, and its bath has no repulsion.
    is_impurity = not coulomb.all() and not np.einsum("pqrr->pq", two_body)[apart].any()
    return not (is_on_sites or is_contact or is_plane_waves or is_impurity)
