"""Time on an IBM device, by the formula of IBM's guide to estimating a job's usage.

A job takes `SECONDS_PER_JOB`, and each shot the repetition delay and the circuit's duration.
"""

import re
import sys
from collections.abc import Iterable
from contextlib import suppress

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

SECONDS_PER_JOB = 2.0
REP_DELAY = 250e-6

MAX_SHOTS_PER_JOB = 10_000_000
MAX_SECONDS_PER_JOB = 3 * 3600

_TYPICAL_CIRCUIT = 100e-6


def rep_delay_of(backend: BackendV2 | None) -> float:
    """Seconds between shots. Aer's copy of a fake device keeps only that device's name."""
    fakes = sys.modules.get("qiskit_ibm_runtime.fake_provider")
    name = re.search(r"fake_\w+", getattr(backend, "name", None) or "")
    kinds = vars(fakes).values() if fakes and name else ()
    originals = [kind() for kind in kinds if name and getattr(kind, "backend_name", 0) == name[0]]
    for each in filter(None, (backend, *originals)):
        with suppress(AttributeError):
            if delay := each.configuration().default_rep_delay:
                return delay
    return REP_DELAY


def duration(circuit: QuantumCircuit, target: Target, unmeasured: Iterable[int] = ()) -> float:
    """Seconds for one shot of a circuit, with the reset before it; typical ones if none is known.

    `unmeasured` are qubits that are yet to be rotated and read after the circuit.
    """
    reset = max((_seconds(target, "reset", q) for q in range(target.num_qubits or 0)), default=0)
    reading = [2 * _seconds(target, "sx", q) + _seconds(target, "measure", q) for q in unmeasured]
    if target.dt is not None or any(each.duration for each in _properties(target, "measure")):
        with suppress(QiskitError):
            return reset + circuit.estimate_duration(target) + max(reading, default=0)
    return _TYPICAL_CIRCUIT


def _properties(target: Target, name: str) -> list:
    return [each for each in target[name].values() if each] if name in target else []


def _seconds(target: Target, name: str, qubit: int) -> float:
    properties = target[name].get((qubit,)) if name in target else None
    return getattr(properties, "duration", None) or 0.0
