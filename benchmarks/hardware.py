"""IBM's EstimatorV2 and DerandomizedEstimator on noisy fake devices, at equal total shots.

Prints the tables of docs/benchmarks/hardware.md. Nothing is seeded: in local mode a seed gives all
the circuits of a job one random stream, which would tie the calibration to what it corrects.
"""

import argparse
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeJakartaV2, FakeManilaV2
from scipy.optimize import minimize
from scipy.stats import sem
from tqdm import trange

from problems import h2_ansatz
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule

MILLIHARTREE = 1e-3

Pub = tuple[QuantumCircuit, SparsePauliOp]


@dataclass(frozen=True)
class Case:
    title: str
    molecule: Molecule
    ansatz: QuantumCircuit
    backend: BackendV2
    shots_per_group: int
    repeats: int


class Run(NamedTuple):
    energy: float
    error_bar: float
    shots: int
    left_terms_out: bool


class KeepingSampler(SamplerV2):
    """IBM's sampler, keeping its jobs so that their shots can be counted."""

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(backend)
        self.jobs = []

    def run(self, pubs, *, shots=None):
        self.jobs.append(super().run(pubs, shots=shots))
        return self.jobs[-1]


def pair_ansatz() -> QuantumCircuit:
    """One electron pair shared among three orbitals. UCCSD would leave little but gate noise."""
    circuit = QuantumCircuit(6)
    circuit.x(0)
    circuit.ry(Parameter("leave_first"), 1)
    circuit.cry(Parameter("leave_second"), 1, 2)
    circuit.cx([1, 2], [0, 1])
    circuit.cx([0, 1, 2], [3, 4, 5])
    return circuit


def cases() -> list[Case]:
    small_lih, large_lih = (Molecule("LiH", active_space=(2, kept)) for kept in ([1, 5], [1, 2, 5]))
    return [
        Case("H2, 4 qubits", Molecule("H2"), h2_ansatz(), FakeManilaV2(), 4096, 40),
        Case("LiH, 4 qubits", small_lih, h2_ansatz(), FakeManilaV2(), 4096, 30),
        # At IBM's default of 4096 shots, one run of this case would take 20 s to simulate.
        Case("LiH, 6 qubits", large_lih, pair_ansatz(), FakeJakartaV2(), 256, 25),
    ]


def optimal_pub(case: Case) -> tuple[Pub, float]:
    """The ansatz at its noiseless minimum, transpiled for the device, and its exact energy."""
    hamiltonian = case.molecule.hamiltonian

    def energy(angles: np.ndarray) -> float:
        return (
            Statevector(case.ansatz.assign_parameters(angles)).expectation_value(hamiltonian).real
        )

    best = minimize(energy, np.full(case.ansatz.num_parameters, 0.1))
    manager = generate_preset_pass_manager(3, case.backend, seed_transpiler=0)
    circuit = manager.run(case.ansatz.assign_parameters(best.x))
    return (circuit, hamiltonian.apply_layout(circuit.layout)), best.fun


def energy_with_gate_noise(pub: Pub, backend: BackendV2) -> float:
    """What a perfect measurement of the noisy state would give."""
    circuit, hamiltonian = pub[0].copy(), pub[1]
    simulator = AerSimulator.from_backend(backend, method="density_matrix")
    circuit.save_expectation_value(hamiltonian, circuit.qubits)
    return simulator.run(circuit).result().data()["expectation_value"]


def after_ibm_correction(hamiltonian: SparsePauliOp, backend: BackendV2) -> SparsePauliOp:
    """What IBM's estimator measures on average.

    A qubit that misreads with chance p shrinks a term by 1 − 2p. qiskit-mitigation 0.1.1 takes p
    for a Lindblad rate, and so divides by exp(−2p).
    """
    misreads = np.array([backend.target["measure"][(q,)].error for q in range(backend.num_qubits)])
    acts = hamiltonian.paulis.x | hamiltonian.paulis.z
    factors = np.where(acts, (1 - 2 * misreads) * np.exp(2 * misreads), 1).prod(axis=1)
    return SparsePauliOp(hamiltonian.paulis, hamiltonian.coeffs * factors)


def executed_shots(job) -> int:
    """The shots in the program that IBM's executor ran, calibration and rounding included."""
    program = job.inputs
    return program.shots * sum(item.size() for item in program.items)


def run_ibm(pub: Pub, case: Case) -> Run:
    job = EstimatorV2(case.backend, {"default_shots": case.shots_per_group}).run([pub])
    (result,) = job.result()
    return Run(float(result.data.evs), float(result.data.stds), executed_shots(job), False)


def run_derandomized(pub: Pub, estimator: DerandomizedEstimator, sampler: KeepingSampler) -> Run:
    sampler.jobs.clear()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some terms went unmeasured")  # the table counts these
        (result,) = estimator.run([pub]).result()
    shots = sum(map(executed_shots, sampler.jobs))
    left_terms_out = result.metadata["bias_bound"] > 0
    return Run(float(result.data.evs), float(result.data.stds), shots, left_terms_out)


def measure(pub: Pub, case: Case, repeats: int) -> dict[str, list[Run]]:
    runs = defaultdict(list)
    for _ in trange(repeats, desc=case.title, leave=False, disable=None):
        ibm = run_ibm(pub, case)
        runs["IBM `EstimatorV2`"].append(ibm)
        sampler = KeepingSampler(case.backend)
        estimator = DerandomizedEstimator(sampler=sampler, default_shots=ibm.shots)
        for call in ("first", "second"):
            runs[f"derandomized, {call} call"].append(run_derandomized(pub, estimator, sampler))
    return runs


def table_row(name: str, runs: list[Run], exact_energy: float) -> str:
    energies, error_bars, shots, left_terms_out = map(np.array, zip(*runs, strict=True))
    errors = (energies - exact_energy) / MILLIHARTREE
    spread = errors.std(ddof=1)
    cells = [
        name,
        f"{shots.mean():,.0f}",
        f"{errors.mean():.1f} ± {sem(errors):.1f}",
        f"{spread:.1f} ± {spread / np.sqrt(2 * (len(runs) - 1)):.1f}",
        f"{root_mean_square(error_bars) / MILLIHARTREE:.1f}",
        f"{root_mean_square(errors):.1f}",
        f"{left_terms_out.sum()}",
    ]
    return f"| {' | '.join(cells)} |"


def root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, help="runs of each estimator in each case")
    arguments = parser.parse_args()
    if arguments.repeats is not None and arguments.repeats < 2:
        parser.error("a spread needs at least 2 repeats")

    for case in cases():
        repeats = arguments.repeats or case.repeats
        pub, exact_energy = optimal_pub(case)
        circuit, hamiltonian = pub
        gate_bias, ibm_bias = (
            (energy_with_gate_noise((circuit, each), case.backend) - exact_energy) / MILLIHARTREE
            for each in (hamiltonian, after_ibm_correction(hamiltonian, case.backend))
        )
        print(
            f"{case.title}, on `{type(case.backend).__name__}`: {circuit.count_ops()['cx']} CNOTs, "
            f"{repeats} runs.\nGate noise alone adds {gate_bias:.1f} mHa, "
            f"or {ibm_bias:.1f} after IBM's readout correction.\n"
        )
        print("| estimator | shots | bias | spread | error bar | RMS error | incomplete runs |")
        print("|---|---|---|---|---|---|---|")
        for name, runs in measure(pub, case, repeats).items():
            print(table_row(name, runs, exact_energy))
        print(flush=True)


if __name__ == "__main__":
    main()
