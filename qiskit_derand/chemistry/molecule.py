"""A molecule as a qubit problem."""

import warnings
from functools import cached_property
from numbers import Real

import numpy as np
from pyscf import lib
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_derand.chemistry.electrons.active_space import ActiveSpaceLike, choose_active_space
from qiskit_derand.chemistry.electrons.ground_state import check_solvable, solve_ground_state
from qiskit_derand.chemistry.electrons.integrals import Integrals, check_orbital_count
from qiskit_derand.chemistry.electrons.system import ARGUMENT, DEFAULT, MoleculeSettings
from qiskit_derand.chemistry.formats.sources import Source, read_source
from qiskit_derand.chemistry.qubits import parities
from qiskit_derand.chemistry.qubits.ansatz import uccsd_ansatz
from qiskit_derand.chemistry.qubits.mapping import (
    MAPPERS,
    mapping_name,
    mode_flips,
    number_operators,
    qubit_hamiltonian,
)
from qiskit_derand.chemistry.qubits.sector import Sector
from qiskit_derand.chemistry.sparse_state import SparseState

_UNITS = {"angstrom": "angstrom", "ångström": "angstrom", "bohr": "bohr", "au": "bohr"}
_SAME_ENERGY = 1e-7  # In Hartree.
_MOST_TAPERED = 8  # Two spin parities and three mirror planes, with some room to spare.


