"""Bring the angle of each `rzz` into the range from 0 to π/2, which is all that IBM's devices take.

Up to a phase, rzz(θ + π) is rzz(θ) and a Z on both qubits, and rzz(-θ) is rzz(θ) between two X.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlFlowOp, Parameter, ParameterExpression
from qiskit.transpiler import Target

from .targets import in_native_gates

Slots = dict[Parameter, tuple[Parameter, ...]]
"""For a parameter of an `rzz`, the three that take its place, in the order of `split_angles`."""


def split_angles(angles: np.ndarray) -> np.ndarray:
    """Along a new last axis: the angles of the `rzz`, of the `rx` around it, and of the `rz`."""
    half_turns = np.round(angles / np.pi)
    rest = angles - np.pi * half_turns
    parts = np.minimum(abs(rest), np.pi / 2), np.pi * (rest < 0), np.pi * (half_turns % 2)
    return np.stack(parts, axis=-1)


def with_rzz_in_range(
    circuit: QuantumCircuit, target: Target, prefix: str
) -> tuple[QuantumCircuit, Slots]:
    """The same unitary, and its new parameters, whose names start with `prefix`."""
    slots: Slots = {}
    parameters = set(circuit.parameters)

    def replacement(angle: float | ParameterExpression) -> tuple:
        if not getattr(angle, "parameters", None):
            return tuple(split_angles(np.array(float(angle))).tolist())
        if angle not in parameters:
            raise ValueError(
                f"the device takes rzz only from 0 to π/2, and its angle {angle} depends on a "
                "loop's index; unroll the loop"
            )
        if angle not in slots:
            slots[angle] = tuple(Parameter(f"{prefix}{len(slots)}{part}") for part in "axz")
        return slots[angle]

    def rewritten(block: QuantumCircuit, wires: list[int]) -> QuantumCircuit:
        copy = block.copy_empty_like()
        for step in block.data:
            if step.name == "rzz" and not _is_in_range(step.params[0]):
                on = [wires[block.find_bit(qubit).index] for qubit in step.qubits]
                gates = _gates(replacement(step.params[0]), on, circuit.num_qubits, target)
                for each in gates.data:
                    qubits = [step.qubits[on.index(gates.find_bit(q).index)] for q in each.qubits]
                    copy._append(CircuitInstruction(each.operation, qubits))
            elif step.is_control_flow() and isinstance(step.operation, ControlFlowOp):
                on = [wires[block.find_bit(qubit).index] for qubit in step.qubits]
                inner = [rewritten(each, on) for each in step.operation.blocks]
                copy._append(step.replace(step.operation.replace_blocks(inner)))
            else:
                copy._append(step)
        return copy

    return rewritten(circuit, list(range(circuit.num_qubits))), slots


def _is_in_range(angle: float | ParameterExpression) -> bool:
    return not getattr(angle, "parameters", None) and 0 <= float(angle) <= np.pi / 2


def _gates(parts: tuple, on: list[int], width: int, target: Target) -> QuantumCircuit:
    gates, (angle, flip, phase) = QuantumCircuit(width), parts
    if flip != 0:
        gates.rx(flip, on[0])
    gates.rzz(angle, *on)
    if flip != 0:
        gates.rx(flip, on[0])
    if phase != 0:
        gates.rz(phase, on)
    return in_native_gates(gates, target)
