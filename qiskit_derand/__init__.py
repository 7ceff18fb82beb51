"""Derandomized Pauli measurements as a drop-in Qiskit estimator."""

from importlib.metadata import version as _installed_version

from .api.planning import plan_measurements, shots_for_confidence
from .estimator import DerandomizedEstimator
from .mitigation.warning import MitigationWarning
from .plans.plan import MeasurementPlan
from .records.record import RunRecord
from .runs.job import MeasurementError

__version__ = _installed_version("qiskit-derand")

__all__ = [
    "DerandomizedEstimator",
    "MeasurementError",
    "MeasurementPlan",
    "MitigationWarning",
    "RunRecord",
    "plan_measurements",
    "shots_for_confidence",
]
