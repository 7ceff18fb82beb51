"""Digests of devices and pass managers that are the same in every process."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Layout, PassManager, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError

from ..circuits.fingerprint import fingerprint
from ..support.cache import Cache

_DEPTH = 12
_CHANGEABLE = {"property_set", "seed_simulator", "shots", "memory", "environment", "executor"}
"""These do not say what is measured, or are set by us."""

_errors: Cache[bytes] = Cache(2**14)


def digest(*things: Any) -> str:
    return hashlib.blake2b(repr(_described(things, _DEPTH)).encode(), digest_size=16).hexdigest()


def backend_facts(backend: BackendV2) -> list[Any]:
    """A real device stays the same when it is calibrated again, but a simulated one does not."""
    facts = [type(backend).__qualname__, backend.name, backend.options]
    if isinstance(backend, AerSimulator):  # its width follows the machine's memory
        return [*facts, backend.coupling_map]
    target = backend.target
    facts += [target.num_qubits, sorted(target.operation_names)]
    if "fake_provider" in type(backend).__module__:
        facts[2] = [[each and each.error for each in target[n].values()] for n in facts[-1]]
    return facts


def _described(thing: Any, depth: int) -> Any:
    """Plain data. Of an unknown object, its type and what its attributes show."""
    if isinstance(thing, np.generic):
        return thing.item()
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
        return list(thing.get_physical_bits())
    if isinstance(thing, CouplingMap):
        return sorted(thing.get_edges())
    if isinstance(thing, Target) or not depth:
        return type(thing).__name__
    if isinstance(thing, PassManager):
        thing = thing.to_flow_controller()
    if isinstance(thing, list | tuple):
        return [_described(item, depth - 1) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(repr(_described(item, depth - 1)) for item in thing)
    if isinstance(thing, Mapping):
        items = (
            (_described(key, 2), item) for key, item in thing.items() if key not in _CHANGEABLE
        )
        pairs = [(key, _described(item, depth - 1)) for key, item in items if item is not None]
        return sorted(pairs, key=repr)
    if isinstance(thing, NoiseModel):
        return _described(vars(thing), depth - 1)
    public = {k: v for k, v in getattr(thing, "__dict__", {}).items() if k not in ("_id", "_hash")}
    return type(thing).__name__, _described(public, depth - 1)
