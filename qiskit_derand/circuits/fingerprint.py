"""A digest of what a circuit does, so that caches are keyed by content and not by identity."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Clbit,
    ControlFlowOp,
    ParameterExpression,
    SwitchCaseOp,
    library,
)
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Clifford, SparseObservable, SparsePauliOp

from .flatten import NeedsValues, body_of, is_standard, is_synthesised

_TELLING_ATTRIBUTES = ("label", "params", "unit", "condition", "target", "lvalue", "rvalue")
_COSTLY_TO_DEFINE = (library.StatePreparation, library.Initialize, library.DiagonalGate)
_IDENTITY = re.compile(r"UUID\('[^']*'\)|uid=\d+")
"""What differs between two processes that build the same circuit."""

_known: ContextVar[dict[int, tuple[QuantumCircuit, bytes]] | None] = ContextVar(
    "known", default=None
)


@contextmanager
def fingerprinting_once() -> Iterator[None]:
    """A block in which no circuit changes, so that each needs to be read only once."""
    token = _known.set({})
    try:
        yield
    finally:
        _known.reset(token)


def fingerprint(circuit: QuantumCircuit) -> bytes:
    """Equal for circuits that prepare the same state in the same way, in any process.

    A block counts by what it holds and not by its name.
    """
    known = _known.get()
    known = {} if known is None else known
    if id(circuit) not in known:  # it is held there, so that its id is not reused
        names = [parameter.name for parameter in circuit.parameters]
        content = repr((names, circuit.layout is None, _circuit(circuit)))
        known[id(circuit)] = circuit, hashlib.blake2b(content.encode(), digest_size=16).digest()
    return known[id(circuit)][1]


def _circuit(circuit: QuantumCircuit) -> list[Any]:
    qubit = {bit: index for index, bit in enumerate(circuit.qubits)}
    clbit = {bit: index for index, bit in enumerate(circuit.clbits)}
    registers = [(each.name, [clbit[bit] for bit in each]) for each in circuit.cregs]
    parts: list[Any] = [len(qubit), len(clbit), registers, _plain(circuit.global_phase, clbit)]
    for step in circuit.data:
        wires = [qubit[bit] for bit in step.qubits]
        if is_standard(step):
            parts.append((step.name, wires, [_plain(v, clbit) for v in step.params], step.label))
        else:
            parts.append(
                (wires, [clbit[b] for b in step.clbits], _operation(step.operation, clbit))
            )
    return parts


def _operation(operation: Any, clbit: dict[Clbit, int]) -> Any:
    kind = type(operation)
    parts = [kind.__name__, *(getattr(operation, name, None) for name in _TELLING_ATTRIBUTES)]
    if isinstance(operation, Clifford):
        parts.append(operation.tableau)
    elif isinstance(operation, SwitchCaseOp):
        parts.append([values for values, _ in operation.cases_specifier()])
    elif isinstance(operation, AnnotatedOperation):
        parts += [operation.modifiers, _operation(operation.base_op, clbit)]
    elif kind is library.PauliEvolutionGate and is_synthesised(operation):
        parts += [operation.operator, type(operation.synthesis), vars(operation.synthesis)]
    elif kind in _COSTLY_TO_DEFINE:
        parts += [operation.name, getattr(operation, "_inverse", None)]
    elif not is_synthesised(operation) and not isinstance(operation, ControlFlowOp):
        body = None
        with suppress(NeedsValues, ValueError):
            body = body_of(operation)
        parts.append([operation.name, vars(operation)] if body is None else body)
    return _plain(parts, clbit)


def _plain(value: Any, clbit: dict[Clbit, int]) -> Any:
    """Nested data whose `repr` is complete and unambiguous."""
    if value is None or type(value) in (float, str, int):
        return value
    if isinstance(value, ParameterExpression):  # a parameter may be named like a formula
        return str(value), sorted(parameter.name for parameter in value.parameters)
    if isinstance(value, QuantumCircuit):
        return _circuit(value)
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), clbit) if value.dtype == object else value.tolist()
    if isinstance(value, SparsePauliOp):
        return _plain([value.paulis.x, value.paulis.z, value.paulis.phase, value.coeffs], clbit)
    if isinstance(value, SparseObservable):
        return value.to_sparse_list()
    if isinstance(value, dict):
        return _plain(list(value.items()), clbit)
    if isinstance(value, list | tuple):
        return [_plain(item, clbit) for item in value]
    if isinstance(value, Clbit):
        return "clbit", clbit.get(value)
    if isinstance(value, expr.Expr):
        bits = [clbit.get(each.var) for each in expr.iter_vars(value)]
        return _IDENTITY.sub("", repr(value)), bits
    if hasattr(value, "to_quantumchannel"):  # one of Aer's noise channels
        return _plain(value.to_quantumchannel().data, clbit)
    if callable(value) and hasattr(value, "__code__"):  # an address can be reused
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__qualname__, value.__code__.co_code, repr((value.__code__.co_consts, cells))
    return repr(value)
