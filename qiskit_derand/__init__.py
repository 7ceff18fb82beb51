"""Derandomized Pauli measurements as a drop-in Qiskit estimator."""

from .api.planning import plan_measurements, shots_for_confidence
from .estimator import DerandomizedEstimator
from .plans.plan import MeasurementPlan
from .records.record import RunRecord
from .runs.job import MeasurementError

__all__ = [
    "DerandomizedEstimator",
    "MeasurementError",
    "MeasurementPlan",
    "RunRecord",
    "plan_measurements",
    "shots_for_confidence",
]
