"""Take over a PySCF ``Mole``, with its basis, core potentials and ghost atoms."""

from pyscf import gto

from qiskit_derand.chemistry.electrons.basis import check_all_electron, load_basis
from qiskit_derand.chemistry.electrons.geometry import check_atom_count, formula, make_geometry
from qiskit_derand.chemistry.electrons.system import (
    MolecularSystem,
    MoleculeSettings,
    system_of_mole,
)
from qiskit_derand.chemistry.formats.xyz_comment import periodic_error


def read_mole(mole: gto.MoleBase, given: MoleculeSettings) -> MolecularSystem:
    """The molecule as it was built. Its own text is never parsed again, and it is not changed."""
    if hasattr(mole, "lattice_vectors"):
        raise periodic_error()
    if not mole._built or not mole.natm:
        raise ValueError("the PySCF Mole has no atoms yet; call its build() first")
    check_atom_count(mole.natm)
    real = [index for index in range(mole.natm) if mole.atom_charge(index)]
    atoms = make_geometry((mole.atom_pure_symbol(i), mole.atom_coord(i, "angstrom")) for i in real)

    if given.basis is None:
        name = mole.basis.lower() if _is_name(mole.basis) else "custom"
        shells = mole._basis
        _check_bare_atoms(mole, real)
    elif mole.has_ecp():
        raise ValueError("the Mole's core potential goes with its basis; set the basis in the Mole")
    else:
        name = given.basis
        shells = {label: load_basis(name, _element(label)) for label, _ in mole._atom}
    neutral = gto.M(
        atom=mole._atom,
        unit="bohr",
        basis=shells,
        ecp=mole._ecp,
        pseudo=mole._pseudo or None,
        cart=mole.cart,
        nucmod=mole.nucmod,
        spin=None,
        verbose=0,
    )
    charge = neutral.nelectron - mole.nelectron
    if charge != int(charge):
        raise ValueError(f"the Mole's charge of {charge:g} is no whole number")
    stated = MoleculeSettings(charge=int(charge), spin=abs(int(mole.spin)))
    return system_of_mole(formula(atoms), atoms, name, neutral, given, stated, "Mole")


def _is_name(basis: object) -> bool:
    return isinstance(basis, str) and "\n" not in basis


def _element(label: str) -> str:
    """The element in ``H1`` or ``GHOST-H``."""
    return "".join(filter(str.isalpha, label.rpartition("-")[2]))


def _check_bare_atoms(mole: gto.Mole, real: list[int]) -> None:
    """Every atom without a core potential needs a basis for all its electrons."""
    for index in real:
        label, element = mole.atom_symbol(index), mole.atom_pure_symbol(index)
        has_potential = {label, element} & {*mole._ecp, *mole._pseudo}
        # Hydrogen and helium have no core, and are often left out of a molecule's potentials.
        if has_potential or (mole.has_ecp() and gto.charge(element) <= 2):
            continue
        basis = mole.basis
        if isinstance(basis, dict):
            basis = basis.get(label, basis.get(element, basis.get("default")))
        shells = mole._basis.get(label, mole._basis.get(element))
        if not shells:
            raise ValueError(f"the Mole has no basis for {label}")
        check_all_electron(basis if _is_name(basis) else "of the Mole", element, shells)
