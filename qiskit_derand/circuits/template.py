"""One parametrised circuit that measures in any basis, with or without a bit flip."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, ParameterVector

from .compiler import Compiler, Preparation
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
    """Sorts the preparation's values, followed by the angles, into the circuit's order."""

    def rows(self, values: np.ndarray, bases: np.ndarray, flips: np.ndarray) -> np.ndarray:
        """A row for each of `bases` and `flips`. `values` are one row or as many."""
        angles = _ANGLES[bases]
        angles[..., 1] -= flips
        repeated = np.broadcast_to(values, (len(bases), values.shape[-1]))
        return np.hstack([repeated, np.pi * angles.reshape(len(bases), -1)])[:, self.order]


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

    circuit = preparation.compose(in_native_gates(rotations, compiler.target))
    register = ClassicalRegister(len(qubits), name)
    circuit.add_register(register)
    circuit.barrier(qubits)  # so that the qubits are read together, as in the calibration
    circuit.measure(qubits, register)
    compiler.check(circuit, "those qubits cannot be measured in every basis")
    position = {each: index for index, each in enumerate([*preparation.parameters, *angles])}
    return Template(circuit, name, np.array([position[each] for each in circuit.parameters]))
