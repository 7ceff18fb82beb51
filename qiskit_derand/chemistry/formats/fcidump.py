"""What the lines of an FCIDUMP file mean: its spin blocks, and whether it is whole.

PySCF's reader stops at a blank line, takes an orbital energy for the core energy, mixes the blocks
of an unrestricted file and takes complex orbitals for real ones, all without a word.
"""

import warnings
from typing import NamedTuple

import numpy as np

from qiskit_derand.chemistry.electrons.integrals import (
    Integrals,
    UnrestrictedIntegrals,
    check_orbital_count,
)
from qiskit_derand.chemistry.electrons.unrestricted import without_needless_spin
from qiskit_derand.chemistry.formats.fcidump_tensors import (
    MIXED_SPINS,
    ONE_BODY,
    agree,
    checked_tensor,
    filled_tensor,
    made_real,
    omits_zeros,
    two_body_tensor,
)
from qiskit_derand.chemistry.formats.fcidump_text import FcidumpHeader, IntegralLines, parse_lines

_MOLPRO_SEPARATORS = 5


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
        one_body = checked_tensor(lines.of_rank(2), header.orbitals, ONE_BODY)
        two_body, is_complex = two_body_tensor(lines.of_rank(4), header.orbitals, header)
        core = _core_energy(constants, [one_body], two_body)
        if is_complex:
            one_body, two_body = made_real(one_body, two_body)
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
    one_body = [checked_tensor(block, size, ONE_BODY) for block in blocks[3:]]
    (alpha, is_complex), (beta, is_beta_complex) = (
        two_body_tensor(block, size, header) for block in blocks[:2]
    )
    mixed = filled_tensor(blocks.mixed, size, MIXED_SPINS)
    if not alpha.any():  # A Hubbard model needs no repulsion between equal spins.
        is_complex = omits_zeros(blocks.mixed, mixed, header)
    core = _core_energy(constants, one_body, alpha)
    if not (is_complex or is_beta_complex):
        mixed = checked_tensor(blocks.mixed, size, MIXED_SPINS)
        both = UnrestrictedIntegrals(one_body[0], alpha, core, one_body[1], beta, mixed)
        return without_needless_spin(
            both.with_spins_exchanged() if (header.spin or 0) < 0 else both
        )
    mixed = checked_tensor(blocks.mixed, size, ("pqrs", "qpsr"))
    # Between equal spins, only the part that changes sign with an exchange has any effect.
    excess = (block - mixed for block in (alpha, beta))
    if not agree(*one_body) or not all(agree(each, each.swapaxes(1, 3)) for each in excess):
        raise ValueError(
            "the orbitals are complex and differ between α and β; dump real or restricted ones"
        )
    return Integrals(*made_real(one_body[0], mixed), core)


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
    is_contact = agree(coulomb, exchange)  # An on-site repulsion, in any orbitals.
    is_plane_waves = agree(coulomb, coulomb[0, 0]) or coulomb[apart].max(initial=0) <= 0
    # An impurity has Hund's exchange and no other mixing, and its bath has no repulsion.
    is_impurity = not coulomb.all() and not np.einsum("pqrr->pq", two_body)[apart].any()
    return not (is_on_sites or is_contact or is_plane_waves or is_impurity)
