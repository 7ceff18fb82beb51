"""Circuits of CNOTs and Y rotations, the only gates that the compact ansatz needs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector


class Cnot(NamedTuple):
    control: int
    target: int

    @property
    def wires(self) -> tuple[int, ...]:
        return self

    def on(self, wires: Mapping[int, int] | Sequence[int]) -> "Cnot":
        return Cnot(wires[self.control], wires[self.target])


class YRotation(NamedTuple):
    """RY on ``wire``, by ``factor`` times the angle of excitation number ``parameter``."""

    wire: int
    parameter: int
    factor: float

    @property
    def wires(self) -> tuple[int, ...]:
        return (self.wire,)

    def on(self, wires: Mapping[int, int] | Sequence[int]) -> "YRotation":
        return self._replace(wire=wires[self.wire])


Gate = Cnot | YRotation


class Network(NamedTuple):
    """Gates on wires that start at zero. The molecule's qubit q ends on wire ``outputs[q]``.

    At zero angles it leaves every wire at zero, so the bits of Hartree-Fock are added last.
    """

    gates: list[Gate]
    outputs: list[int]

    @property
    def num_cnots(self) -> int:
        return sum(isinstance(gate, Cnot) for gate in self.gates)

    @property
    def wires(self) -> list[int]:
        """Those that a gate acts on, or that hold a qubit."""
        return sorted({wire for gate in self.gates for wire in gate.wires}.union(self.outputs))

    def on(self, wires: Mapping[int, int] | Sequence[int]) -> "Network":
        """The same, with each wire w moved to ``wires[w]``."""
        return Network([gate.on(wires) for gate in self.gates], [wires[w] for w in self.outputs])

    def circuit(self, hartree_fock: str, width: int | None = None) -> QuantumCircuit:
        """With a parameter for each excitation, from the bit string ``hartree_fock``."""
        circuit = QuantumCircuit(width or self.wires[-1] + 1, name="compact")
        count = len({gate.parameter for gate in self.gates if isinstance(gate, YRotation)})
        angles = ParameterVector("θ", count)
        for gate in self.gates:
            if isinstance(gate, Cnot):
                circuit.cx(*gate)
            else:
                circuit.ry(gate.factor * angles[gate.parameter], gate.wire)
        for wire, bit in zip(self.outputs, reversed(hartree_fock), strict=True):
            if bit == "1":
                circuit.x(wire)
        return circuit

    @classmethod
    def from_json(cls, saved: list[Any]) -> Self:
        """From what ``json`` makes of one: a gate of two numbers is a CNOT."""
        gates, outputs = saved
        return cls([Cnot(*gate) if len(gate) == 2 else YRotation(*gate) for gate in gates], outputs)