class Molecule:
    """A molecule's qubit Hamiltonian, Hartree-Fock state, ansatz and exact ground state.

    The arguments are checked at once; everything else is computed when it is first read.
    Energies are in Hartree, and a total energy is ``⟨hamiltonian⟩ + energy_offset``.
    An argument that is given wins over what a file or an object says.

    Args:
        geometry: H2, LiH, BeH2, H2O or NH3 in any letter case; the path of an XYZ or FCIDUMP
            file; an atom string such as ``"H 0 0 0; H 0 0 0.74"``, or a Z-matrix;
            ``(symbol, (x, y, z))`` pairs; a PySCF ``Mole``; a Qiskit Nature
            ``ElectronicStructureProblem``; or ffsim's ``MolecularData``. Text is parsed, never
            evaluated.
        basis: The name of an all-electron basis set that PySCF knows. By default a ``Mole``'s
            own, or else ``"sto-3g"``. A source of finished integrals takes none.
        charge: The net charge. By default the source's, or else 0.
        spin: The number of unpaired electrons. By default the source's, or else as few as
            possible.
        unit: ``"angstrom"`` or ``"bohr"``, for the coordinates of a file, a string or pairs. By
            default the file's, or else Ångström.
        mapping: ``"jordan-wigner"`` (``"jw"``), ``"parity"`` or ``"bravyi-kitaev"`` (``"bk"``).
        frozen_core: Whether to keep each atom's noble-gas core filled and give it no qubits.
        active_space: ``(electrons, orbitals)``. ``electrons`` is a number, or an (α, β) pair that
            fits the spin. ``orbitals`` is a count around the highest occupied orbital, or a list
            of orbitals counted from 0. A choice that cuts a degenerate level draws a warning.
        two_qubit_reduction: Whether to remove the two qubits that the parities of the α and β
            electrons fix. With the parity mapping this is Qiskit Nature's reduction.
        taper: Whether to remove a qubit for every Z2 symmetry, those two included. Only states
            with the symmetry of Hartree-Fock remain.

    Attributes:
        name (str): The known name, the path of the file, or else the formula.
        atoms (tuple): ``(symbol, (x, y, z))`` pairs in Ångström; none for an FCIDUMP file or
            ``MolecularData``.
        basis (str): The basis set's name; ``"custom"`` for a ``Mole`` with several, and
            ``"unknown"`` for a source of finished integrals.
        mapping (str): The full name of the mapping.
        charge (int | None): The net charge; None if the source does not tell the nuclei.
        spin (int): The number of unpaired electrons.
        unit (str): ``"bohr"`` if a file, a string or pairs were read in Bohr, else ``"angstrom"``.
        origins (dict[str, str]): Where the ``"charge"``, ``"spin"``, ``"active_space"`` and
            ``"unit"`` came from: ``"argument"``, ``"default"``, ``"file"``, ``"text"``,
            ``"Mole"``, ``"problem"`` or ``"MolecularData"``.

    Raises:
        ValueError: If the input is malformed, ambiguous, periodic or too large.
    """

    def __init__(
        self,
        geometry: Source,
        *,
        basis: str | None = None,
        charge: int | None = None,
        spin: int | None = None,
        unit: str | None = None,
        mapping: str = "jordan-wigner",
        frozen_core: bool = False,
        active_space: ActiveSpaceLike | None = None,
        two_qubit_reduction: bool = False,
        taper: bool = False,
    ) -> None:
        self.mapping = mapping_name(mapping)
        self._mapper = MAPPERS[self.mapping]()
        self._two_qubit_reduction, self._taper = two_qubit_reduction, taper

        system = read_source(geometry, _settings(basis, charge, spin, unit))
        self.name, self.atoms, self.basis = system.name, system.atoms, system.basis
        alpha, beta = electrons = system.filling.electrons
        self.charge, self.spin = system.filling.charge, alpha - beta
        self.unit = system.unit[0] or "angstrom"
        self.origins = {
            **system.filling.origins,
            "active_space": ARGUMENT if frozen_core or active_space else DEFAULT,
            "unit": system.unit[1],
        }

        frozen = system.core_orbitals if frozen_core else 0
        if frozen is None:
            raise ValueError(
                f"the integrals of {self.name} do not tell which orbitals are the core; "
                "choose an active space instead"
            )
        self._orbitals = system.orbitals
        order = system.orbitals.filling_order
        self._space = choose_active_space(order, electrons, frozen, active_space)
        self._num_modes = 2 * len(self._space.orbitals)

    def __repr__(self) -> str:
        width = "tapered" if self._taper else f"{self.num_qubits} qubits"
        return f"<Molecule {self.name}, {self.basis}, {self.mapping}, {width}>"

    @property
    def num_qubits(self) -> int:
        """Two for each active orbital, less those that a reduction removes."""
        is_reduced = self._taper or self._two_qubit_reduction
        return len(self._sector.kept) if is_reduced else self._num_modes

    @property
    def num_particles(self) -> tuple[int, int]:
        """The numbers of active α and β electrons."""
        return self._space.electrons

    @property
    def active_space(self) -> tuple[int, list[int]]:
        """The number of active electrons, and the active orbitals counted from 0."""
        return sum(self.num_particles), list(self._space.orbitals)

    @cached_property
    def hamiltonian(self) -> SparsePauliOp:
        """The energy of the active electrons."""
        return self._sector.reduce(self._full_hamiltonian)

    @property
    def energy_offset(self) -> float:
        """The repulsion of the nuclei plus the energy of the inactive electrons."""
        return self._integrals.energy_offset

    @cached_property
    def hartree_fock(self) -> str:
        """The Hartree-Fock state as a bit string, qubit 0 last."""
        return "".join("1" if bit else "0" for bit in reversed(self._full_bits[self._sector.kept]))

    @cached_property
    def ansatz(self) -> QuantumCircuit:
        """UCCSD without the excitations that symmetry forbids. All zeros give Hartree-Fock."""
        return uccsd_ansatz(
            self._full_hamiltonian, self._full_bits, self.num_particles, self._mapper, self._sector
        )

    @cached_property
    def symmetries(self) -> list[tuple[SparsePauliOp, int]]:
        """``(operator, value)`` pairs for the estimator, true of ``ansatz`` at all angles.

        They are the numbers of α and β electrons, then the Z2 parities. Any that a reduction has
        made constant is left out, so the list can be empty.
        """
        numbers = map(self._sector.reduce, number_operators(self._mapper, self._num_modes // 2))
        pairs = zip(numbers, self.num_particles, strict=True)
        found = [(number, count) for number, count in pairs if number.paulis.z.any()]
        bits = self._full_bits[self._sector.kept]
        for parity in parities.conserved_parities(self._flips[:, self._sector.kept]):
            value = -1 if parities.is_odd(parity, bits) else 1
            found.append((parities.parity_operator(parity), value))
        return found

    @property
    def ground_energy(self) -> float:
        """The lowest total energy with ``num_particles`` electrons in the active space.

        With ``taper`` it is the lowest with the symmetry of Hartree-Fock, and a warning says if
        another state lies lower.
        """
        return self._ground[0] + self.energy_offset

    @property
    def ground_state(self) -> SparseState:
        """The state of that energy, with ``support``, ``amplitudes`` and ``to_statevector()``."""
        return self._ground[1]

    @cached_property
    def _integrals(self) -> Integrals:
        check_orbital_count(self._num_modes // 2)
        # Threads add in a new order each time, and a journal needs the same bits in every run.
        with lib.with_omp_threads(1):
            return self._orbitals.integrals(self._space)

    @cached_property
    def _full_hamiltonian(self) -> SparsePauliOp:
        return qubit_hamiltonian(self._integrals, self._mapper)

    @property
    def _flips(self) -> np.ndarray:
        """The qubits that each term of the unreduced Hamiltonian flips."""
        return self._full_hamiltonian.paulis.x

    @cached_property
    def _mode_flips(self) -> np.ndarray:
        return mode_flips(self._mapper, self._num_modes)

    @cached_property
    def _full_bits(self) -> np.ndarray:
        """The Hartree-Fock state before any reduction."""
        alpha, beta = self.num_particles
        filled = [*range(alpha), *range(self._num_modes // 2, self._num_modes // 2 + beta)]
        return np.logical_xor.reduce(self._mode_flips[filled])

    @cached_property
    def _sector(self) -> Sector:
        fixed = np.zeros((0, self._num_modes), dtype=bool)
        if self._taper:
            fixed = parities.conserved_parities(self._flips)
        elif self._two_qubit_reduction:
            fixed = parities.spin_parities(self._mode_flips)
        return Sector.around(self._full_bits, fixed)

    @cached_property
    def _ground(self) -> tuple[float, SparseState]:
        check_solvable(self._num_modes // 2, self.num_particles)
        problem = self._integrals, self.num_particles, self._mode_flips
        energy, state = solve_ground_state(*problem)
        if not self._sector.contains(state.support).all():
            lowest = energy
            energy, state = solve_ground_state(*problem, allows=self._sector.contains)
            if energy > lowest + _SAME_ENERGY:
                warnings.warn(
                    f"tapering keeps the symmetry of Hartree-Fock, but {self.name} has a state of "
                    f"another symmetry {1e3 * (energy - lowest):.3g} mHa lower; check the spin",
                    stacklevel=4,
                )
        return energy, self._sector.reduce_state(state)


def check_width(molecule: Molecule, max_qubits: int) -> None:
    """Refuse a molecule that is too large to simulate, before any of it is computed."""
    is_hopeless = molecule._num_modes > max_qubits + _MOST_TAPERED
    qubits = molecule._num_modes if is_hopeless else molecule.num_qubits
    if qubits > max_qubits:
        basis = "" if molecule.basis == "unknown" else f" in {molecule.basis}"
        raise ValueError(
            f"{molecule.name} needs {qubits} qubits{basis} and the limit is {max_qubits}; "
            "freeze the core or choose an active space"
        )


def _settings(
    basis: str | None, charge: int | None, spin: int | None, unit: str | None
) -> MoleculeSettings:
    if unit is not None and unit.lower() not in _UNITS:
        raise ValueError(f"the unit must be angstrom or bohr, not {unit!r}")
    if basis is not None and not isinstance(basis, str):
        raise TypeError("the basis must be a name; for any other basis, pass a PySCF Mole")
    return MoleculeSettings(
        basis and basis.strip().lower(),
        _whole_number("charge", charge),
        _whole_number("spin", spin),
        unit and _UNITS[unit.lower()],
    )


def _whole_number(name: str, value: object) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Real) or not float(value).is_integer():
        raise ValueError(f"the {name} must be a whole number, not {value!r}")
    return int(float(value))
