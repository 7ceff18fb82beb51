"""A whole VQE through IBM's real client in local mode."""

import pytest
from qiskit.quantum_info import Statevector
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import NFT
from qiskit_ibm_runtime import SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import problems
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:qiskit_derand")


def test_h2_vqe_through_a_session():
    molecule, ansatz = Molecule("H2"), problems.h2_ansatz()
    with Session(FakeManilaV2()) as session:
        estimator = DerandomizedEstimator(sampler=SamplerV2(session), seed=0)
        vqe = VQE(estimator, ansatz, NFT(maxiter=1), initial_point=[0.5])
        result = vqe.compute_minimum_eigenvalue(molecule.hamiltonian)
    state = Statevector(ansatz.assign_parameters(result.optimal_point))
    energy = state.expectation_value(molecule.hamiltonian).real + molecule.energy_offset
    assert energy == pytest.approx(molecule.ground_energy, abs=1.6e-3)
