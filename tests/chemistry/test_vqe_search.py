import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

from qiskit_derand.chemistry import Molecule, run_vqe
from qiskit_derand.chemistry.optimizer import sweep
from qiskit_derand.chemistry.vqe import exact_energy
from qiskit_derand.chemistry.vqe.ansatz import AnsatzChooser
from qiskit_derand.chemistry.vqe.budget import VqeBudget
from qiskit_derand.chemistry.vqe.newton import Derivatives, newton_step, probes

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

    search, last = result.plot("H2").axes[0].containers
    assert search.lines[0].get_ydata().tolist() == [first.energy, second.energy]
    (bar,) = last.lines[2][0].get_segments()
    assert np.ptp(bar[:, 1]) == pytest.approx(2 * result.standard_error)


@pytest.mark.parametrize("ansatz", ["uccsd", "compact"])
def test_molecule_without_excitations_is_just_measured(ansatz):
    result = run_vqe(Molecule("H2", charge=1), ansatz=ansatz, final_shots=1000, sweeps=3, seed=0)
    assert result.parameters == []
    assert result.shots <= 1000
    assert result.energy == pytest.approx(result.ground_energy, abs=4 * result.standard_error)


def newton(energies, angles, noise, rounds, rng):
    seen = []
    for _ in range(rounds):
        errors = np.full(2 * len(angles) + 1, noise)
        seen.append(Derivatives.of(angles, rng.normal(energies(probes(angles)), errors), errors))
        angles, has_converged = newton_step(seen)
    return angles, has_converged


def test_five_rounds_converge_at_a_stretched_bond_from_hartree_fock():
    molecule = Molecule("Li 0 0 0; H 0 0 3", active_space=(2, 2), taper=True)
    rng = np.random.default_rng(0)
    assert exact_energy(molecule, np.zeros(3)) > molecule.ground_energy + 0.015
    for noise, tolerance in [(0, 3e-4), (1e-3, 1e-3)]:
        angles, _ = newton(noiseless(molecule), np.zeros(3), noise, 5, rng)
        assert exact_energy(molecule, angles) < molecule.ground_energy + tolerance


def test_noise_barely_moves_a_good_first_guess():
    molecule = Molecule("LiH", active_space=(2, 2), taper=True)
    best = minimize(lambda angles: exact_energy(molecule, angles), np.zeros(3))
    energies, rng = noiseless(molecule)(probes(best.x)), np.random.default_rng(0)
    runs = [newton(lambda _: energies, best.x, 0.003, 1, rng) for _ in range(40)]
    assert np.mean([exact_energy(molecule, angles) for angles, _ in runs]) < best.fun + 1e-4
    assert np.mean([has_converged for _, has_converged in runs]) > 0.6


@pytest.mark.parametrize("seconds", [30, 120, 600, 36_000])
@pytest.mark.parametrize("given", [(None, None, None), (3000, None, None), (None, 20_000, 2)])
def test_the_time_is_used_up_and_what_was_given_is_kept(seconds, given):
    schedule = VqeBudget(seconds, *given).all_at_once(2, 3e-4)
    assert 0.99 * seconds < schedule.seconds(3e-4) <= seconds
    assert schedule.jobs <= 12
    chosen = schedule.shots, schedule.final_shots, schedule.calls
    assert all(asked in (None, got) for asked, got in zip(given, chosen, strict=True))


def test_the_compact_search_improves_on_its_first_guess_in_few_jobs():
    molecule, forecasts = Molecule("Li 0 0 0; H 0 0 3", active_space=(2, 2)), []
    result = run_vqe(molecule, ansatz="compact", qpu_seconds=300, seed=0, approve=forecasts.append)
    assert result.exact_energy_at_start > result.ground_energy + CHEMICAL_ACCURACY
    assert result.exact_energy_at_parameters < result.ground_energy + CHEMICAL_ACCURACY / 2
    assert result.energy == pytest.approx(result.exact_energy_at_parameters, abs=2e-3)
    assert result.circuit.num_parameters == len(result.parameters)
    (forecast,) = forecasts
    assert result.jobs <= forecast.jobs <= 12
    assert 0.9 * forecast.shots < result.shots <= forecast.shots
    assert 250 < result.qpu_seconds <= forecast.qpu_seconds <= 300


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ansatz": "adapt"}, "'uccsd' or 'compact'"),
        ({"sweeps": -1}, "sweeps must be"),
        ({"qpu_seconds": float("nan")}, "qpu_seconds must be"),
        ({"qpu_seconds": 5}, "5 s of device time are too few"),
        ({"qpu_seconds": 60, "final_shots": 10**6}, "fewer shots or sweeps"),
    ],
)
def test_a_run_that_cannot_work_is_refused_before_its_forecast(options, cause):
    with pytest.raises(ValueError, match=cause):
        run_vqe(Molecule("H2"), approve=pytest.fail, **options)


def test_the_sample_journal_replays_its_plan_and_its_bill(monkeypatch, tmp_path):
    sample = Path(__file__).parent / "data" / "vqe-journal-v2.jsonl"
    path = Path(shutil.copy(sample, tmp_path))
    monkeypatch.setattr(AnsatzChooser, "choose", pytest.fail)
    result = run_vqe(Molecule("H2"), ansatz="compact", qpu_seconds=20, sweeps=0, journal=path)
    assert path.read_bytes() == sample.read_bytes()
    assert result.energy == pytest.approx(-1.13950622)
    assert (result.jobs, result.shots, result.qpu_seconds) == (2, 44_381, pytest.approx(19.53335))
