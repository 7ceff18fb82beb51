"""A few qubits of one of IBM's fake devices, as a simulator that is quick to load."""

from itertools import pairwise

import numpy as np
from qiskit.circuit.library import RZZGate
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors


def entangler(device: Target) -> str:
    """The name of the two-qubit gate: cz on a Heron device, ecr on an Eagle."""
    return "cz" if "cz" in device else "ecr"


def best_line(device: Target, length: int) -> list[int]:
    """The chain of qubits with the least sum of two-qubit and readout errors."""
    graph, pairs = device.build_coupling_map(entangler(device)), device[entangler(device)]
    graph.make_symmetric()
    lines = [[qubit] for qubit in range(device.num_qubits)]
    for _ in range(length - 1):
        lines = [
            [*line, qubit]
            for line in lines
            for qubit in graph.neighbors(line[-1])
            if qubit not in line
        ]

    def error(line: list[int]) -> float:
        gates = [pairs[pair if pair in pairs else pair[::-1]].error for pair in pairwise(line)]
        return np.sum(sorted(gates + [device["measure"][(qubit,)].error for qubit in line]))

    return min(sorted(lines), key=error)


def cut_out(device: Target, qubits: list[int]) -> Target:
    """Those qubits, numbered from 0, with their gates and calibration data."""
    position = {qubit: index for index, qubit in enumerate(qubits)}
    part = Target(
        num_qubits=len(qubits),
        dt=device.dt,
        qubit_properties=[device.qubit_properties[qubit] for qubit in qubits],
    )
    for name in ("rz", "sx", "x", entangler(device), "measure"):
        inside = [where for where in device[name] if all(qubit in position for qubit in where)]
        part.add_instruction(
            device.operation_from_name(name),
            {tuple(position[qubit] for qubit in where): device[name][where] for where in inside},
        )
    return part


def simulator(target: Target, zz_angle: float = 0.0) -> AerSimulator:
    """Aer's usual noise model of the target, plus a ZZ rotation by `zz_angle` after every cz."""
    noise = NoiseModel(basis_gates=["rz", "sx", "x", entangler(target)])
    for qubits, error in basic_device_readout_errors(target=target):
        noise.add_readout_error(error, qubits)
    for name, qubits, error in basic_device_gate_errors(target=target):
        if name == "cz" and zz_angle:
            error = error.compose(coherent_unitary_error(RZZGate(zz_angle).to_matrix()))
        noise.add_quantum_error(error, name, qubits)
    return AerSimulator(target=target, noise_model=noise, method="density_matrix")
