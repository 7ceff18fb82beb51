"""A shot-based variational search for a molecule's ground state."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import PubResult
from qiskit.providers import BackendV2
from qiskit.quantum_info import Statevector
from tqdm import tqdm

from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry.molecule import Molecule, check_width
from qiskit_derand.chemistry.optimizer import probes, sweep

# Past this size a single sweep takes hours to simulate.
MAX_QUBITS = 20


class VqeCost(NamedTuple):
    """What a whole run would submit. ``seconds`` is rough, and leaves out the queue."""

    jobs: int
    shots: int
    seconds: float


@dataclass(frozen=True)
class Step:
    """The energy measured at the parameters of one step, and all the shots spent by then."""

    shots: int
    energy: float
    standard_error: float


@dataclass(frozen=True)
class VqeResult:
    """Total energies in Hartree. ``energy`` is a fresh measurement at the final ``parameters``."""

    energy: float
    standard_error: float
    bias_bound: float
    exact_energy_at_parameters: float
    ground_energy: float
    hartree_fock_energy: float
    shots: int
    parameters: list[float]
    unmitigated_energy: float | None
    history: list[Step]


def run_vqe(
    molecule: Molecule,
    *,
    shots: int,
    final_shots: int,
    sweeps: int,
    seed: int | None = None,
    progress: bool = False,
    backend: BackendV2 | None = None,
    journal: Path | None = None,
    approve: Callable[[VqeCost], None] | None = None,
) -> VqeResult:
    """Optimise the molecule's ansatz from Hartree-Fock, spending ``shots`` on each energy.

    On a ``backend``, gate noise is mitigated with the molecule's symmetries. ``approve`` sees the
    cost before any shot is spent, and raises to stop the run. Each call depends only on the results
    before it, so a ``journal`` can replay them.
    """
    check_width(molecule, MAX_QUBITS)
    ground_energy = molecule.ground_energy  # It may refuse or warn, so it comes before any shot.
    search_estimator, final_estimator = _estimators(
        molecule, (shots, final_shots), seed, backend, journal
    )
    angles = start = np.zeros(molecule.ansatz.num_parameters)
    steps = sweeps * len(angles)
    if approve:
        approve(_cost(molecule, search_estimator, final_estimator, steps))

    history: list[Step] = []
    with tqdm(total=steps + 1, desc="VQE", leave=False, disable=not progress) as bar:

        def measure(estimator: DerandomizedEstimator, values: np.ndarray) -> PubResult:
            job = estimator.run([(molecule.ansatz, molecule.hamiltonian, values)])
            try:
                result = job.result()[0]
            except KeyboardInterrupt:
                if journal is None:  # With one, the next run collects the jobs that were sent.
                    job.cancel()
                raise
            spent = result.metadata["shots"] + (history[-1].shots if history else 0)
            # The first probe of a step is at the parameters as they stand.
            energy = _first(result.data.evs) + molecule.energy_offset
            history.append(Step(spent, energy, _first(result.data.stds)))
            bar.set_postfix_str(f"{spent:,} shots", refresh=False)
            bar.update()
            return result

        for _ in range(sweeps):
            angles = sweep(lambda values: measure(search_estimator, values).data.evs, angles)
        final = measure(final_estimator, angles)

    mitigation = final.metadata.get("mitigation")
    return VqeResult(
        energy=history[-1].energy,
        standard_error=history[-1].standard_error,
        bias_bound=float(np.max(final.metadata["bias_bound"])),
        exact_energy_at_parameters=exact_energy(molecule, angles),
        ground_energy=ground_energy,
        hartree_fock_energy=exact_energy(molecule, start),
        shots=history[-1].shots,
        parameters=angles.tolist(),
        unmitigated_energy=(
            _first(mitigation["unmitigated"]) + molecule.energy_offset if mitigation else None
        ),
        history=history,
    )


def _first(values: Any) -> float:
    return float(np.ravel(values)[0])


def _estimators(
    molecule: Molecule,
    budgets: tuple[int, int],
    seed: int | None,
    backend: BackendV2 | None,
    journal: Path | None,
) -> list[DerandomizedEstimator]:
    # No Hartree-Fock reference: the search probes states far from it, which a pilot serves better.
    options: dict[str, Any] = {}
    if backend is not None:
        options.update(mitigate_gates=True, symmetries=molecule.symmetries or None)
    if journal is not None:
        options.update(journal=journal)
    # Without a seed none is made up, since a run that resumes would make up another.
    seeds = [None] * 2 if seed is None else np.random.SeedSequence(seed).generate_state(2).tolist()
    return [
        DerandomizedEstimator(backend, default_shots=shots, seed=each, **options)
        for shots, each in zip(budgets, seeds, strict=True)
    ]


def _cost(
    molecule: Molecule, search: DerandomizedEstimator, final: DerandomizedEstimator, steps: int
) -> VqeCost:
    """Every step is priced like the first, though later ones may reuse a pilot or calibration."""
    angles = np.zeros(molecule.ansatz.num_parameters)
    cost = final.dry_run([(molecule.ansatz, molecule.hamiltonian, angles)])
    if not steps:
        return VqeCost(cost.jobs, cost.shots, cost.seconds)
    step = search.dry_run([(molecule.ansatz, molecule.hamiltonian, probes(angles, 0))])
    return VqeCost(
        cost.jobs + steps * step.jobs,
        cost.shots + steps * step.shots,
        cost.seconds + steps * step.seconds,
    )


def exact_energy(molecule: Molecule, angles: np.ndarray) -> float:
    """The total energy of the molecule's ansatz at ``angles``, free of shot noise."""
    state = Statevector(molecule.ansatz.assign_parameters(angles))
    return float(state.expectation_value(molecule.hamiltonian).real) + molecule.energy_offset
