"""Submit pubs to a sampler in such a way that no seed correlates rows or repeats a job."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

MAX_ROW_SHOTS = 2048
"""With noise, Aer seeds shot j of row i with seed + 2113 i + j: longer rows would overlap."""

borrowing = threading.RLock()
"""Held while an option of a user's sampler is not the user's own."""


class Submitter:
    """Submits to a user's sampler."""

    keeps_notes = False
    """Whether the provider stores a job, so that a note sent along can be read back later."""
    twirls = False
    max_shots_per_job = sys.maxsize

    def __init__(self, sampler: BaseSamplerV2) -> None:
        self._sampler = sampler

    @property
    def seed(self) -> int | None:
        """The seed that the user gave the sampler, if it is of a kind known to take one."""
        holder = self._seed_holder()
        with borrowing:
            seed = getattr(*holder, None) if holder else None
        return int(seed) if isinstance(seed, int | np.integer) else None

    def row_shots(self) -> Sequence[int]:
        """The shots that a row may have, largest first."""
        return range(MAX_ROW_SHOTS, 0, -1)

    def submit(self, pubs: list[tuple], shots: int, rng: np.random.Generator) -> Any:
        holder, seed = self._seed_holder(), fresh_seed(rng)
        if holder is None:
            return self._sampler.run(pubs, shots=shots)
        # An integer would give every row of a StatevectorSampler the same stream.
        is_statevector = isinstance(self._sampler, StatevectorSampler)
        with borrowed(*holder, np.random.default_rng(seed) if is_statevector else seed):
            job = self._sampler.run(pubs, shots=shots)
            with suppress(Exception):  # the caller meets the failure when it asks for the result
                job.result()  # these samplers read their seed only once the job is running
            return job

    def _seed_holder(self) -> tuple[Any, str] | None:
        if isinstance(self._sampler, AerSampler | StatevectorSampler):
            return self._sampler, "_seed"
        if isinstance(self._sampler, BackendSamplerV2) and _takes_a_seed(self._sampler.backend):
            return self._sampler.options, "seed_simulator"
        return None


class BackendSubmitter(Submitter):
    """Submits to a backend, through a sampler made for each job."""

    def __init__(self, backend: BackendV2) -> None:
        self._backend = backend

    @property
    def seed(self) -> int | None:
        return getattr(self._backend.options, "seed_simulator", None)

    def submit(self, pubs: list[tuple], shots: int, rng: np.random.Generator) -> Any:
        seed = fresh_seed(rng)
        if isinstance(self._backend, AerSimulator):
            sampler = AerSampler.from_backend(self._backend, seed=seed)
        else:
            options = {"seed_simulator": seed} if _takes_a_seed(self._backend) else None
            sampler = BackendSamplerV2(backend=self._backend, options=options)
        return sampler.run(pubs, shots=shots)


def backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """The backend behind a sampler, if it shows one."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def fresh_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31 - 1))


@contextmanager
def borrowed(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Set an attribute of a user's object for a moment. A copy would lose a subclass's state."""
    with borrowing:
        original = getattr(owner, name)
        setattr(owner, name, value)
        try:
            yield
        finally:
            setattr(owner, name, original)


def _takes_a_seed(backend: BackendV2) -> bool:
    return hasattr(backend.options, "seed_simulator")
