"""qiskit-algorithms and qiskit-nature, unchanged, on H2 from PySCF."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_algorithms import VQD, VQE, AdaptVQE, gradients
from qiskit_algorithms.optimizers import COBYLA, NFT, SPSA, GradientDescent
from qiskit_algorithms.state_fidelities import ComputeUncompute
from qiskit_algorithms.utils import algorithm_globals
from qiskit_nature.second_q.algorithms import QEOM, GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_derand import DerandomizedEstimator

MAPPER = JordanWignerMapper()
START = np.zeros(3)


@pytest.fixture(scope="module")
def problem():
    return PySCFDriver(atom="H 0 0 0; H 0 0 0.735").run()


@pytest.fixture(scope="module")
def hamiltonian(problem):
    return MAPPER.map(problem.hamiltonian.second_q_op())


@pytest.fixture(scope="module")
def levels(hamiltonian):
    """The energies with one electron of each spin."""
    sector = [0b0101, 0b0110, 0b1001, 0b1010]
    return np.linalg.eigvalsh(hamiltonian.to_matrix()[np.ix_(sector, sector)])


@pytest.fixture
def ansatz():
    return UCCSD(2, (1, 1), MAPPER, initial_state=HartreeFock(2, (1, 1), MAPPER))


def true_energy(circuit, values, hamiltonian):
    return Statevector(circuit.assign_parameters(values)).expectation_value(hamiltonian).real


def descent(estimator, ansatz, steps=12):
    gradient = gradients.ParamShiftEstimatorGradient(estimator)
    optimizer = GradientDescent(steps, learning_rate=0.2)
    return VQE(
        estimator,
        ansatz,
        optimizer,
        gradient=gradient,
        initial_point=np.zeros(ansatz.num_parameters),
    )


def test_vqe_with_spsa_and_auxiliary_operators(problem, hamiltonian, levels, ansatz):
    algorithm_globals.random_seed = 0
    number = MAPPER.map(problem.properties.particle_number.second_q_ops())
    vqe = VQE(DerandomizedEstimator(seed=0), ansatz, SPSA(maxiter=100), initial_point=START)
    result = vqe.compute_minimum_eigenvalue(hamiltonian, aux_operators=number)
    assert true_energy(ansatz, result.optimal_point, hamiltonian) < levels[0] + 3e-3
    assert result.aux_operators_evaluated["ParticleNumber"][0] == pytest.approx(2)


def test_vqe_with_a_gradient_optimiser(hamiltonian, levels, ansatz):
    vqe = descent(DerandomizedEstimator(seed=0), ansatz, steps=6)
    result = vqe.compute_minimum_eigenvalue(hamiltonian)
    assert true_energy(ansatz, result.optimal_point, hamiltonian) < levels[0] + 1.6e-3


@pytest.mark.parametrize(
    "kind",
    [
        gradients.ParamShiftEstimatorGradient,
        gradients.LinCombEstimatorGradient,
        lambda estimator: gradients.FiniteDiffEstimatorGradient(estimator, epsilon=0.2),
        lambda estimator: gradients.SPSAEstimatorGradient(estimator, epsilon=0.2, seed=0),
    ],
)
@pytest.mark.parametrize("options", [{"reference": "0101"}, {"default_precision": 0.003}])
def test_gradients(hamiltonian, ansatz, kind, options):
    ours, exact = (
        kind(estimator).run([ansatz], [hamiltonian], [[0.2, -0.1, 0.4]]).result().gradients[0]
        for estimator in (DerandomizedEstimator(seed=0, **options), StatevectorEstimator())
    )
    assert abs(exact).max() > 0.2
    assert ours == pytest.approx(exact, abs=0.05)


def test_adapt_vqe(hamiltonian, levels, ansatz):
    vqe = VQE(DerandomizedEstimator(default_shots=10**5, seed=0), ansatz, COBYLA(30, rhobeg=0.2))
    adapt = AdaptVQE(vqe, gradient_threshold=0.1, max_iterations=3)
    result = adapt.compute_minimum_eigenvalue(hamiltonian)
    assert true_energy(result.optimal_circuit, result.optimal_point, hamiltonian) < levels[0] + 3e-3


def test_vqd(hamiltonian, levels):
    # Two qubits pick the orbital of each spin, which reaches every state of the sector.
    ansatz = QuantumCircuit(4)
    ansatz.compose(real_amplitudes(2, reps=1), [1, 3], inplace=True)
    ansatz.cx([1, 3], [0, 2])
    ansatz.x([0, 2])
    fidelity = ComputeUncompute(StatevectorSampler(default_shots=2000, seed=0))
    starts = [np.zeros(4), [-1, 0, 0, 2.5]]
    vqd = VQD(
        DerandomizedEstimator(seed=0),
        fidelity,
        ansatz,
        NFT(maxiter=24),
        betas=[2, 2],
        initial_point=starts,
    )
    assert vqd.compute_eigenvalues(hamiltonian).eigenvalues.real == pytest.approx(
        levels[:2], abs=0.03
    )


def test_natures_ground_state_solver_and_qeom(problem, levels, ansatz):
    estimator = DerandomizedEstimator(default_shots=10**5, seed=0)
    solver = GroundStateEigensolver(MAPPER, descent(estimator, ansatz, steps=5))
    result = QEOM(solver, estimator, "sd").solve(problem)
    assert result.computed_energies[0] == pytest.approx(levels[0], abs=5e-3)
    assert result.computed_energies == pytest.approx(levels, abs=0.02)
