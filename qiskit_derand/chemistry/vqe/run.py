"""A whole VQE: choose the ansatz, forecast the cost, search, and measure the final energy."""

import math
import warnings
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from tqdm import tqdm

from qiskit_derand import DerandomizedEstimator, MitigationWarning
from qiskit_derand.chemistry.molecule import Molecule, check_width
from qiskit_derand.chemistry.optimizer import sweep
from qiskit_derand.chemistry.vqe.ansatz import COMPACT, UCCSD, AnsatzChooser
from qiskit_derand.chemistry.vqe.budget import JOBS_PER_CALL, Schedule, VqeBudget
from qiskit_derand.chemistry.vqe.ledger import Ledger
from qiskit_derand.chemistry.vqe.newton import Derivatives, newton_step, probes
from qiskit_derand.chemistry.vqe.notes import RunNotes
from qiskit_derand.chemistry.vqe.plan import plan_run
from qiskit_derand.chemistry.vqe.result import VqeForecast, VqeResult
from qiskit_derand.support.checks import positive_count, positive_number
from qiskit_derand.support.storage import FilePath

# Past this size the exact energies to compare with take too long.
MAX_QUBITS = 20


def run_vqe(
    molecule: Molecule,
    backend: Any = None,
    *,
    ansatz: str | None = None,
    qpu_seconds: float | None = None,
    shots: int | None = None,
    final_shots: int | None = None,
    sweeps: int | None = None,
    seed: int | None = None,
    journal: FilePath | None = None,
    progress: bool = False,
    approve: Callable[[VqeForecast], object] | None = None,
) -> VqeResult:
    """Find a molecule's ground energy from shots. This is ``qiskit-derand vqe`` as a function.

    With the compact ansatz or ``qpu_seconds``, each sweep probes all parameters in one call of the
    estimator. Otherwise it makes a call for each parameter.

    Args:
        molecule: Of at most 20 qubits.
        backend: As for ``DerandomizedEstimator``; its noise is mitigated. By default Aer, without
            noise.
        ansatz: ``"uccsd"``, or ``"compact"`` for the few excitations that gain most for their
            gates. By default UCCSD, unless the device cannot carry it.
        qpu_seconds: The most device time for the whole run. It is divided among those of the next
            three that are not given.
        shots: For each energy of the search; otherwise 16,384.
        final_shots: For the energy that is reported; otherwise 250,000.
        sweeps: How often each parameter is optimised. By default 3, or where all are probed in one
            call, until they stop moving and at most 5.
        seed: Makes the run repeatable, except on a real device.
        journal: A file from which the same call goes on where it stopped.
        progress: Whether to show a progress bar.
        approve: Is given the forecast before any shot is spent, and may raise to stop the run. It
            has ``ansatz``, ``num_parameters``, ``two_qubit_gates``, ``signal``, ``jobs``,
            ``shots`` and ``qpu_seconds``. Pass ``print`` to see it.

    Raises:
        ValueError: Before any shot, if the device cannot carry the circuit or time is too short.
    """
    budget = _checked_budget(qpu_seconds, shots, final_shots, sweeps)
    if not isinstance(molecule, Molecule):
        raise TypeError(f"molecule must be a Molecule, not {type(molecule).__name__}")
    if ansatz not in (None, UCCSD, COMPACT):
        raise ValueError(f"the ansatz must be {UCCSD!r} or {COMPACT!r}, not {ansatz!r}")
    check_width(molecule, MAX_QUBITS)
    ground_energy = molecule.ground_energy  # It may refuse or warn, so it comes before any shot.

    chooser = AnsatzChooser(molecule, backend, budget)
    notes = RunNotes(journal, molecule, chooser.device, [ansatz, *astuple(budget), seed])
    plan = plan_run(chooser, ansatz, notes)
    if approve:
        approve(plan.forecast)
    if plan.all_at_once and not notes.get("plan"):
        notes.put("plan", plan.note)

    chosen, schedule = plan.ansatz, plan.schedule
    new_estimator = partial(DerandomizedEstimator, journal=journal, **plan.options)
    # Without a seed none is made up, since a run that resumes would make up another.
    seeds = [None] * 2 if seed is None else np.random.SeedSequence(seed).generate_state(2).tolist()
    with tqdm(total=schedule.calls + 1, desc="VQE", leave=False, disable=not progress) as bar:
        ledger = Ledger(molecule, chosen, plan.seconds_per_shot, notes, bar)
        estimator = new_estimator(default_shots=schedule.shots, seed=seeds[0])
        if plan.all_at_once:
            angles = _search_all_at_once(ledger, estimator, chosen.start, schedule, budget)
        else:
            angles = _search_one_at_a_time(ledger, estimator, chosen.start, schedule)
        estimator = new_estimator(
            default_shots=_final_shots(ledger, schedule, budget),
            max_qpu_seconds=budget.qpu_seconds and budget.qpu_seconds - ledger.seconds,
            seed=seeds[1],
        )
        final = ledger.measure(estimator, angles).metadata

    mitigation = final.get("mitigation", {}) if backend is not None else {}
    raw = mitigation.get("unmitigated")
    return VqeResult(
        energy=ledger.history[-1].energy,
        standard_error=ledger.history[-1].standard_error,
        bias_estimate=float(np.max(mitigation.get("bias_estimate", 0.0))),
        bias_bound=float(np.max(final["bias_bound"])),
        unmitigated_energy=None if raw is None else float(raw) + molecule.energy_offset,
        exact_energy_at_parameters=exact_energy(molecule, angles, chosen.circuit),
        exact_energy_at_start=exact_energy(molecule, chosen.start, chosen.circuit),
        hartree_fock_energy=exact_energy(molecule, 0 * angles, chosen.circuit),
        ground_energy=ground_energy,
        ansatz=chosen.name,
        circuit=chosen.circuit,
        parameters=angles.tolist(),
        two_qubit_gates=plan.forecast.two_qubit_gates,
        jobs=ledger.jobs,
        shots=ledger.shots,
        qpu_seconds=ledger.seconds,
        history=ledger.history,
    )


