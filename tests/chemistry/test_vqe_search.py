import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from qiskit_derand.chemistry import Molecule
from qiskit_derand.chemistry.convergence import plot_convergence
from qiskit_derand.chemistry.optimizer import sweep
from qiskit_derand.chemistry.vqe import exact_energy, run_vqe

CHEMICAL_ACCURACY = 1.6e-3


def noiseless(molecule):
    return lambda rows: np.array([exact_energy(molecule, row) for row in rows])


def test_five_energies_find_the_minimum_along_an_angle():
    molecule = Molecule("LiH", active_space=(2, 2))
    start = np.array([0.3, -0.4, 0.2])
    best = minimize_scalar(
        lambda angle: exact_energy(molecule, [angle, *start[1:]]), bounds=(-1, 1)
    )
    assert sweep(noiseless(molecule), start)[0] == pytest.approx(best.x, abs=2e-4)


@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
def test_ansatz_reaches_the_ground_state_of_two_electrons(mapping):
    molecule = Molecule("H2", basis="6-31g", mapping=mapping)
    angles = np.zeros(molecule.ansatz.num_parameters)
    for _ in range(2):
        angles = sweep(noiseless(molecule), angles)
    assert exact_energy(molecule, angles) == pytest.approx(molecule.ground_energy, abs=2e-5)


def test_h2_reaches_chemical_accuracy_for_nine_seeds_of_ten():
    molecule = Molecule("H2")
    results = [
        run_vqe(molecule, shots=16_384, final_shots=16_384, sweeps=3, seed=seed)
        for seed in range(10)
    ]
    gaps = np.array([each.exact_energy_at_parameters - each.ground_energy for each in results])
    assert (gaps < CHEMICAL_ACCURACY).sum() >= 9
    scores = [(r.energy - r.exact_energy_at_parameters) / r.standard_error for r in results]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.8


def test_history_holds_a_measured_energy_for_every_step():
    result = run_vqe(Molecule("H2"), shots=4000, final_shots=8000, sweeps=2, seed=0)
    first, second, final = result.history
    assert [step.shots for step in result.history] == pytest.approx([2e4, 4e4, 4.8e4], rel=0.01)
    assert first.energy == pytest.approx(result.hartree_fock_energy, abs=4 * first.standard_error)
    assert second.energy == pytest.approx(result.ground_energy, abs=4 * second.standard_error)
    assert final.energy == result.energy

    search, last = plot_convergence(result, "H2").axes[0].containers
    assert search.lines[0].get_ydata().tolist() == [first.energy, second.energy]
    (bar,) = last.lines[2][0].get_segments()
    assert np.ptp(bar[:, 1]) == pytest.approx(2 * result.standard_error)


def test_molecule_without_excitations_is_just_measured():
    result = run_vqe(Molecule("H2", charge=1), shots=1000, final_shots=1000, sweeps=3, seed=0)
    assert result.parameters == []
    assert result.shots <= 1000
    assert result.energy == pytest.approx(result.ground_energy, abs=4 * result.standard_error)
