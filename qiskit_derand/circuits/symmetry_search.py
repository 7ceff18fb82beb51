"""Find the Pauli symmetries that a circuit's state has for all values of its parameters.

Write the circuit as C R_K … R_1 (see `skeleton`). A Z string S that commutes with the axis of every
rotation stabilises R_K … R_1 |0⟩, so C S C† stabilises the circuit's state.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, ParameterExpression, library
from qiskit.quantum_info import Clifford

from .clifford import sign_of
from .final_measurements import without_final_measurements
from .flatten import flatten, is_standard, package_of
from .pauli_group import PauliGroup, signed
from .skeleton import Rotation, Skeleton, split
from .twirl import ENTANGLERS, GateStep

_WIDEST_MATRIX = 3

_Gates = Iterator[tuple[GateStep, float | None]]
"""Steps, each with its angle: None where that is unknown, and 0 for a Clifford gate."""


def find_symmetries(circuit: QuantumCircuit, is_flat: bool = False) -> PauliGroup:
    """The symmetries on all qubits of a circuit. Final measurements are ignored.

    Of an instruction that is not unitary, or has no definition, nothing is assumed, so only
    symmetries that pass it by are found. `is_flat` says that the circuit has been compiled already.
    """
    bare = circuit if is_flat else without_final_measurements(flatten(circuit, _is_opaque))
    gates = list(_simple_gates(bare, range(bare.num_qubits), set()))
    angles = [angle for step, angle in gates if step.name == "rz"]
    skeleton = split(
        (step for step, _ in gates),
        bare.num_qubits,
        [angle or 0.0 for angle in angles],
        [angle is None for angle in angles],
    )
    at_the_start = PauliGroup(tuple((0, 1 << qubit, 0) for qubit in range(bare.num_qubits)))
    axes = _independent_x_parts(skeleton.merged)
    kept = at_the_start.where(
        lambda pauli: sum(((pauli[1] & x).bit_count() & 1) << i for i, x in enumerate(axes))
    )
    return PauliGroup(tuple(_pushed(z, skeleton) for _, z, _ in kept.generators))


def _independent_x_parts(rotations: Sequence[Rotation]) -> list[int]:
    pivots: dict[int, int] = {}
    for rotation in rotations:
        x = rotation.axis[0]
        while x.bit_length() in pivots:
            x ^= pivots[x.bit_length()]
        if x:
            pivots[x.bit_length()] = x
    return list(pivots.values())


def _pushed(start: int, skeleton: Skeleton) -> tuple[int, int, int]:
    """C S C† for a Z string S. It has an X wherever it anticommutes with Z, and the reverse."""
    x, z = (
        sum(((start & image[0]).bit_count() & 1) << qubit for qubit, image in enumerate(images))
        for images in (skeleton.frame.z, skeleton.frame.x)
    )
    return signed(x, z, sign_of(skeleton.pulled_back(x, z, range(len(skeleton.frame.z)))))


def _is_opaque(operation: Any) -> bool:
    """Whether writing it out would fail, or take long and show no symmetry."""
    if isinstance(operation, library.Initialize | library.StatePreparation):
        return len(operation.params) > max(2**_WIDEST_MATRIX, operation.num_qubits)
    if isinstance(operation, library.UnitaryGate):
        return operation.num_qubits > _WIDEST_MATRIX
    return package_of(operation) == "qiskit_aer"


def _simple_gates(circuit: QuantumCircuit, wires: Sequence[int], touched: set[int]) -> _Gates:
    """`wires` number its qubits in the outermost circuit, where the `touched` have left 0."""
    wire = dict(zip(circuit.qubits, wires, strict=True))
    for step in circuit.data:
        name, on = step.name, tuple(wire[qubit] for qubit in step.qubits)
        if name in ("barrier", "delay") or not on or (name == "reset" and on[0] not in touched):
            continue
        if is_standard(step) and name in ("sx", "x", *ENTANGLERS):
            yield GateStep(name, on), 0.0
        elif is_standard(step) and name in ("rz", "p"):
            yield GateStep("rz", on), _number(step.params[0])
        elif is_standard(step) and name == "u":
            yield from _euler(on, *map(_number, step.params))
        elif (body := _definition(step.operation)) is not None:
            yield from _simple_gates(body, on, touched)
        elif name != "id":
            for qubit in on:
                yield from _euler((qubit,), None, None, None)
        touched.update(on)


def _euler(
    on: tuple[int, ...], theta: float | None, phi: float | None, lam: float | None
) -> _Gates:
    """U(θ, φ, λ), which is rz(λ) sx rz(θ + π) sx rz(φ + π) up to a phase."""
    for angle, offset in ((lam, 0.0), (theta, math.pi), (phi, math.pi)):
        if offset:
            yield GateStep("sx", on), 0.0
        yield GateStep("rz", on), None if angle is None else angle + offset


def _definition(operation: Any) -> QuantumCircuit | None:
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, Gate) and not _is_opaque(operation):
        return operation.definition
    return None


def _number(angle: Any) -> float | None:
    return None if isinstance(angle, ParameterExpression) and angle.parameters else float(angle)
