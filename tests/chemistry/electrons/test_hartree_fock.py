import os
import subprocess
import sys

import numpy as np
import pytest
from pyscf import gto, scf

from qiskit_derand.chemistry import Molecule
from qiskit_derand.chemistry.optimizer import sweep
from qiskit_derand.chemistry.vqe import exact_energy

SQUARE = "H 0 0 0; H 1.23 0 0; H 1.23 1.23 0; H 0 1.23 0"


def start_energy(atoms, spin=0):
    """With only the highest occupied orbitals active, Hartree-Fock is the one state."""
    return Molecule(atoms, spin=spin, active_space=(spin or 2, spin or 1)).ground_energy


def lowest_by_pyscf(atoms, spin):
    """The best of PySCF's own guesses, each followed through its own stability analysis."""
    mole, energies = gto.M(atom=atoms, spin=spin, verbose=0), []
    for guess in ("minao", "1e", "huckel"):
        field = scf.RHF(mole).run(init_guess=guess)
        orbitals, is_stable = field.mo_coeff, False
        while not is_stable:
            field = field.newton().run(orbitals, field.mo_occ)
            orbitals, _, is_stable, _ = field.stability(return_status=True)
        energies.append(field.e_tot)
    return min(energies)


@pytest.mark.filterwarnings("ignore:the active space cuts")
@pytest.mark.parametrize(
    ("atoms", "spin"),
    [
        ("N 0 0 0; O 0 0 1.15", 1),
        ("C 0 0 0; F 0.7 0.7 0.8", 1),
        ("Si 0 0 0; H 0 0 1.52", 1),
        ("O 0 0 0; O 0 0 2", 2),
        ("N 0 0 0; N 0 0 2.2", 0),
        ("C 0 0 0; C 0 0 1.25", 0),
        ("H 0 0 0; H 0 0 10", 0),
        (SQUARE, 0),
    ],
)
def test_the_solution_is_the_lowest_stable_one(atoms, spin):
    assert start_energy(atoms, spin) == pytest.approx(lowest_by_pyscf(atoms, spin), abs=1e-6)


@pytest.mark.filterwarnings("ignore:the active space cuts")
def test_a_dissociation_curve_is_smooth():
    energies = [start_energy(f"H 0 0 0; F 0 0 {r}") for r in np.arange(2.0, 3.3, 0.2)]
    assert (np.diff(energies) > 0).all()
    assert (np.diff(energies, 2) < 0).all()


def test_square_h4_keeps_its_symmetries_and_reaches_the_ground_state():
    molecule = Molecule(SQUARE, taper=True)
    assert molecule.num_qubits == 4
    angles = np.zeros(molecule.ansatz.num_parameters)
    for _ in range(3):
        angles = sweep(lambda rows: [exact_energy(molecule, row) for row in rows], angles)
    assert exact_energy(molecule, angles) == pytest.approx(molecule.ground_energy, abs=6e-3)


def test_a_new_process_builds_the_same_bits_with_several_threads():
    script = (
        "from qiskit_derand.chemistry import Molecule\n"
        f"for atoms in ('H2O', 'O 0 0 0; H 0 0 0.97', {SQUARE!r}):\n"
        "    molecule = Molecule(atoms)\n"
        "    print(molecule.hamiltonian.to_list(), molecule.energy_offset)"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            env={**os.environ, "OMP_NUM_THREADS": "3", "PYTHONHASHSEED": seed},
        )
        for seed in "12"
    )
    assert first.count(b"\n") == 3
    assert first == second
