"""What a backend can run."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Gate, Instruction, library
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit.transpiler.passes import BasisTranslator

from .flatten import STANDARD, package_of

_AER_RUNS_CORRECTLY = (library.DiagonalGate, library.MCPhaseGate, library.Initialize)
_GATES_AT_A_TIME = 64
_AER_CHANNELS = ("kraus", "roerror", "superop")


def is_wired(target: Target) -> bool:
    """Whether it matters which qubits a circuit is placed on."""
    return target.qargs is not None and target.qargs != {None}


def has_plugins(backend: BackendV2) -> bool:
    """Whether a backend names a translation or scheduling stage of its own."""
    hooks = (getattr(backend, f"get_{s}_stage_plugin", None) for s in ("translation", "scheduling"))
    return any(hook() not in (None, "default") for hook in hooks if hook is not None)


def bounds_rzz(backend: BackendV2) -> bool:
    """Whether `rzz` is limited to angles from 0 to π/2. Older targets cannot say so themselves."""
    target = backend.target
    if "rzz" not in target:
        return False
    if bounds_angles(target) and target.gate_has_angle_bounds("rzz"):
        return all(target.supported_angle_bound("rzz", [angle]) for angle in (0, np.pi / 2))
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(backend).__mro__)


def bounds_angles(target: Target) -> bool:
    """Whether some gate takes only some angles. Targets can tell since Qiskit 2.2."""
    return hasattr(target, "has_angle_bounds") and target.has_angle_bounds()


def is_native(operation: Any, target: Target) -> bool:
    """Whether an operation that is not a standard gate is really the target's own of that name."""
    name, kind = operation.name, type(operation)
    if name not in target or name in STANDARD:
        return False
    if package_of(operation) == "qiskit_aer":
        return True
    if kind is library.Initialize and len(operation.params) != 2**operation.num_qubits:
        return False  # a label or an integer, which Aer would take for amplitudes
    own = target.operation_from_name(name)
    own_kind = own if isinstance(own, type) else type(own)
    if kind in (Gate, Instruction):
        if operation.definition is not None:
            return False
        if name in _AER_CHANNELS:  # these come as bare instructions that hold their matrices
            return bool(operation.params) and all(np.ndim(each) for each in operation.params)
        return own_kind in (Gate, Instruction)
    return kind is own_kind and (package_of(operation) != "qiskit" or kind in _AER_RUNS_CORRECTLY)


def in_native_gates(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Standard gates replaced one by one, with no optimisation, and only if they must be."""
    if not any(unsupported(circuit, target)):
        return circuit
    translator = BasisTranslator(SessionEquivalenceLibrary, None, target)
    native = circuit.copy_empty_like()
    # In pieces, as the global phase would grow into one formula of every angle, and be very slow.
    for first in range(0, len(circuit.data), _GATES_AT_A_TIME):
        piece = circuit.copy_empty_like()
        for step in circuit.data[first : first + _GATES_AT_A_TIME]:
            piece._append(step)
        for step in translator(piece).data:
            native._append(step)
    return native


def unsupported(
    circuit: QuantumCircuit, target: Target, wires: Sequence[int] | None = None
) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The instructions that the target cannot run."""
    wire = dict(zip(circuit.qubits, wires or range(circuit.num_qubits), strict=True))
    seen = set()
    for step in circuit.data:
        use = (step.name, tuple(wire[bit] for bit in step.qubits))
        if use not in seen and step.name not in ("barrier", "store"):
            seen.add(use)
            if not target.instruction_supported(*use):
                yield use
        if step.is_control_flow() and isinstance(step.operation, ControlFlowOp):
            for block in step.operation.blocks:
                yield from unsupported(block, target, use[1])


def for_aer(target: Target) -> Target:
    """Aer's target is as wide as a state vector can be, though it runs wider circuits."""
    if target.build_coupling_map() is not None:
        return target
    unbounded = Target(num_qubits=None)
    for name in target.operation_names:
        unbounded.add_instruction(target.operation_from_name(name), name=name)
    return unbounded
