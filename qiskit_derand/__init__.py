"""Derandomized Pauli measurements as a drop-in Qiskit estimator."""

from .runs.job import MeasurementError
from .records.record import RunRecord
from .estimator import DerandomizedEstimator
from .plans.plan import MeasurementPlan
from .api.planning import plan_measurements, shots_for_confidence

__all__ = [
    "DerandomizedEstimator",
    "MeasurementError",
    "MeasurementPlan",
    "RunRecord",
    "plan_measurements",
    "shots_for_confidence",
]
