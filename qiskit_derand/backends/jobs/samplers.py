"""Submit pubs to a sampler in such a way that no seed correlates rows or repeats a job."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, BitArray, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from ...support.bits import distinct_rows, pack
from ..receipts import Rows
from .limits import BackendLimits
from .providers import takes_a_seed
from .submitter import Expected, Submitter, borrowed, borrowing

_TOO_RANDOM_TO_REPEAT = 48
"""Rows whose outcome changes this often from shot to shot are never equal by chance."""

_CHECK_SHOTS = 16


class SamplerSubmitter(Submitter):
    """Submits to a user's sampler."""

    def __init__(self, sampler: BaseSamplerV2, limits: BackendLimits) -> None:
        self._sampler, self.limits = sampler, limits
        self._returns_bits = _is_a_simulator(sampler)
        self._last_pub: tuple[QuantumCircuit, np.ndarray] | None = None

    @property
    def is_local(self) -> bool:
        return _is_a_simulator(self._sampler)

    @property
    def seed(self) -> int | None:
        holder = self._seed_holder()
        with borrowing:
            seed = getattr(*holder, None) if holder else None
        return int(seed) if isinstance(seed, int | np.integer) else None

    def submit(self, pubs: list[tuple], shots: int, seed: int, tag: str | None) -> Any:
        self._last_pub = None if self._returns_bits else pubs[-1]
        holder = self._seed_holder()
        if holder is None:
            return self._sampler.run(pubs, shots=shots)
        # An integer would give every row of a StatevectorSampler the same stream.
        is_statevector = isinstance(self._sampler, StatevectorSampler)
        with borrowed(*holder, np.random.default_rng(seed) if is_statevector else seed):
            job = self._sampler.run(pubs, shots=shots)
            with suppress(Exception):  # the caller meets the failure when it asks for the result
                job.result()  # these samplers read their seed only once the job is running
            return job

    def read(self, result: Any, expected: list[Expected]) -> list[Rows | None]:
        returned = read_sampler_result(result, [each.register for each in expected])
        if not self._returns_bits and (read := [each for each in returned if each is not None]):
            self._returns_bits = any(each.bits.any() for each in read) or self._reads_a_one()
            if not self._returns_bits:
                raise ValueError(
                    "the sampler returns only zeros, even for flipped qubits, as BackendSamplerV2 "
                    "does on a backend that gives counts but no per-shot memory; pass the backend "
                    "itself in place of the sampler"
                )
        return returned

    def _reads_a_one(self) -> bool:
        """Only zeros may be the truth. The same row with every bit flipped tells."""
        if self._last_pub is None:
            return True
        circuit, rows = self._last_pub
        register, flipped = circuit.cregs[-1], rows[:1].copy()
        for column, parameter in enumerate(circuit.parameters):
            if parameter.name.startswith(f"{register.name}_angle[") and parameter.index % 2:
                flipped[0, column] += np.pi
        (pub,) = self._sampler.run([(circuit, flipped)], shots=_CHECK_SHOTS).result()
        return bool(getattr(pub.data, register.name).array.any())

    def _seed_holder(self) -> tuple[Any, str] | None:
        if isinstance(self._sampler, AerSampler | StatevectorSampler):
            return self._sampler, "_seed"
        if isinstance(self._sampler, BackendSamplerV2) and takes_a_seed(self._sampler.backend):
            return self._sampler.options, "seed_simulator"
        return None


class AerSubmitter(Submitter):
    """Submits to Aer, through a sampler made for each job."""

    def __init__(self, backend: AerSimulator) -> None:
        self._backend = backend

    @property
    def is_local(self) -> bool:
        return True

    @property
    def seed(self) -> int | None:
        return self._backend.options.seed_simulator

    def submit(self, pubs: list[tuple], shots: int, seed: int, tag: str | None) -> Any:
        return AerSampler.from_backend(self._backend, seed=seed).run(pubs, shots=shots)

    def read(self, result: Any, expected: list[Expected]) -> list[Rows | None]:
        return read_sampler_result(result, [each.register for each in expected])


def read_sampler_result(result: Any, registers: list[str]) -> list[Rows | None]:
    returned: list[Rows | None] = []
    for register, pub in zip(registers, result, strict=False):
        data = getattr(pub.data, register, None)
        if not isinstance(data, BitArray) or not data.num_shots or data.ndim != 1:
            returned.append(None)
            continue
        bits = pack(data.to_bool_array(order="little"))
        _warn_of_a_shared_stream(bits)
        flat = bits.reshape(-1, bits.shape[2])
        returned.append(Rows(flat, np.ones(len(flat), np.int64), np.full(len(bits), bits.shape[1])))
    return returned + [None] * (len(result) - len(registers))


def backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """The backend behind a sampler, if it shows one."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def _is_a_simulator(sampler: BaseSamplerV2) -> bool:
    is_known = isinstance(sampler, AerSampler | StatevectorSampler)
    return is_known or isinstance(backend_of(sampler), AerSimulator)


def _warn_of_a_shared_stream(bits: np.ndarray) -> None:
    """A sampler of an unknown kind may restart its seed for every row."""
    changes = (bits[:, 1:] != bits[:, :-1]).any(axis=2).sum(axis=1)
    rows = bits[changes >= _TOO_RANDOM_TO_REPEAT]
    if len(rows) and len(distinct_rows(rows.reshape(len(rows), -1))[0]) < len(rows):
        warnings.warn(
            "the sampler returned the same shots for different rows, so its seed correlates the "
            "bases and the error bars are too small; give it no seed",
            stacklevel=1,
        )
