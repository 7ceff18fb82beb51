"""Any `BackendV2`, through its own `run`: bound circuits in, counts out.

`BackendSamplerV2` is avoided. It reads missing per-shot memory as zeros, ignores a limit on shots,
and hides the provider's job ids.
"""

import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from ...plans.outcomes import Samples, read_samples
from ..receipts import Rows
from .packing import Limits
from .submitter import MAX_ROW_SHOTS, Expected, Submitter


class ProviderSubmitter(Submitter):
    """Submits one circuit for each row."""

    bills_circuits = True

    def __init__(
        self,
        backend: BackendV2,
        seeded: bool,
        finish: Callable[[list[QuantumCircuit]], list[QuantumCircuit]],
    ) -> None:
        self._backend, self._finish = backend, finish
        self._sends_seeds = takes_a_seed(backend) and (seeded or self.seed is not None)
        self.min_row_shots, self.max_row_shots = shot_limits(backend)

    @property
    def is_local(self) -> bool:
        return type(self._backend).__module__.startswith(("qiskit.providers.", "mqt.ddsim."))

    @property
    def seed(self) -> int | None:
        return getattr(self._backend.options, "seed_simulator", None)

    def limits(self, shots: int) -> Limits:
        # Simulators give the circuits of one job the same random stream, or overlapping ones.
        if self._sends_seeds or (takes_a_seed(self._backend) and shots > MAX_ROW_SHOTS):
            return Limits(rows=1)
        return Limits(rows=self._backend.max_circuits or sys.maxsize)

    def payload(self, pubs: list[tuple]) -> list[QuantumCircuit]:
        return self._finish([each.assign_parameters(row) for each, rows in pubs for row in rows])

    def submit(self, payload: list[Any], shots: int, seed: int, tag: str | None) -> Any:
        for index, circuit in enumerate(payload):
            circuit.name = f"{tag or 'derand'}-{index}"
        options = {"seed_simulator": seed} if self._sends_seeds else {}
        return self._backend.run(payload, shots=shots, **options)

    def read(self, result: Any, expected: list[Expected]) -> list[Rows | None]:
        returned: list[Rows | None] = []
        first = 0
        for pub in expected:
            rows = [_samples(result, index, pub) for index in range(first, first + pub.rows)]
            read, first = [each for each in rows if each is not None], first + pub.rows
            if not read:
                returned.append(None)
                continue
            sizes = np.array([0 if each is None else len(each.counts) for each in rows])
            bits = np.vstack([each.bits for each in read])
            returned.append(Rows(bits, np.concatenate([each.counts for each in read]), sizes))
        return returned

    def retrieve(self, job_id: str) -> Any | None:
        for owner in (self._backend, getattr(self._backend, "provider", None)):
            for name in ("retrieve_job", "get_job"):
                if callable(method := getattr(owner, name, None)):
                    return method(job_id)
        return None


def takes_a_seed(backend: BackendV2) -> bool:
    return hasattr(backend.options, "seed_simulator")


def shot_limits(backend: BackendV2) -> tuple[int, int]:
    """The fewest and most. Qiskit has no one place for them, so look in those that are used."""
    options = backend.options
    owners = [backend, options]
    with suppress(Exception):
        owners.append(backend.configuration())
    ranges = [(getattr(o, "min_shots", None), getattr(o, "max_shots", None)) for o in owners]
    ranges.append((None, getattr(backend, "MAX_SHOTS", None)))  # AQT's
    if isinstance(bounds := getattr(options, "validator", {}).get("shots"), tuple):
        ranges.append(bounds)
    if field := getattr(type(options), "model_fields", {}).get("shots"):  # a pydantic model
        ranges += [(getattr(r, "ge", None), getattr(r, "le", None)) for r in field.metadata]
    lows, highs = (
        [each for each in column if isinstance(each, int | float | np.integer) and each >= 1]
        for column in zip(*ranges, strict=True)
    )
    return int(max([1, *lows])), int(min([sys.maxsize, *highs]))


def _samples(result: Any, index: int, pub: Expected) -> Samples | None:
    """One circuit's counts on the template's register, or None if it has none."""
    try:
        counts = result.get_counts(index)
    except (QiskitError, IndexError):
        return None
    own: Counter[int] = Counter()
    for key, count in counts.items():
        own[int(key.replace(" ", ""), 2) >> pub.first_bit] += count
    return read_samples(own, pub.width, "the backend's counts") if own.total() else None
