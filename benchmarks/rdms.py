"""The error of measured density matrices, beside Qiskit's grouping at equal shots.

python benchmarks/rdms.py [MOLECULE...]
"""

import sys
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList

from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule, measure_rdms
from qiskit_derand.chemistry.benchmark.moments import mean, mean_and_variance
from qiskit_derand.chemistry.rdms import rdm_operators

SHOTS = 100_000
RUNS = 5


def grouped_errors(molecule, operators):
    """Each observable's exact error with equal shots for BackendEstimatorV2's groups."""
    labels = {label for each in operators.observables for label in each.paulis.to_labels()}
    groups = PauliList(sorted(labels)).group_commuting(qubit_wise=True)
    group_of = {label: k for k, group in enumerate(groups) for label in group.to_labels()}
    errors = []
    for observable in operators.observables:
        owners = np.array([group_of[label] for label in observable.paulis.to_labels()])
        fragments = [observable[owners == owner] for owner in np.unique(owners)]
        shots = np.full(len(fragments), SHOTS / len(groups))
        errors.append(np.sqrt(mean_and_variance(molecule.ground_state, fragments, shots)[1]))
    return np.array(errors), len(groups)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def report(name):
    molecule = Molecule(name)
    circuit = QuantumCircuit(molecule.num_qubits)
    circuit.initialize(molecule.ground_state.to_statevector())
    operators = rdm_operators(molecule)
    exact = np.array([mean(molecule.ground_state, each) for each in operators.observables])
    theirs, groups = grouped_errors(molecule, operators)

    runs, start = [], time.process_time()
    for seed in range(RUNS):
        estimator = DerandomizedEstimator(default_shots=SHOTS, seed=seed)
        runs.append(measure_rdms(estimator, molecule, circuit))
    seconds = (time.process_time() - start) / RUNS

    bases = round(np.mean([run.metadata["num_bases"] for run in runs]))
    for matrix, want in operators.matrices(exact).items():
        ours = rms([getattr(run, matrix) - want for run in runs])
        stated = rms([getattr(run, f"{matrix}_stds") for run in runs])
        qiskit = rms(operators.matrices(theirs)[matrix])
        print(
            f"| {name} | `{matrix}` | {qiskit:.4f} | {ours:.4f} | {stated:.4f} "
            f"| {(qiskit / ours) ** 2:.1f} | {groups:,} / {bases:,} | {seconds:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    print(
        "| molecule | matrix | Qiskit's groups | ours | our error bars "
        "| times fewer shots | bases | CPU seconds |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name in sys.argv[1:] or ["LiH", "H2O"]:
        report(name)
