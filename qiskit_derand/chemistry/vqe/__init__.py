"""A shot-based variational search for a molecule's ground state."""

from qiskit_derand.chemistry.vqe.result import VqeResult
from qiskit_derand.chemistry.vqe.run import MAX_QUBITS, exact_energy, run_vqe

__all__ = ["MAX_QUBITS", "VqeResult", "exact_energy", "run_vqe"]
