"""Any `BackendV2`, through its own `run`: bound circuits in, counts out.

`BackendSamplerV2` is avoided. It reads missing per-shot memory as zeros, ignores a limit on shots,
and hides the provider's job ids.
"""

import sys
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from ...plans.outcomes import Samples, read_samples
from ..receipts import Rows
from .packing import Limits
from .submitter import MAX_ROW_SHOTS, Expected, Submitter


class ProviderSubmitter(Submitter):
    """Submits one circuit for each row."""

    bills_circuits = True

    def __init__(self, backend: BackendV2, seeded: bool) -> None:
        self._backend = backend
        self._sends_seeds = takes_a_seed(backend) and (seeded or self.seed is not None)
        self.max_row_shots = max_shots_of(backend)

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

    def submit(self, pubs: list[tuple], shots: int, seed: int, tag: str | None) -> Any:
        circuits = [circuit.assign_parameters(row) for circuit, rows in pubs for row in rows]
        for index, circuit in enumerate(circuits):
            circuit.name = f"{tag or 'derand'}-{index}"
        options = {"seed_simulator": seed} if self._sends_seeds else {}
        return self._backend.run(circuits, shots=shots, **options)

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


def max_shots_of(backend: BackendV2) -> int:
    """Qiskit has no one place for a backend's limit on shots, so look in those that are used."""
    options = backend.options
    found = [getattr(backend, "max_shots", None), getattr(options, "max_shots", None)]
    if isinstance(bounds := getattr(options, "validator", {}).get("shots"), tuple):
        found.append(bounds[1])
    if field := getattr(type(options), "model_fields", {}).get("shots"):  # a pydantic model
        found += [getattr(rule, "le", None) for rule in field.metadata]
    with suppress(Exception):
        found.append(backend.configuration().max_shots)
    limits = [each for each in found if isinstance(each, int | float | np.integer) and each >= 1]
    return int(min([sys.maxsize, *limits]))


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
