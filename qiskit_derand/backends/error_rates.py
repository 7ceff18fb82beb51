"""What a backend says of its own errors. It guides planning, and never enters a value."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from scipy.linalg import hadamard

from ..circuits.error_profile import ErrorProfile, gate_key
from ..circuits.twirl import GateStep
from .aer.channels import Noise

_TYPICAL_READOUT_ERROR = 0.02
_TYPICAL_PULSE_ERROR, _TYPICAL_ENTANGLER_ERROR, _TYPICAL_DELAY_ERROR = 5e-4, 1e-2, 5e-3
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}

_I_Z_X_Y = [0, 3, 1, 2]
"""With a transfer matrix's rows in this order, a Hadamard transform gives each fault's chance."""


class ErrorRates:
    """From Aer's noise model, or else from the target. `backend` is None if it is not known."""

    def __init__(self, backend: BackendV2 | None, target: Target) -> None:
        is_aer = isinstance(backend, AerSimulator)
        self._noise = Noise(backend.options.noise_model) if backend and is_aer else None
        self._target = Target() if backend is None else target

    def readout(self, qubits: Sequence[int]) -> list[float]:
        """The chance of misreading each qubit."""
        if noise := self._noise:
            return [float(1 - noise.readout(qubit).trace() / 2) for qubit in qubits]
        errors = (self._property("measure", (qubit,), "error") for qubit in qubits)
        return [_TYPICAL_READOUT_ERROR if error is None else error for error in errors]

    def faults(self, circuit: QuantumCircuit) -> float | None:
        """How many gates fail in a typical shot. None if the backend does not say."""
        totals = self._by_gate_name(circuit)
        return sum(totals.values()) if totals else None

    def lost_in_rewriting(self, before: QuantumCircuit, after: QuantumCircuit) -> list[str]:
        """The gates whose simulated noise is gone, by name, unless others make up for it."""
        if self._noise is None:
            return []
        old, new = self._by_gate_name(before), self._by_gate_name(after)
        gone = sorted(name for name, total in old.items() if total > 1e-9 and name not in new)
        gained = sum(max(total - old.get(name, 0.0), 0) for name, total in new.items())
        return gone if gained < sum(old[name] for name in gone) / 2 else []

    def _by_gate_name(self, circuit: QuantumCircuit) -> dict[str, float]:
        """How many of the gates of each name fail in a typical shot, where the backend says."""
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        uses: dict[tuple[str, tuple[int, ...]], int] = {}
        for step in circuit.data:
            key = step.label or step.name, tuple(index[qubit] for qubit in step.qubits)
            uses[key] = uses.get(key, 0) + 1
        totals: dict[str, float] = {}
        for (name, on), count in uses.items():
            noise = self._noise
            rate = noise.infidelity(name, on) if noise else self._property(name, on, "error")
            if rate is not None:
                totals[name] = totals.get(name, 0.0) + count * float(rate)
        return totals

    def profile(self, steps: Iterable[GateStep], measured: Sequence[int]) -> ErrorProfile:
        """The errors of a twirlable circuit's steps, with typical ones where none is reported."""
        gates = {gate_key(step): step for step in steps if step.name != "barrier"}
        reported = {key: self._faults(step) for key, step in gates.items()}
        is_reported = any(each is not None and each[1:].any() for each in reported.values())
        qubits = {qubit for step in gates.values() for qubit in step.qubits}
        decay_rates = {str(q): rates for q in sorted(qubits) if (rates := self._decay_rates(q))}
        faults = {}
        for key, step in gates.items():
            chances = reported[key]
            if step.name == "delay" and (chances is None or not chances[1:].any()):
                chances = self._relaxation(step, decay_rates.get(str(step.qubits[0])))
            if not is_reported and (chances is None or not chances[1:].any()):
                chances = _evenly(_typical_error(step), step)
            if chances is not None and chances[1:].any():
                faults[key] = [float(f"{each:.3g}") for each in chances]
        # Aer lets no qubit decay while it waits, unless the circuit has a delay there.
        seconds = {} if self._noise else {key: self._seconds(step) for key, step in gates.items()}
        return ErrorProfile(faults, seconds, decay_rates, self.readout(measured), is_reported)

    def _faults(self, step: GateStep) -> np.ndarray | None:
        width = len(step.qubits)
        if self._noise is None:
            error = self._property(step.name, step.qubits, "error")
            # A target gives the average gate infidelity. It is 1 for a gate that is out of order.
            return None if error is None else _evenly(min(error, 0.1) * (1 + 2.0**-width), step)
        if (transfer := self._noise.error(step.name, step.qubits)) is None:
            return None
        if len(transfer) != 4**width:
            return _evenly(self._noise.infidelity(step.name, step.qubits), step)
        fidelities = np.diag(transfer).reshape((4,) * width)[np.ix_(*[_I_Z_X_Y] * width)]
        return (hadamard(4**width) @ fidelities.ravel() / 4**width).round(12).clip(0)

    def _relaxation(self, delay: GateStep, rates: list[float] | None) -> np.ndarray | None:
        if rates is None:
            return None
        along, across = (1 - math.exp(-rate * self._seconds(delay)) for rate in rates)
        return np.array([0, along / 4, max(across / 2 - along / 4, 0), along / 4])

    def _decay_rates(self, qubit: int) -> list[float] | None:
        known = self._target.qubit_properties or []
        times = [getattr(known[qubit], t, None) for t in ("t1", "t2")] if qubit < len(known) else []
        return [1 / each for each in times if each] if times and all(times) else None

    def _seconds(self, step: GateStep) -> float:
        if step.name != "delay":
            return self._property(step.name, step.qubits, "duration") or 0.0
        unit = _SECONDS.get(step.operation.unit, self._target.dt or 0.0)
        return 0.0 if step.operation.unit == "expr" else float(step.operation.duration) * unit

    def _property(self, name: str, qubits: tuple[int, ...], which: str) -> float | None:
        properties = self._target[name].get(qubits) if name in self._target else None
        value = getattr(properties, which, None)
        return float(value) if value is not None and math.isfinite(value) else None


def _typical_error(step: GateStep) -> float:
    if len(step.qubits) == 2:
        return _TYPICAL_ENTANGLER_ERROR
    return {"rz": 0.0, "delay": _TYPICAL_DELAY_ERROR}.get(step.name, _TYPICAL_PULSE_ERROR)


def _evenly(error: float, step: GateStep) -> np.ndarray:
    count = 4 ** len(step.qubits) - 1
    return np.array([0, *[error / count] * count])
