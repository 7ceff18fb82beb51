"""Check pubs once, at the door, and split them by parameter set."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ..mitigation.symmetries import Symmetries
from ..paulis.observables import Observable, active_qubits, collect_terms, read_observables
from ..paulis.terms import Terms
from ..records.run_data import RunData
from ..support.checks import positive_number
from .placement import symmetry_readings


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """One parameter set of a pub, with the observables that broadcasting pairs with it."""

    values: np.ndarray
    terms: Terms
    """The observables, on `qubits` alone."""
    qubits: np.ndarray
    """Those that the observables or the symmetries act on."""
    symmetries: list[Symmetries]
    """Each way to read the declared ones on this circuit; none if none are declared."""
    positions: np.ndarray
    """The positions in the pub's flattened result that it fills."""
    observables: np.ndarray
    """Which observable goes to each of those positions."""


@dataclass(frozen=True, eq=False)
class Pub:
    circuit: QuantumCircuit
    shape: tuple[int, ...]
    precision: float | None
    metadata: dict[str, Any]
    parameter_sets: list[ParameterSet]

    def content(self) -> list[Any]:
        """All that its values depend on. Journals hold its digest, so its form must not change."""
        layout = self.circuit.layout and self.circuit.layout.final_index_layout()
        sets = [
            (
                each.values,
                each.terms.key,
                each.terms.constants,
                each.qubits,
                each.positions,
                each.observables,
            )
            for each in self.parameter_sets
        ]
        return [self.circuit, layout, self.shape, self.precision, sets]


def read_pub(
    pub: Any, precision: float | None, symmetries: Sequence[tuple[Observable, float]]
) -> Pub:
    """A pub in any of Qiskit's forms. `precision` applies unless the pub has its own."""
    circuit, observables, values, own_precision = _parts(pub)
    if own_precision is not None:
        precision = positive_number("precision", own_precision)
    observables = read_observables(observables)
    if observables.size and (width := observables.flat[0].num_qubits) != circuit.num_qubits:
        hint = "; use observable.apply_layout(circuit.layout)" if circuit.layout else ""
        raise ValueError(
            f"the number of qubits differs: the circuit has {circuit.num_qubits} and the "
            f"observable has {width}{hint}"
        )
    values = _read_values(values, circuit)
    readings = symmetry_readings([operator for operator, _ in symmetries], circuit)
    expected = np.array([value for _, value in symmetries])
    try:
        shape = np.broadcast_shapes(observables.shape, values.shape[:-1])
    except ValueError as error:
        raise ValueError(
            f"observables of shape {observables.shape} and parameter sets of shape "
            f"{values.shape[:-1]} are not broadcastable"
        ) from error
    return Pub(
        circuit,
        shape,
        precision,
        _plain(circuit.metadata),
        _parameter_sets(observables, values, shape, readings, expected),
    )


def blank_record(run_id: str, pubs: Sequence[Pub], is_mitigated: bool) -> RunData:
    """A run's data before anything is measured."""
    headers = [
        {
            "shape": pub.shape,
            "precision": pub.precision,
            "metadata": pub.metadata,
            "is_mitigated": is_mitigated,
        }
        for pub in pubs
    ]
    sets = [
        {
            "pub": index,
            "positions": each.positions.tolist(),
            "observables": each.observables.tolist(),
            "constants": each.terms.constants.tolist(),
            "is_constant": not len(each.terms),
        }
        for index, pub in enumerate(pubs)
        for each in pub.parameter_sets
    ]
    return RunData(run_id, headers, sets)


def _parts(pub: Any) -> tuple[Any, ...]:
    if isinstance(pub, EstimatorPub):
        return pub.circuit, pub.observables, pub.parameter_values, pub.precision
    if not isinstance(pub, Sequence) or not 2 <= len(pub) <= 4:
        raise ValueError(
            "a pub is (circuit, observables[, parameter_values[, precision]]), and run takes a "
            "list of them: run([(circuit, observables)])"
        )
    if not isinstance(pub[0], QuantumCircuit):
        raise TypeError(f"a pub must start with a QuantumCircuit, not {type(pub[0]).__name__}")
    return (*pub, None, None)[:4]


def _read_values(values: Any, circuit: QuantumCircuit) -> np.ndarray:
    """The values with the circuit's parameters along the last axis."""
    if values is not None and not isinstance(values, BindingsArray | Mapping):
        if np.iscomplexobj(values) and np.imag(values).any():
            raise ValueError("parameter values must be real, not complex")
        values = {tuple(circuit.parameters): np.real(values)}
    try:
        array = BindingsArray.coerce(values).as_array(circuit.parameters)
    except ValueError as error:
        raise ValueError(
            f"the parameter values do not fit the circuit's {circuit.num_parameters} parameters: "
            f"{str(error)[:200]}"
        ) from error
    if not np.isfinite(array).all():
        raise ValueError("a parameter value is NaN or infinite; all must be finite")
    return array


def _parameter_sets(
    observables: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, ...],
    readings: list[list[Observable]],
    expected: np.ndarray,
) -> list[ParameterSet]:
    def spread(own: tuple[int, ...]) -> np.ndarray:
        return np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape).ravel()

    if not math.prod(shape):
        return []
    observable_at, set_at = spread(observables.shape), spread(values.shape[:-1])
    sets = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
    by_set = np.argsort(set_at, kind="stable").reshape(len(sets), -1)
    tables: dict[bytes, tuple[Terms, np.ndarray, list[Symmetries]]] = {}
    found = []
    for row, positions in zip(sets, by_set, strict=True):
        used, local = np.unique(observable_at[positions], return_inverse=True)
        if used.tobytes() not in tables:
            chosen = list(observables.flat[used])
            qubits = active_qubits([*chosen, *itertools.chain(*readings)])
            known = [
                Symmetries.from_terms(collect_terms(each, qubits), expected) for each in readings
            ]
            tables[used.tobytes()] = collect_terms(chosen, qubits), qubits, known
        found.append(ParameterSet(row, *tables[used.tobytes()], positions, local))
    return found


def _plain(value: Any) -> Any:
    """A copy as JSON data. Of a foreign object only the type is kept, as it may hold secrets."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return f"<{type(value).__name__}>"
