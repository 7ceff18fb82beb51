"""Rewrite a circuit until the name of every instruction tells the truth.

Transpilers, Aer and providers all know an instruction by its name, and a user may call a block
anything. So only what is recognised by its type keeps its name, and the rest is written out.
"""

from collections.abc import Callable
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    BreakLoopOp,
    CircuitInstruction,
    ContinueLoopOp,
    ControlFlowOp,
    ControlModifier,
    Delay,
    InverseModifier,
    Measure,
    ParameterExpression,
    Reset,
    Store,
    library,
)
from qiskit.quantum_info import Clifford, Operator
from qiskit_aer.library.save_instructions.save_data import SaveData

STANDARD = library.get_standard_gate_name_mapping()

SYNTHESISED = {
    library.PauliEvolutionGate: "PauliEvolution",
    library.UnitaryGate: "unitary",
    library.MCXGate: "mcx",
    library.QFTGate: "qft",
    library.PermutationGate: "permutation",
    library.LinearFunction: "linear_function",
    Clifford: "clifford",
}
"""Exact types for which the transpiler has better circuits than their definitions."""

_PRIMITIVES = (Barrier, Delay, Measure, Reset, Store, BreakLoopOp, ContinueLoopOp)


class NeedsValues(Exception):
    """The circuit can be compiled only once its parameters are bound."""


def flatten(circuit: QuantumCircuit, is_native: Callable[[Any], bool]) -> QuantumCircuit:
    """An equivalent circuit without blocks or boxes. Instructions that are `is_native` stay."""
    flat = circuit.copy_empty_like()
    for step in circuit.data:
        operation = step.operation
        if is_standard(step):
            if operation.name != step.name:
                step = step.replace(STANDARD[step.name].base_class(*step.params))
            flat._append(step)
        elif isinstance(operation, SaveData):  # it looks at the state and leaves it alone
            continue
        elif isinstance(operation, Delay) and is_unbound(operation):
            raise NeedsValues
        elif isinstance(operation, ControlFlowOp) and not isinstance(operation, BoxOp):
            blocks = [flatten(block, is_native) for block in operation.blocks]
            flat._append(step.replace(operation.replace_blocks(blocks)))
        elif (
            isinstance(operation, _PRIMITIVES) or is_native(operation) or is_synthesised(operation)
        ):
            flat._append(step)
        else:
            body = flatten(body_of(operation), is_native)
            flat.compose(body, step.qubits, step.clbits, inplace=True, inline_captures=True)
    return flat


def without_stretches(circuit: QuantumCircuit) -> QuantumCircuit:
    """Without the delays whose length a device would work out. Aer has no timing to stretch to."""
    if not circuit.num_stretches:
        return circuit
    copy = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name != "delay" or step.operation.unit != "expr":
            copy._append(step)
    return copy


def is_standard(step: CircuitInstruction) -> bool:
    """Qiskit's own test also passes a subclass that has another matrix."""
    if not step.is_standard_gate():
        return False
    matrix = getattr(type(step.operation), "__array__", None)
    return matrix is None or matrix.__module__.startswith("qiskit.")


def is_synthesised(operation: Any) -> bool:
    return SYNTHESISED.get(type(operation)) == operation.name


def package_of(operation: Any) -> str:
    return getattr(operation, "base_class", type(operation)).__module__.partition(".")[0]


def is_unbound(operation: Any) -> bool:
    values = getattr(operation, "params", ())
    return any(isinstance(value, ParameterExpression) and value.parameters for value in values)


def body_of(operation: Any) -> QuantumCircuit:
    """What an operation does, as a circuit."""
    if isinstance(operation, BoxOp):
        return operation.blocks[0]
    if isinstance(operation, AnnotatedOperation):
        return _modified(operation)
    is_subclass = package_of(operation) != "qiskit"
    inherits_a_definition = is_subclass and getattr(operation, "_standard_gate", None) is not None
    try:
        definition = None if inherits_a_definition else getattr(operation, "definition", None)
    except Exception as error:  # many definitions need numbers, and each complains its own way
        if is_unbound(operation):
            raise NeedsValues from error
        raise ValueError(f"the instruction {operation.name!r} cannot be built: {error}") from error
    if definition is not None:
        return definition
    if not hasattr(operation, "__array__"):
        raise ValueError(
            f"the instruction {operation.name!r} has no definition or matrix, and is not one of "
            "the backend's own"
        )
    if is_unbound(operation):
        raise NeedsValues
    return _circuit_of(library.UnitaryGate(operation.to_matrix()))


def _modified(operation: AnnotatedOperation) -> QuantumCircuit:
    """Qiskit's own synthesis would look the base operation up by its name."""
    body = _circuit_of(operation.base_op)
    for modifier in operation.modifiers:
        body = _standard_gates(body)
        if isinstance(modifier, InverseModifier):
            body = body.inverse()
        elif isinstance(modifier, ControlModifier):
            count, state = modifier.num_ctrl_qubits, modifier.ctrl_state
            body = _circuit_of(body.to_gate().control(count, ctrl_state=state, annotated=False))
        elif isinstance(modifier.power, ParameterExpression):
            raise ValueError("the power of an annotated operation must be a number")
        elif float(modifier.power).is_integer():
            unit, body = body if modifier.power >= 0 else body.inverse(), body.copy_empty_like()
            body.global_phase = 0
            for _ in range(abs(int(modifier.power))):
                body.compose(unit, inplace=True)
        elif body.num_parameters:
            raise NeedsValues
        else:
            body = _circuit_of(library.UnitaryGate(Operator(body).power(modifier.power)))
    return body


def _standard_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    flat = flatten(circuit, lambda operation: False)
    if not all(step.is_standard_gate() for step in flat.data):
        flat = transpile(
            flat, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
        )
    flat.name = "modified_block"
    return flat


def _circuit_of(operation: Any) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit
