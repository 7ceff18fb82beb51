"""A rough time on an IBM device, by the formula of IBM's guide to workload usage."""

from contextlib import suppress

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

SECONDS_PER_JOB = 2.0
REP_DELAY = 250e-6

_SECONDS_PER_ROW = 1e-3
"""For loading a row's parameter values. IBM gives no figure, so this is our guess."""

_TYPICAL_CIRCUIT = 100e-6


def seconds(jobs: int, rows: int, shots: int, rep_delay: float = REP_DELAY) -> float:
    """The time apart from the circuits' own."""
    return jobs * SECONDS_PER_JOB + rows * _SECONDS_PER_ROW + shots * rep_delay


def duration(circuit: QuantumCircuit, target: Target) -> float:
    """One shot of a circuit, with the reset before it. A typical time if the target has none."""
    resets = target["reset"].values() if "reset" in target else ()
    reset = max((each.duration or 0.0 for each in resets if each), default=0.0)
    with suppress(QiskitError):
        return reset + circuit.estimate_duration(target)
    return _TYPICAL_CIRCUIT
