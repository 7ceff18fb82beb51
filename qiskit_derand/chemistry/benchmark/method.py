"""What the benchmark asks of a way to measure an energy."""

from abc import ABC, abstractmethod

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_derand.chemistry.benchmark.moments import mean
from qiskit_derand.chemistry.sparse_state import SparseState


class MeasurementScheme(ABC):
    """Measures a Hamiltonian on a state. The constant term needs no shots and is dropped."""

    def __init__(self, hamiltonian: SparsePauliOp, state: SparseState) -> None:
        self.terms = hamiltonian[(hamiltonian.paulis.x | hamiltonian.paulis.z).any(axis=1)]
        self.state = state
        self.energy = mean(state, self.terms)

    @abstractmethod
    def exact_error(self, shots: int, rng: np.random.Generator) -> tuple[float, float]:
        """The root-mean-square error, bias included, and the bias."""

    @abstractmethod
    def deviation(self, shots: int, rng: np.random.Generator) -> float:
        """How far one simulated experiment lands from ``energy``."""

    def sampled_error(self, shots: int, runs: int, rng: np.random.Generator) -> tuple[float, float]:
        """``exact_error`` as ``runs`` simulated experiments estimate it."""
        deviations = np.array([self.deviation(shots, rng) for _ in range(runs)])
        return float(np.sqrt(np.mean(deviations**2))), float(deviations.mean())
