"""What a backend reports of the errors on one circuit's qubits."""

from dataclasses import dataclass
from typing import Any, Self

from .twirl import GateStep


@dataclass(frozen=True)
class ErrorProfile:
    """Plain data, so that a journal can keep it. Gates are keyed by `gate_key`."""

    faults: dict[str, list[float]]
    """The chance of each Pauli fault after a gate. Bits 2j and 2j + 1 of its index are X and Z on
    the gate's qubit j."""
    seconds: dict[str, float]
    """Each gate's duration, where qubits decay while they wait for others."""
    decay_rates: dict[str, list[float]]
    """For each qubit by number, 1 / T1 and 1 / T2 in hertz, where they are known."""
    readout: list[float]
    """The chance of misreading each measured qubit."""
    is_reported: bool
    """False if the gates' errors are only typical values."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**data)


def gate_key(step: GateStep) -> str:
    length = f" {step.operation.duration} {step.operation.unit}" if step.name == "delay" else ""
    return f"{step.name} {','.join(map(str, step.qubits))}{length}"
