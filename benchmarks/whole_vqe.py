"""The same VQE with Qiskit's BackendEstimatorV2 and with DerandomizedEstimator.

Prints the tables of docs/benchmarks/vqe.md and draws its plot.
"""

import argparse
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import PauliList
from qiskit_aer import AerSimulator
from scipy.stats import sem
from tqdm import trange

from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule
from qiskit_derand.chemistry.benchmark.catalog import METHODS
from qiskit_derand.chemistry.benchmark.plots import CHEMICAL_ACCURACY
from qiskit_derand.chemistry.optimizer import sweep
from qiskit_derand.chemistry.vqe import exact_energy


@dataclass(frozen=True)
class Case:
    title: str
    molecule: Molecule
    seeds: int
    schedule: tuple[int, ...]  # The shots for each energy, sweep after sweep.

    @cached_property
    def ansatz(self) -> QuantumCircuit:
        """Fewer gates, because BackendEstimatorV2 simulates them again for every group."""
        return transpile(
            self.molecule.ansatz, AerSimulator(), optimization_level=3, seed_transpiler=0
        )


CASES = (
    # With its one parameter, H2 scatters more from seed to seed, and costs less.
    Case("H2, 4 qubits", Molecule("H2"), 100, (250, 1000, 4000)),
    Case("LiH, 6 qubits", Molecule("LiH", active_space=(2, [1, 2, 5])), 10, (2000, 8000, 32_000)),
)


class QiskitEnergies:
    """Energies from BackendEstimatorV2, with a budget shared equally among its groups."""

    title = "BackendEstimatorV2"
    color = METHODS["qiskit"].color

    def __init__(self, case: Case, shots: int, rng: np.random.Generator) -> None:
        self.case, self.rng, self.spent = case, rng, 0
        labels = sorted(case.molecule.hamiltonian.paulis.to_labels())
        self.groups = len(PauliList(labels).group_commuting(qubit_wise=True))
        self.estimator = BackendEstimatorV2(
            backend=AerSimulator(), options={"default_precision": np.sqrt(self.groups / shots)}
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        # With one fixed seed, every run would repeat the noise of the last.
        self.estimator.options.seed_simulator = int(self.rng.integers(2**31))
        pub = (self.case.ansatz, self.case.molecule.hamiltonian, values)
        result = self.estimator.run([pub]).result()[0]
        self.spent += result.metadata["shots"] * self.groups * len(values)
        return result.data.evs


class DerandomizedEnergies:
    """Energies from DerandomizedEstimator, told nothing about the state."""

    title = "DerandomizedEstimator"
    color = METHODS["variance"].color

    def __init__(self, case: Case, shots: int, rng: np.random.Generator) -> None:
        self.case, self.spent = case, 0
        self.estimator = DerandomizedEstimator(default_shots=shots, seed=rng)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        pub = (self.case.ansatz, self.case.molecule.hamiltonian, values)
        result = self.estimator.run([pub]).result()[0]
        self.spent += result.metadata["shots"]
        return result.data.evs


def optimize(case: Case, contender: type, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """After each sweep: the shots spent so far, and the true energy error in mHa."""
    rng = np.random.default_rng(seed)
    angles = np.zeros(case.ansatz.num_parameters)
    spent, errors = [], []
    for shots in case.schedule:
        energies = contender(case, shots, rng)
        angles = sweep(energies, angles)
        spent.append(energies.spent)
        errors.append(1e3 * (exact_energy(case.molecule, angles) - case.molecule.ground_energy))
    return np.cumsum(spent), np.array(errors)


def compare(case: Case, axes: Axes) -> None:
    """Print one molecule's table and draw its panel."""
    print(f"\n{case.title}, {case.seeds} seeds:\n")
    print("| estimator | sweep | total shots | mean error (mHa) | seeds within 1.6 mHa |")
    print("|---|---|---|---|---|")
    for contender in (QiskitEnergies, DerandomizedEnergies):
        seeds = trange(case.seeds, desc=contender.title, leave=False, disable=None)
        runs = np.array([optimize(case, contender, seed) for seed in seeds])
        shots, errors = runs.mean(axis=0)
        spreads = sem(runs[:, 1])
        accurate = (runs[:, 1] < 1e3 * CHEMICAL_ACCURACY).sum(axis=0)
        for i in range(len(case.schedule)):
            print(
                f"| `{contender.title}` | {i + 1} | {shots[i]:,.0f} "
                f"| {errors[i]:.3f} ± {spreads[i]:.3f} | {accurate[i]} |",
                flush=True,
            )
        axes.errorbar(
            shots, errors, spreads, fmt="o-", color=contender.color, label=contender.title
        )
    axes.axhline(1e3 * CHEMICAL_ACCURACY, color="black", ls=":", label="chemical accuracy")
    axes.set(title=f"{case.title}, {case.seeds} seeds", xscale="log", yscale="log")
    axes.set(xlabel="total shots", ylabel="true energy error (mHa)")
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("whole-vqe.png"), metavar="FILE")
    args = parser.parse_args()

    figure = Figure((9, 4), layout="constrained")
    for case, axes in zip(CASES, figure.subplots(1, len(CASES)), strict=True):
        compare(case, axes)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(args.plot, dpi=130)


if __name__ == "__main__":
    main()
