"""All that a VQE run settles before its first shot."""

from dataclasses import dataclass
from typing import Any

from qiskit_derand import DerandomizedEstimator
from qiskit_derand.backends.timing import REP_DELAY, SECONDS_PER_JOB
from qiskit_derand.chemistry.molecule import Molecule
from qiskit_derand.chemistry.optimizer import ENERGIES_PER_ANGLE
from qiskit_derand.chemistry.vqe.ansatz import COMPACT, UCCSD, Ansatz, AnsatzChooser
from qiskit_derand.chemistry.vqe.budget import FINAL_SHOTS, Schedule, VqeBudget
from qiskit_derand.chemistry.vqe.notes import RunNotes
from qiskit_derand.chemistry.vqe.result import VqeForecast

_PRICE_MARGIN = 1.03  # A pilot may choose folded circuits, which take longer.


@dataclass(frozen=True, eq=False)
class RunPlan:
    """``all_at_once`` says whether one call probes every angle. ``options`` are the estimator's."""

    ansatz: Ansatz
    all_at_once: bool
    options: dict[str, Any]
    seconds_per_shot: float
    schedule: Schedule
    forecast: VqeForecast
    note: dict[str, Any]
    """What a journal needs, to come to the same plan after the device is calibrated again."""


def plan_run(chooser: AnsatzChooser, name: str | None, notes: RunNotes) -> RunPlan:
    """The plan that the notes hold, or else a new one for the ansatz of this name.

    Raises:
        ValueError: If the device cannot carry the circuit, or the time is too short.
    """
    molecule, budget, note = chooser.molecule, chooser.budget, notes.get("plan")
    if note:
        choice = note["ansatz"]
    elif name != COMPACT and budget.qpu_seconds is None and notes.has_begun_uccsd(molecule):
        choice = {"name": UCCSD}  # Releases before 0.3 knew no other, and wrote no notes.
    else:
        choice = chooser.choose(name)
    ansatz = chooser.build(choice)
    count, depth = len(ansatz.start), chooser.depth(ansatz)
    all_at_once = ansatz.name == COMPACT or budget.qpu_seconds is not None

    # Without a rotation, symmetry would fix every term and leave the shots nothing to tell.
    options = _options(molecule, ansatz, chooser.backend, budget, all_at_once and count > 0)
    price = note["seconds_per_shot"] if note else _seconds_per_shot(molecule, ansatz, options)
    if all_at_once:
        schedule = budget.all_at_once(count, price)
    else:
        on_device = chooser.backend is not None
        schedule = budget.one_at_a_time(count, ENERGIES_PER_ANGLE, on_device=on_device)
    budget.check(schedule, price)

    cost = schedule.jobs, schedule.total_shots, schedule.seconds(price)
    forecast = VqeForecast(ansatz.name, count, depth.two_qubit_gates, depth.signal, *cost)
    note = {"ansatz": choice, "seconds_per_shot": price}
    return RunPlan(ansatz, all_at_once, options, price, schedule, forecast, note)


def _options(
    molecule: Molecule, ansatz: Ansatz, backend: Any, budget: VqeBudget, find_symmetries: bool
) -> dict[str, Any]:
    """Journals match calls by these, so those of the search by single angles must not change."""
    # No Hartree-Fock reference: the search probes states far from it, which a pilot serves better.
    options: dict[str, Any] = {"backend": backend, "find_symmetries": find_symmetries}
    if backend is not None:
        symmetries = [(ansatz.laid_out(each), value) for each, value in molecule.symmetries]
        options.update(mitigate_gates=True, symmetries=symmetries or None)
    if budget.qpu_seconds is not None:
        options.update(max_shots=None)
    return options


def _seconds_per_shot(molecule: Molecule, ansatz: Ansatz, options: dict[str, Any]) -> float:
    pub = ansatz.runnable, ansatz.laid_out(molecule.hamiltonian), ansatz.start
    cost = DerandomizedEstimator(default_shots=FINAL_SHOTS, seed=0, **options).dry_run([pub])
    if not cost.shots:
        return REP_DELAY
    return _PRICE_MARGIN * (cost.seconds - cost.jobs * SECONDS_PER_JOB) / cost.shots