def exact_energy(
    molecule: Molecule, angles: np.ndarray, circuit: QuantumCircuit | None = None
) -> float:
    """The total energy at ``angles`` without shot noise. The circuit is by default the UCCSD."""
    state = Statevector((molecule.ansatz if circuit is None else circuit).assign_parameters(angles))
    return float(state.expectation_value(molecule.hamiltonian).real) + molecule.energy_offset


def _checked_budget(
    qpu_seconds: float | None, shots: int | None, final_shots: int | None, sweeps: int | None
) -> VqeBudget:
    if sweeps is not None and not (isinstance(sweeps, Integral) and sweeps >= 0):
        raise ValueError(f"sweeps must be a whole number from 0 up, not {sweeps!r}")
    return VqeBudget(
        None if qpu_seconds is None else positive_number("qpu_seconds", qpu_seconds),
        None if shots is None else positive_count("shots", shots),
        None if final_shots is None else positive_count("final_shots", final_shots),
        None if sweeps is None else int(sweeps),
    )


def _search_one_at_a_time(
    ledger: Ledger, estimator: DerandomizedEstimator, angles: np.ndarray, schedule: Schedule
) -> np.ndarray:
    while len(ledger.history) < schedule.calls:
        angles = sweep(lambda rows: ledger.measure(estimator, rows).data.evs, angles)
    return angles


def _search_all_at_once(
    ledger: Ledger,
    estimator: DerandomizedEstimator,
    angles: np.ndarray,
    schedule: Schedule,
    budget: VqeBudget,
) -> np.ndarray:
    rounds: list[Derivatives] = []
    while len(rounds) < schedule.calls:
        with warnings.catch_warnings():
            # A doubtful probe can only cost energy, which the final measurement then shows.
            warnings.simplefilter("ignore", MitigationWarning)
            data = ledger.measure(estimator, probes(angles)).data
        rounds.append(Derivatives.of(angles, data.evs, data.stds))
        angles, has_converged = newton_step(rounds)
        # A provider's limits can split a call into more jobs than were planned for it.
        jobs = ledger.jobs + math.ceil(ledger.jobs / len(rounds)) + JOBS_PER_CALL
        if budget.sweeps is None and (has_converged or jobs > schedule.jobs):
            break
        wanted = schedule.energies * schedule.shots + schedule.final_shots
        if budget.qpu_seconds and ledger.affordable_shots(budget.qpu_seconds) < wanted:
            break
    return angles


def _final_shots(ledger: Ledger, schedule: Schedule, budget: VqeBudget) -> int:
    """All that the search has left, unless the user asked for fewer."""
    if budget.qpu_seconds is None:
        return schedule.final_shots
    left = ledger.affordable_shots(budget.qpu_seconds)
    if left < min(schedule.final_shots, schedule.shots):
        raise ValueError(
            f"the device billed {ledger.seconds:,.0f} of the {budget.qpu_seconds:g} s for the "
            "search, more than its timing predicts, which leaves too few for the final energy"
        )
    return min(left, budget.final_shots or schedule.total_shots - ledger.shots)
