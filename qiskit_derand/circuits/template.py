"""One parametrised circuit that measures in any basis, with or without a bit flip."""

from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, ParameterVector

from ..support.cache import Cache
from .compiler import Compiler, Preparation
from .rzz import Slots, split_angles, with_rzz_in_range
from .targets import in_native_gates

# The angles (a, b) of rz(a) sx rz(b) sx, in units of π, for X, Y and Z. Adding 1 to b turns the
# axis round, which flips the bit that is read.
_ANGLES = np.array([[0.0, 0.5], [-0.5, 0.5], [0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Template:
    """A preparation, then a rotation and a measurement on each qubit of interest."""

    circuit: QuantumCircuit
    register: str
    order: np.ndarray
    """Sorts the preparation's values, their parts and the rotations into the circuit's order."""
    rzz_columns: np.ndarray
    """Which of the preparation's values are angles of an `rzz` that must be split into parts."""
    derived: Cache = field(default_factory=lambda: Cache(4))
    """What others work out about this circuit."""

    def rows(self, values: np.ndarray, bases: np.ndarray, flips: np.ndarray) -> np.ndarray:
        """A row for each of `bases` and `flips`. `values` are one row or as many."""
        angles = _ANGLES[bases]
        angles[..., 1] -= flips
        repeated = np.broadcast_to(values, (len(bases), values.shape[-1]))
        parts = split_angles(repeated[:, self.rzz_columns]).reshape(len(bases), -1)
        return np.hstack([repeated, parts, np.pi * angles.reshape(len(bases), -1)])[:, self.order]


def template_for(preparation: Preparation, qubits: np.ndarray, compiler: Compiler) -> Template:
    key = "template", qubits.tobytes()
    template = preparation.derived.get(key)
    if template is None:
        template = _build(preparation.circuit, qubits.tolist(), compiler)
        preparation.derived.put(key, template)
    return template


def _build(preparation: QuantumCircuit, qubits: list[int], compiler: Compiler) -> Template:
    name = "derand"
    taken = [*preparation.parameters, *preparation.cregs, *preparation.qregs]
    while any(each.name.startswith(name) for each in [*taken, *preparation.iter_vars()]):
        name += "x"
    angles = ParameterVector(f"{name}_angle", 2 * len(qubits))
    rotations = QuantumCircuit(preparation.num_qubits)
    for index, angle in enumerate(angles):
        rotations.rz(angle, qubits[index // 2])
        rotations.sx(qubits[index // 2])

    parameters = list(preparation.parameters)
    slots: Slots = {}
    if compiler.bounds_rzz:
        preparation, slots = with_rzz_in_range(preparation, compiler.target, f"{name}_rzz")
    circuit = preparation.compose(in_native_gates(rotations, compiler.target))
    register = ClassicalRegister(len(qubits), name)
    circuit.add_register(register)
    circuit.barrier(qubits)  # so that the qubits are read together, as in the calibration
    circuit.measure(qubits, register)
    compiler.check(circuit, "those qubits cannot be measured in every basis")
    parts = [part for each in slots.values() for part in each]
    position = {each: index for index, each in enumerate([*parameters, *parts, *angles])}
    order = np.array([position[each] for each in circuit.parameters])
    return Template(circuit, name, order, np.array([position[each] for each in slots], int))
