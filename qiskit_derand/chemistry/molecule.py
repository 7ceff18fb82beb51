"""A molecule as a qubit problem."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_derand.chemistry.electrons.active_space import (
    Integrals,
    active_integrals,
    choose_active_space,
)
from qiskit_derand.chemistry.electrons.geometry import (
    NAMED_GEOMETRIES,
    Atom,
    known_name,
    make_geometry,
)
from qiskit_derand.chemistry.electrons.ground_state import check_solvable, solve_ground_state
from qiskit_derand.chemistry.electrons.orbitals import build_mole, solve_hartree_fock
from qiskit_derand.chemistry.formats.xyz import read_xyz
from qiskit_derand.chemistry.qubits.ansatz import uccsd_ansatz
from qiskit_derand.chemistry.qubits.mapping import (
    MAPPERS,
    mapping_name,
    mode_flips,
    qubit_hamiltonian,
)
from qiskit_derand.chemistry.sparse_state import SparseState

Geometry = str | os.PathLike[str] | Iterable[tuple[str, Sequence[float]]]


class Molecule:
    """A molecule's qubit Hamiltonian, Hartree-Fock state, ansatz and exact ground state.

    The arguments are checked at once; everything else is computed when it is first read.
    Energies are in Hartree, and a total energy is ``⟨hamiltonian⟩ + energy_offset``.

    Args:
        geometry: H2, LiH, BeH2, H2O or NH3 in any letter case, the path of an XYZ file, or
            ``(symbol, (x, y, z))`` pairs in Ångström.
        basis: The name of a basis set that PySCF knows.
        charge: The net charge.
        spin: The number of unpaired electrons; by default as few as possible.
        mapping: ``"jordan-wigner"`` (``"jw"``), ``"parity"`` or ``"bravyi-kitaev"`` (``"bk"``).
            No qubits are tapered off.
        frozen_core: Whether to keep each atom's noble-gas core filled and give it no qubits.
        active_space: ``(electrons, orbitals)``, where ``orbitals`` is a count around the highest
            occupied orbital, or a list of Hartree-Fock orbitals counted from 0.
    """

    def __init__(
        self,
        geometry: Geometry,
        *,
        basis: str = "sto-3g",
        charge: int = 0,
        spin: int | None = None,
        mapping: str = "jordan-wigner",
        frozen_core: bool = False,
        active_space: tuple[int, int | Sequence[int]] | None = None,
    ) -> None:
        self.name, self.atoms = _resolve(geometry)
        self.basis = basis.strip().lower()
        self.mapping = mapping_name(mapping)
        self._mapper = MAPPERS[self.mapping]()
        self._mole = build_mole(self.atoms, basis=self.basis, charge=charge, spin=spin)
        self._space = choose_active_space(self._mole, frozen_core=frozen_core, request=active_space)

    def __repr__(self) -> str:
        return f"<Molecule {self.name}, {self.basis}, {self.mapping}, {self.num_qubits} qubits>"

    @property
    def num_qubits(self) -> int:
        """Two for each active orbital."""
        return 2 * len(self._space.orbitals)

    @property
    def num_particles(self) -> tuple[int, int]:
        """The numbers of active α and β electrons."""
        return self._space.electrons

    @cached_property
    def hamiltonian(self) -> SparsePauliOp:
        """The energy of the active electrons."""
        return qubit_hamiltonian(self._integrals, self._mapper)

    @property
    def energy_offset(self) -> float:
        """The repulsion of the nuclei plus the energy of the inactive electrons."""
        return self._integrals.energy_offset

    @cached_property
    def hartree_fock(self) -> str:
        """The Hartree-Fock state as a bit string, qubit 0 last."""
        alpha, beta = self.num_particles
        filled = [*range(alpha), *range(self.num_qubits // 2, self.num_qubits // 2 + beta)]
        bits = np.logical_xor.reduce(mode_flips(self._mapper, self.num_qubits)[filled])
        return "".join("1" if bit else "0" for bit in reversed(bits))

    @cached_property
    def ansatz(self) -> QuantumCircuit:
        """UCCSD without the excitations that symmetry forbids. All zeros give Hartree-Fock."""
        return uccsd_ansatz(self.hamiltonian, self.hartree_fock, self.num_particles, self._mapper)

    @property
    def ground_energy(self) -> float:
        """The lowest total energy with ``num_particles`` electrons in the active space."""
        return self._ground[0] + self.energy_offset

    @property
    def ground_state(self) -> SparseState:
        """The state of that energy: its ``support`` and ``amplitudes``, or ``to_statevector()``."""
        return self._ground[1]

    @cached_property
    def _integrals(self) -> Integrals:
        return active_integrals(solve_hartree_fock(self._mole), self._space)

    @cached_property
    def _ground(self) -> tuple[float, SparseState]:
        check_solvable(self.num_qubits // 2, self.num_particles)
        flips = mode_flips(self._mapper, self.num_qubits)
        return solve_ground_state(self._integrals, self.num_particles, flips)


def check_width(molecule: Molecule, max_qubits: int) -> None:
    """Refuse a molecule that is too large to simulate, before any of it is computed."""
    if molecule.num_qubits > max_qubits:
        raise ValueError(
            f"{molecule.name} needs {molecule.num_qubits} qubits in {molecule.basis} and the limit "
            f"is {max_qubits}; freeze the core or choose an active space"
        )


def _resolve(geometry: Geometry) -> tuple[str, tuple[Atom, ...]]:
    """A name to show, and the atoms."""
    if isinstance(geometry, str) and (name := known_name(geometry)):
        return name, NAMED_GEOMETRIES[name]
    if isinstance(geometry, str | os.PathLike):
        path = Path(geometry).expanduser()
        if not path.exists() or path.is_dir():
            raise ValueError(
                f"{os.fspath(geometry)!r} is neither an XYZ file nor "
                f"one of {', '.join(NAMED_GEOMETRIES)}"
            )
        return os.fspath(geometry), read_xyz(path)
    atoms = make_geometry(geometry)
    counts = Counter(atom.symbol for atom in atoms)
    return "".join(f"{symbol}{n if n > 1 else ''}" for symbol, n in counts.items()), atoms
