"""A circuit with the error of each gate, cut into groups of qubits that no gate joins."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter

from ...circuits.compiler import Compiler
from ...circuits.template import template_for
from ...support.bits import X, Y, Z
from ..experiment import State
from .channels import NOISE_INSTRUCTIONS, Noise, ideal_channel
from .simulator import busy_qubits

CLIFFORD_GATES = ("sx", "x", "cz", "cx", "ecr")
WAITS = ("id", "delay", *NOISE_INSTRUCTIONS)
"""Instructions that do nothing but bring noise."""


class NoisyGate(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    position: int
    """Among the circuit's instructions."""
    error: np.ndarray | None
    """A Pauli transfer matrix."""
    angle: float | None = None
    """Of a fixed `rz`."""
    parameter: int | None = None
    """Which of the circuit's parameters is the angle of an `rz`."""

    @property
    def is_clifford_or_rz(self) -> bool:
        if self.name == "rz":
            return self.angle is not None or self.parameter is not None
        return self.name in CLIFFORD_GATES or (self.name in WAITS and len(self.qubits) <= 2)

    def with_error(self, channel: np.ndarray, error: np.ndarray | None) -> np.ndarray:
        """Aer puts an error after its gate, but before a measurement."""
        if error is None:
            return channel
        return channel @ error if self.name == "measure" else error @ channel


@dataclass(frozen=True, eq=False)
class QubitGroup:
    """Qubits that are independent of all others, with their gates and their measurement."""

    circuit: QuantumCircuit
    """The whole circuit, which the gates' positions refer to."""
    is_twirled: bool
    qubits: list[int]
    gates: list[NoisyGate]
    measured: list[int]
    columns: np.ndarray
    """Where `measured` stand among all measured qubits."""
    readings: np.ndarray
    """See `readings`."""


def qubit_groups(state: State, noise: Noise, all_readings: np.ndarray) -> list[QubitGroup]:
    """The groups that have a measured qubit. They serve the state's circuit at any angles."""
    # Imported here, since it would add a third to the time that importing the package takes.
    from scipy.cluster.hierarchy import DisjointSet

    preparation, measured = state.preparation, state.qubits.tolist()
    joined = DisjointSet([*measured, *busy_qubits(preparation).tolist()])
    circuit = noise.with_idling(preparation.circuit)
    gates = _noisy_gates(circuit, noise, set(joined))
    for gate in gates:
        for qubit in gate.qubits[1:]:
            joined.merge(gate.qubits[0], qubit)
    gates_of: dict[int, list[NoisyGate]] = {joined[qubit]: [] for qubit in measured}
    for gate in gates:
        gates_of.get(joined[gate.qubits[0]], []).append(gate)
    groups = []
    for root, own in gates_of.items():
        qubits = sorted(joined.subset(root))
        columns = np.flatnonzero(np.isin(state.qubits, qubits))
        read = state.qubits[columns].tolist(), columns, all_readings[columns]
        groups.append(QubitGroup(circuit, preparation.twirl is not None, qubits, own, *read))
    return groups


def readings(qubits: np.ndarray, noise: Noise, compiler: Compiler, flips: bool) -> np.ndarray:
    """The noisy measurement of each qubit in X, Y and Z, with shape (qubits, 3, 4).

    The mean of the ±1 that is read is the dot product of the last axis with the qubit's means of
    I, X, Y and Z. With `flips`, half of the shots flip the qubit before it is read.
    """
    template = template_for(compiler.idle(qubits.max() + 1), qubits, compiler)
    width, found = len(qubits), np.zeros((len(qubits), 3, 4))
    gates = _noisy_gates(template.circuit, noise, set(qubits.tolist()))
    for letter in (X, Y, Z):
        for flip in range(1 + flips):
            row = template.rows(np.zeros(0), np.full((1, width), letter), np.full((1, width), flip))
            bound = template.circuit.assign_parameters(row[0]).data
            means = {qubit: _mean_reading(noise.readout(qubit)) for qubit in qubits.tolist()}
            for gate in reversed(gates):
                channel = gate.with_error(ideal_channel(bound[gate.position]), gate.error)
                means[gate.qubits[0]] = means[gate.qubits[0]] @ channel
            found[:, letter] += (-1) ** flip * np.array(list(means.values())) / (1 + flips)
    return found


def _mean_reading(confusion: np.ndarray) -> np.ndarray:
    if_zero, if_one = confusion @ [1, -1]
    return np.array([if_zero + if_one, 0, 0, if_zero - if_one]) / 2


def _noisy_gates(circuit: QuantumCircuit, noise: Noise, kept: set[int]) -> list[NoisyGate]:
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    parameters = {parameter: position for position, parameter in enumerate(circuit.parameters)}
    gates = []
    for position, step in enumerate(circuit.data):
        qubits = tuple(index[qubit] for qubit in step.qubits)
        if step.name != "barrier" and qubits and kept.issuperset(qubits):
            error = noise.error_of(step, qubits)
            gates.append(NoisyGate(step.name, qubits, position, error, *_angle(step, parameters)))
    return gates


def _angle(
    step: CircuitInstruction, parameters: dict[Parameter, int]
) -> tuple[float | None, int | None]:
    if step.name != "rz":
        return None, None
    (angle,) = step.params
    if getattr(angle, "parameters", None):
        return None, parameters[angle] if isinstance(angle, Parameter) else None
    return float(angle), None
