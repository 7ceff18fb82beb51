"""Notice that a simulator's noise has changed, quickly enough to ask before every call."""

from collections.abc import Iterator, Mapping
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_aer.noise import NoiseModel

from ..support.cache import Cache
from .identity import digest, has_its_own_noise

_DEPTH = 8
_is_own: Cache[bool] = Cache(64)


def noise_stamp(runner: BackendV2 | BaseSamplerV2) -> list[Any]:
    """Differs once a noise model that a backend or sampler holds is replaced or altered."""
    return list(_stamps(runner, _DEPTH))


def _stamps(thing: Any, depth: int) -> Iterator[Any]:
    if isinstance(thing, NoiseModel):
        yield _model_stamp(thing)
    elif isinstance(thing, BackendV2):
        yield from _stamps({"noise_model": getattr(thing, "noise_model", None)}, 1)
        model = getattr(thing.options, "noise_model", None)
        stamp = tuple(_stamps({"noise_model": model}, 1))
        if not (isinstance(model, NoiseModel) and _is_the_fakes_own(thing, stamp)):
            yield from stamp
    elif depth and (
        isinstance(thing, BaseSamplerV2 | Mapping) or "Options" in type(thing).__name__
    ):
        held = thing if isinstance(thing, Mapping) else getattr(thing, "__dict__", {})
        for name, value in held.items():
            if "noise_model" in str(name) and not isinstance(value, NoiseModel | None):
                yield digest(value)  # a cloud simulator's is a name
            else:
                yield from _stamps(value, depth - 1)


def _model_stamp(model: NoiseModel) -> tuple:
    """A quantum error never changes, so its id stands for it."""
    gates = {name: {(): error} for name, error in model._default_quantum_errors.items()}
    errors = [
        (name, qubits, error.id)
        for table in (gates, model._local_quantum_errors)
        for name, by_qubits in table.items()
        for qubits, error in by_qubits.items()
    ]
    readouts = {(): model._default_readout_error, **model._local_readout_errors}
    misreads = [(on, e.probabilities.tobytes()) for on, e in readouts.items() if e is not None]
    return *errors, *misreads, digest(model._custom_noise_passes)


def _is_the_fakes_own(backend: BackendV2, stamp: tuple) -> bool:
    """A fake device gives itself a noise model when it first runs, which changes nothing."""
    if not hasattr(backend, "_setup_sim"):
        return False
    if (known := _is_own.get(key := (id(backend), stamp))) is None:
        _is_own.put(key, known := has_its_own_noise(backend))
    return known
