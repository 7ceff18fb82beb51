"""The electrons and orbitals of a molecule, whichever form it came in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pyscf import gto

from qiskit_derand.chemistry.electrons.active_space import core_orbital_count
from qiskit_derand.chemistry.electrons.basis import DEFAULT_BASIS, load_basis
from qiskit_derand.chemistry.electrons.geometry import Atom
from qiskit_derand.chemistry.electrons.given_orbitals import FixedOrbitals, GivenOrbitals
from qiskit_derand.chemistry.electrons.integrals import Integrals, UnrestrictedIntegrals
from qiskit_derand.chemistry.electrons.orbitals import MolecularOrbitals
from qiskit_derand.chemistry.electrons.unrestricted import UnrestrictedOrbitals

ARGUMENT, DEFAULT = "argument", "default"


class MoleculeSettings(NamedTuple):
    """What the caller or a source says about a molecule. None where it says nothing."""

    basis: str | None = None
    charge: int | None = None
    spin: int | None = None
    unit: str | None = None


@dataclass(frozen=True)
class ElectronCount:
    """The (α, β) electrons and the net charge, and who decided the charge and the spin."""

    electrons: tuple[int, int]
    charge: int | None
    origins: dict[str, str]


@dataclass(frozen=True)
class MolecularSystem:
    """A whole molecule. ``core_orbitals`` is None if the source does not tell what they are."""

    name: str
    atoms: tuple[Atom, ...]
    basis: str
    filling: ElectronCount
    orbitals: MolecularOrbitals | GivenOrbitals | FixedOrbitals | UnrestrictedOrbitals
    core_orbitals: int | None
    unit: tuple[str | None, str] = (None, DEFAULT)
    """The unit in which the coordinates came, and who said so."""


def fill(
    neutral: int, size: int, given: MoleculeSettings, stated: MoleculeSettings, source: str
) -> ElectronCount:
    """Put electrons into ``size`` orbitals. What was ``given`` wins over what a source ``stated``.

    ``neutral`` is the number of electrons at a charge of 0.
    """
    charge, charge_origin = _choose(given.charge, stated.charge, 0, source)
    count = neutral - charge
    if count < 1:
        raise ValueError(f"a charge of {charge} leaves no electrons")
    # A source's spin goes with its own charge, and cannot outlast one more or one fewer electron.
    is_outdated = stated.charge is not None and (charge - stated.charge) % 2
    spin, spin_origin = _choose(given.spin, None if is_outdated else stated.spin, count % 2, source)
    if not 0 <= spin <= count or (count - spin) % 2:
        whose = "" if spin_origin == ARGUMENT else f" (from the {source})"
        raise ValueError(
            f"spin {spin}{whose} is impossible with {count} electrons: spin is the number of "
            "unpaired electrons (0 for a singlet, 1 for a doublet, 2 for a triplet)"
        )
    alpha = (count + spin) // 2
    if alpha > size:
        raise ValueError(f"{count} electrons with spin {spin} do not fit into {size} orbitals")
    return ElectronCount(
        (alpha, count - alpha), charge, {"charge": charge_origin, "spin": spin_origin}
    )


def _choose(given: int | None, stated: int | None, default: int, source: str) -> tuple[int, str]:
    if given is not None:
        return given, ARGUMENT
    return (default, DEFAULT) if stated is None else (stated, source)


def system_of_atoms(
    name: str,
    atoms: Sequence[Atom],
    given: MoleculeSettings,
    stated: MoleculeSettings,
    source: str,
) -> MolecularSystem:
    """Atoms in a named all-electron basis. Quick: nothing is solved yet."""
    basis = DEFAULT_BASIS if given.basis is None else given.basis
    shells = {each: load_basis(basis, each) for each in dict.fromkeys(a.symbol for a in atoms)}
    # Plain tuples, because a Mole is pickled as the text of its atoms.
    mole = gto.M(atom=list(map(tuple, atoms)), basis=shells, spin=None, verbose=0)
    system = system_of_mole(name, atoms, basis, mole, given, stated, source)
    if given.unit or stated.unit:
        system = replace(
            system, unit=(given.unit, ARGUMENT) if given.unit else (stated.unit, source)
        )
    return system


def system_of_mole(
    name: str,
    atoms: Sequence[Atom],
    basis: str,
    neutral: gto.Mole,
    given: MoleculeSettings,
    stated: MoleculeSettings,
    source: str,
) -> MolecularSystem:
    """The ``neutral`` molecule, with its charge and spin settled."""
    filling = fill(int(neutral.nelectron), neutral.nao, given, stated, source)
    alpha, beta = filling.electrons
    mole = neutral.copy().set(charge=filling.charge, spin=alpha - beta)
    core = sum(
        core_orbital_count(gto.charge(mole.atom_symbol(i)), mole.atom_nelec_core(i))
        for i in range(mole.natm)
    )
    return MolecularSystem(name, tuple(atoms), basis, filling, MolecularOrbitals(mole), core)


def system_of_integrals(
    name: str,
    atoms: Sequence[Atom],
    integrals: Integrals,
    electrons: int,
    given: MoleculeSettings,
    stated: MoleculeSettings,
    source: str,
) -> MolecularSystem:
    """Integrals for this many electrons. The atoms and their charge may be unknown."""
    if given.basis is not None:
        raise ValueError(f"the {source} holds finished integrals, so no basis can be chosen")
    if given.charge is not None and stated.charge is None:
        raise ValueError(
            f"the {source} gives {electrons} electrons and no nuclei, so a charge has no meaning; "
            "change its number of electrons instead"
        )
    neutral = electrons + (stated.charge or 0)
    filling = fill(neutral, len(integrals.one_body), given, stated, source)
    if stated.charge is None:
        filling = ElectronCount(filling.electrons, None, {**filling.origins, "charge": source})
    numbers = [atom.atomic_number for atom in atoms]
    core = sum(map(core_orbital_count, numbers)) if sum(numbers) == neutral else None
    orbitals = (
        UnrestrictedOrbitals(integrals, filling.electrons)
        if isinstance(integrals, UnrestrictedIntegrals)
        else GivenOrbitals(integrals, filling.electrons)
    )
    return MolecularSystem(name, tuple(atoms), "unknown", filling, orbitals, core)
