"""What a backend says of its own errors. It guides planning, and never enters a value."""

import math
from collections.abc import Sequence

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

from ..circuits.compiler import Preparation
from .aer.channels import Noise

_TYPICAL_READOUT_ERROR = 0.02


class ErrorRates:
    """From Aer's noise model, or else from the target. `backend` is None if it is not known."""

    def __init__(self, backend: BackendV2 | None, target: Target) -> None:
        is_aer = isinstance(backend, AerSimulator)
        self._noise = Noise(backend.options.noise_model) if backend and is_aer else None
        self._target = Target() if backend is None else target

    def readout(self, qubits: Sequence[int]) -> list[float]:
        if noise := self._noise:
            return [float(1 - noise.readout(qubit).trace() / 2) for qubit in qubits]
        errors = (self._error("measure", (qubit,)) for qubit in qubits)
        return [_TYPICAL_READOUT_ERROR if error is None else error for error in errors]

    def faults(self, preparation: Preparation) -> float | None:
        noise, circuit, total = self._noise, preparation.circuit, 0.0
        rates: dict[tuple[str, tuple[int, ...]], float | None] = {}
        for step in circuit.data:
            key = step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if key not in rates:
                rates[key] = noise.infidelity(*key) if noise else self._error(*key)
            total += rates[key] or 0.0
        is_told = any(rate is not None for rate in rates.values())
        return float(total) if is_told and math.isfinite(total) else None

    def _error(self, name: str, qubits: tuple[int, ...]) -> float | None:
        properties = self._target[name].get(qubits) if name in self._target else None
        return getattr(properties, "error", None)
