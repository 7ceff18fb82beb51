"""Error against shots under a device's noise: DerandomizedEstimator beside IBM's EstimatorV2.

Prints the tables of docs/benchmarks/hardware.md and draws its plot. Nothing is seeded: in local
mode a seed gives all the circuits of a job one random stream, which would tie the calibration to
what it corrects.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import PubResult
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import Target
from qiskit_ibm_runtime.fake_provider import FakeFez
from scipy.optimize import minimize

from fake_devices import best_line, cut_out, simulator
from hardware_report import BUDGETS, FAST, HEADLINE, IBM, ROWS, Run, plot, print_tables, rms_error
from ibm_runs import CountingSampler, IbmJob
from problems import h2_ansatz, ising
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule

QUBITS = 4
ZZ_ANGLES = (0.0, 0.04)
# In each round, for each budget:
IBM_RUNS, FAST_RUNS, ROW_RUNS = 10, 6, 4


@dataclass(frozen=True)
class Case:
    title: str
    pub: tuple[QuantumCircuit, SparsePauliOp]
    symmetries: list | None
    exact: float


def prepare(
    title: str,
    ansatz: QuantumCircuit,
    hamiltonian: SparsePauliOp,
    symmetries: list | None,
    target: Target,
) -> Case:
    """The ansatz at its noiseless minimum, transpiled once for all estimators."""

    def energy(angles: np.ndarray) -> float:
        return Statevector(ansatz.assign_parameters(angles)).expectation_value(hamiltonian).real

    best = minimize(energy, np.full(ansatz.num_parameters, 0.1))
    manager = generate_preset_pass_manager(3, target=target, seed_transpiler=0)
    circuit = manager.run(ansatz).assign_parameters(best.x)
    return Case(title, (circuit, hamiltonian.apply_layout(circuit.layout)), symmetries, best.fun)


def cases(target: Target) -> list[Case]:
    h2, lih = Molecule("H2"), Molecule("LiH", active_space=(2, [1, 5]))
    layers = real_amplitudes(QUBITS, reps=3, entanglement="linear")
    return [
        prepare("H2 UCCSD", h2.ansatz, h2.hamiltonian, h2.symmetries, target),
        prepare("LiH pair", h2_ansatz(), lih.hamiltonian, lih.symmetries, target),
        prepare("Ising chain", layers, ising(QUBITS, 1.0), None, target),
    ]


def estimate(case: Case, budget: int, **where) -> PubResult:
    """The first call of a new estimator, which pays for its pilot, calibration and twin."""
    estimator = DerandomizedEstimator(
        default_shots=budget, mitigate_gates=True, symmetries=case.symmetries, **where
    )
    with warnings.catch_warnings(action="ignore"):  # The metadata has them, and they are counted.
        return estimator.run([case.pub]).result()[0]


def measure(case: Case, target: Target, zz_angle: float) -> Iterator[tuple]:
    """One round's runs: the estimator, the budget, the result and the shots really spent."""
    backend = simulator(target, zz_angle)
    for level, name in IBM.items():
        job = IbmJob(backend, case.pub, level, max(BUDGETS))
        for budget in BUDGETS:
            for result, shots in job.runs(budget, IBM_RUNS):
                yield name, budget, result, shots
    for budget in BUDGETS * FAST_RUNS:
        result = estimate(case, budget, backend=backend)
        yield FAST, budget, result, result.metadata["shots"]
    for _ in range(ROW_RUNS):
        sampler = CountingSampler(backend)
        result = estimate(case, HEADLINE, sampler=sampler)
        yield ROWS, HEADLINE, result, sampler.spent


def one_round(case: Case, target: Target, zz_angle: float, number: int) -> list[Run]:
    return [
        Run(
            case=case.title,
            zz_angle=zz_angle,
            round=number,
            estimator=name,
            budget=budget,
            shots=int(shots),
            error=1e3 * (float(result.data.evs) - case.exact),
            error_bar=1e3 * float(result.data.stds),
            warnings=result.metadata.get("mitigation", {}).get("warnings", []),
        )
        for name, budget, result, shots in measure(case, target, zz_angle)
    ]


def progress(runs: list[Run]) -> str:
    errors = {
        name: rms_error([run for run in runs if (run.estimator, run.budget) == (name, HEADLINE)])
        for name in (*IBM.values(), FAST, ROWS)
    }
    return "; ".join(f"{name} {error:.1f}" for name, error in errors.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=8, help="how many the figures rest on")
    parser.add_argument("--plot", type=Path, default=Path("hardware.png"), metavar="FILE")
    parser.add_argument(
        "--runs", type=Path, metavar="FILE", help="keep the runs here, and go on from those in it"
    )
    args = parser.parse_args()
    if args.rounds < 2:
        parser.error("an uncertainty needs at least 2 rounds")

    device = FakeFez()
    qubits = best_line(device.target, QUBITS)
    target = cut_out(device.target, qubits)
    problems = cases(target)
    gates = ", ".join(f"{case.title} {case.pub[0].count_ops()['cz']}" for case in problems)
    print(f"Qubits {qubits} of {device.name}. Two-qubit gates: {gates}.")

    has_runs = args.runs and args.runs.exists()
    runs = [Run(*fields) for fields in json.loads(args.runs.read_text())] if has_runs else []
    for number in range(len({run.round for run in runs}), args.rounds):
        for case in problems:
            for zz_angle in ZZ_ANGLES:
                start = time.perf_counter()
                new = one_round(case, target, zz_angle, number)
                runs += new
                print(
                    f"round {number + 1}, {case.title}, ZZ {zz_angle:g}, "
                    f"{time.perf_counter() - start:.0f} s. RMS error: {progress(new)}",
                    flush=True,
                )
        if args.runs:
            args.runs.write_text(json.dumps(runs))

    print_tables(runs)
    plot(runs).savefig(args.plot, dpi=130)


if __name__ == "__main__":
    main()
