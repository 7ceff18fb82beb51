"""The circuits of the hardware benchmarks, each transpiled once for all estimators."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.primitives import PubResult
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from scipy.optimize import minimize

from fake_devices import best_line, cut_out, simulator
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule
from qiskit_derand.chemistry.compact.determinants import DeterminantSpace
from qiskit_derand.chemistry.compact.placement import in_device_gates, placed
from qiskit_derand.chemistry.compact.ranking import rank_excitations

PLACEMENT_TRIES = 4


@dataclass(frozen=True)
class Case:
    """A bound circuit and a Hamiltonian on some qubits of a fake device."""

    circuit: QuantumCircuit
    hamiltonian: SparsePauliOp
    symmetries: list | None
    target: Target
    zz_angle: float = 0.0

    @property
    def pub(self) -> tuple[QuantumCircuit, SparsePauliOp]:
        return self.circuit, self.hamiltonian

    @cached_property
    def backend(self) -> AerSimulator:
        return simulator(self.target, self.zz_angle)

    @cached_property
    def exact(self) -> float:
        return float(Statevector(self.circuit).expectation_value(self.hamiltonian).real)

    def estimate(self, shots: int, seed: int | None, **options) -> PubResult:
        """The first call of a new estimator, which pays for its pilot, calibrations and twins."""
        where = {} if "sampler" in options else {"backend": self.backend}
        options = {"mitigate_gates": True, "symmetries": self.symmetries, **where, **options}
        estimator = DerandomizedEstimator(default_shots=shots, max_shots=None, seed=seed, **options)
        with warnings.catch_warnings(action="ignore"):  # The metadata has them.
            return estimator.run([self.pub]).result()[0]


def on_a_line(
    ansatz: QuantumCircuit, hamiltonian: SparsePauliOp, symmetries: list | None, device: Target
) -> Case:
    """The ansatz at its noiseless minimum, transpiled for the device's best line of qubits."""

    def energy(angles: np.ndarray) -> float:
        return Statevector(ansatz.assign_parameters(angles)).expectation_value(hamiltonian).real

    target = cut_out(device, best_line(device, ansatz.num_qubits))
    best = minimize(energy, np.full(ansatz.num_parameters, 0.1))
    manager = generate_preset_pass_manager(3, target=target, seed_transpiler=0)
    circuit = manager.run(ansatz).assign_parameters(best.x)
    return Case(circuit, hamiltonian.apply_layout(circuit.layout), symmetries, target)


def uccsd(molecule: Molecule, device: Target) -> Case:
    return on_a_line(molecule.ansatz, molecule.hamiltonian, molecule.symmetries, device)


def compact(molecule: Molecule, excitations: int, device: Target) -> Case:
    """The VQE's compact ansatz with so many excitations, at its first guess of the angles."""
    space = DeterminantSpace(molecule)
    ranked = list(islice(rank_excitations(space), excitations))
    network = placed(space, [each.excitation for each in ranked], device, PLACEMENT_TRIES)
    target = cut_out(device, network.wires)
    network = network.on({wire: index for index, wire in enumerate(network.wires)})
    circuit = in_device_gates(network.circuit(molecule.hartree_fock), target)

    def laid_out(operator: SparsePauliOp) -> SparsePauliOp:
        return operator.apply_layout(network.outputs, circuit.num_qubits)

    return Case(
        circuit.assign_parameters([each.angle for each in ranked]),
        laid_out(molecule.hamiltonian),
        [(laid_out(operator), value) for operator, value in molecule.symmetries],
        target,
    )
