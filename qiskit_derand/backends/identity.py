"""Digests of devices and pass managers that are the same in every process."""

import copy
import hashlib
import weakref
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Bit, Instruction
from qiskit.passmanager import BasePassManager, GenericPass
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, InstructionDurations, Layout, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError

from ..circuits.fingerprint import fingerprint
from ..support.cache import Cache

_DEPTH = 24
_CHANGEABLE = {"property_set", "seed_simulator", "shots", "memory", "environment", "executor"}
"""These do not say what is measured, or are set by us."""

_errors: Cache[bytes] = Cache(2**14)
_passes: dict[int, Any] = {}
_own_noise: weakref.WeakKeyDictionary[BackendV2, str] = weakref.WeakKeyDictionary()


def digest(*things: Any) -> str:
    return hashlib.blake2b(repr(_described(things, ())).encode(), digest_size=16).hexdigest()


def backend_facts(backend: BackendV2) -> list[Any]:
    """A real device stays the same when it is calibrated again, but a simulated one does not."""
    kind = type(backend)
    options = _chosen_options(backend)
    facts = [kind.__qualname__, backend.name, options]
    if isinstance(backend, AerSimulator):  # its width follows the machine's memory
        return [*facts, backend.coupling_map]
    if kind.__module__ == "qiskit_ibm_runtime.ibm_backend":  # whose instructions come and go
        return facts
    target = backend.target
    names = sorted(target.operation_names)
    facts += [target.num_qubits, names, getattr(backend, "noise_model", None)]
    if "noise_model" in options and has_its_own_noise(backend):
        del options["noise_model"]
    if "fake_provider" in kind.__module__:
        facts += [{on: p and (p.error, p.duration) for on, p in target[n].items()} for n in names]
    return facts


def sampler_facts(sampler: BaseSamplerV2) -> list[Any]:
    """Of a sampler of the user's own, also whatever it holds that could run a circuit."""
    facts = [type(sampler).__name__, getattr(sampler, "options", None)]
    for _, held in sorted(getattr(sampler, "__dict__", {}).items()):
        if isinstance(held, BackendV2):
            facts.append(backend_facts(held))
        elif isinstance(held, BaseSamplerV2) and held is not sampler:
            facts.append(sampler_facts(held))
        elif isinstance(held, NoiseModel):
            facts.append(held)
    return facts


def has_its_own_noise(backend: BackendV2) -> bool:
    """Qiskit's and IBM's fake backends give themselves a noise model when they first run."""
    if (noise := backend.options.noise_model) is None or not hasattr(backend, "_setup_sim"):
        return False
    if backend not in _own_noise:
        unused = copy.copy(backend)
        unused._options = backend._default_options()
        unused._setup_sim()
        _own_noise[backend] = digest(unused.options.noise_model)
    return digest(noise) == _own_noise[backend]


def _chosen_options(backend: BackendV2) -> dict[str, Any]:
    """Defaults are left out, as each release of a provider adds some."""
    defaults = dict(backend._default_options() or {})
    return {
        name: value
        for name, value in dict(backend.options or {}).items()
        if not isinstance(value, str | int | float) or value != defaults.get(name)
    }


def _described(thing: Any, within: tuple[int, ...]) -> Any:
    """Plain data. Of an unknown object, its type and what its attributes show."""
    if isinstance(thing, np.generic):
        return thing.item()
    if isinstance(thing, Enum):
        return thing.name
    if thing is None or isinstance(thing, str | bytes | int | float | complex):
        return thing
    if isinstance(thing, np.ndarray):
        return thing.shape, thing.tobytes() if thing.dtype != object else None
    if isinstance(thing, QuantumCircuit):
        return fingerprint(thing)
    if isinstance(thing, QuantumError):
        if (known := _errors.get(thing.id)) is None:
            known = digest(thing.probabilities, thing.circuits).encode()
            _errors.put(thing.id, known)
        return known
    if isinstance(thing, Layout):
        return sorted((at, bit._index) for at, bit in thing.get_physical_bits().items() if bit)
    if isinstance(thing, CouplingMap):
        return sorted(thing.get_edges())
    if isinstance(thing, Bit):
        return thing._index
    if callable(thing) and hasattr(thing, "__qualname__"):
        return thing.__qualname__
    is_calibration = isinstance(thing, Target | InstructionDurations | BackendV2)
    if is_calibration or id(thing) in within or len(within) > _DEPTH:
        return type(thing).__name__
    return _contents(thing, (*within, id(thing)))


def _contents(thing: Any, within: tuple[int, ...]) -> Any:
    if isinstance(thing, BasePassManager):
        return _described(thing.to_flow_controller(), within)
    if isinstance(thing, Instruction):
        return thing.name, _described(thing.params, within)
    if isinstance(thing, list | tuple):
        return [_described(item, within) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(repr(_described(item, within)) for item in thing)
    if isinstance(thing, Mapping):
        items = [(k, v) for k, v in thing.items() if k not in _CHANGEABLE and v is not None]
        return sorted((_described(pair, within) for pair in items), key=repr)
    if id(thing) in _passes:
        return _passes[id(thing)]
    public = {k: v for k, v in getattr(thing, "__dict__", {}).items() if k not in ("_id", "_hash")}
    for name, value in public.items():
        if "basis" in name and isinstance(value, list) and all(type(v) is str for v in value):
            public[name] = set(value)  # gate names, in an order that differs by process
    described = type(thing).__name__, _described(public, within)
    if isinstance(thing, GenericPass):  # as first seen, since passes take notes as they run
        _passes[id(thing)] = described
        weakref.finalize(thing, _passes.pop, id(thing), None)
    return described
