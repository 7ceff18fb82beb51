"""This package's strategies: exact errors from their plans, sampled ones from the estimator."""

from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qiskit_derand import DerandomizedEstimator, MeasurementPlan, plan_measurements
from qiskit_derand.chemistry.benchmark.method import MeasurementScheme
from qiskit_derand.chemistry.benchmark.moments import mean_and_variance

PILOT_DRAWS = 3


class _Planned(MeasurementScheme):
    strategy: str

    def deviation(self, shots: int, rng: np.random.Generator) -> float:
        estimator = DerandomizedEstimator(strategy=self.strategy, default_shots=shots, seed=rng)
        result = estimator.run([(self._preparation, self.terms)]).result()[0]
        return float(result.data.evs) - self.energy

    @cached_property
    def _preparation(self) -> QuantumCircuit:
        circuit = QuantumCircuit(self.state.num_qubits)
        circuit.initialize(self.state.to_statevector())
        return circuit

    def _plan_error(self, plan: MeasurementPlan) -> tuple[float, float]:
        mean, variance = mean_and_variance(self.state, plan.fragments(), np.array(plan.shots))
        bias = mean - self.energy
        return float(np.sqrt(variance + bias**2)), bias


class WeightedStrategy(_Planned):
    """The paper's method."""

    strategy = "weighted"

    def exact_error(self, shots: int, rng: np.random.Generator) -> tuple[float, float]:
        return self._plan_error(plan_measurements(self.terms, shots=shots, strategy=self.strategy))


class VarianceStrategy(_Planned):
    """The default. It pays for a pilot of 2.5 √shots in the Z basis, used only to plan."""

    strategy = "variance"

    def exact_error(self, shots: int, rng: np.random.Generator) -> tuple[float, float]:
        pilot = round(2.5 * np.sqrt(shots))
        references = (self.state.sample_counts(pilot, rng) for _ in range(PILOT_DRAWS))
        plans = (
            plan_measurements(self.terms, shots=shots - pilot, reference=reference)
            for reference in references
        )
        errors, biases = np.array([self._plan_error(plan) for plan in plans]).T
        return float(np.sqrt(np.mean(errors**2))), float(biases.mean())
