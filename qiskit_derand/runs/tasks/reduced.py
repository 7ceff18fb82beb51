"""A request with the terms that its circuit's own symmetries leave to be measured."""

from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit

from ...circuits.flatten import NeedsValues
from ...circuits.pauli_group import PauliGroup
from ...circuits.symmetry_search import find_symmetries
from ...mitigation.reduction import Reduction, reduce_terms
from ..pubs import ParameterSet
from .task import Request

_REDUCTIONS_KEPT = 16


def reduced(
    request: Request, circuit: QuantumCircuit, parameter_set: ParameterSet, entry: dict[str, Any]
) -> Request:
    """`circuit` is the user's. What was done is noted in the record's `entry` for the set."""
    derived, key = (
        request.state.preparation.derived,
        (request.terms.key, parameter_set.qubits.tobytes()),
    )
    known: tuple[PauliGroup, dict[Any, Reduction]] | None = derived.get("symmetries")
    if known is None:
        derived.put("symmetries", known := (_symmetries(circuit, request), {}))
    found, reductions = known
    if (reduction := reductions.get(key)) is None:
        reduction = reduce_terms(request.terms, found, parameter_set.qubits.tolist())
        if len(reductions) >= _REDUCTIONS_KEPT:
            reductions.clear()
        reductions[key] = reduction
    entry.update(
        constants=(request.terms.constants + reduction.terms.constants).tolist(),
        is_constant=not len(reduction.terms),
        symmetries=reduction.counts,
        unmeasured=reduction.unmeasured,
    )
    return replace(request, terms=reduction.terms, found_symmetries=reduction.symmetries)


def _symmetries(circuit: QuantumCircuit, request: Request) -> PauliGroup:
    """The user's circuit shows the most, as a transpiler's resynthesis can hide some."""
    try:
        return find_symmetries(circuit)
    except (NeedsValues, ValueError):  # it has gates that need numbers, or the backend's own
        preparation = request.state.preparation
        return find_symmetries(preparation.circuit, is_flat=True).on(preparation.positions.tolist())
