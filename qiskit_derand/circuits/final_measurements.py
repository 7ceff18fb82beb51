"""Take the final measurements off a user's circuit."""

from collections.abc import Iterable

from qiskit import QuantumCircuit
from qiskit.circuit import Bit


def without_final_measurements(
    circuit: QuantumCircuit, spare: Iterable[Bit] = ()
) -> QuantumCircuit:
    """A copy without the measurements that only barriers and delays follow, nor those.

    Qiskit's own method keeps one that a delay follows, and removes one that is last on its qubit
    but steers a later gate. Those into the bits `spare` stay.
    """
    busy = set(spare)
    waits: dict[Bit, list[int]] = {qubit: [] for qubit in circuit.qubits}
    dropped: set[int] = set()
    for index in reversed(range(len(circuit.data))):
        step = circuit.data[index]
        wires = {*step.qubits, *(circuit.clbits if step.name == "store" else step.clbits)}
        if step.name not in ("measure", "barrier", "delay") or not busy.isdisjoint(wires):
            busy |= wires
        elif step.name == "delay":  # part of the preparation, unless a measurement came before
            waits[step.qubits[0]].append(index)
        else:
            dropped.add(index)
            if step.name == "measure":
                dropped.update(waits[step.qubits[0]])
    if busy.isdisjoint(circuit.clbits) and not circuit.num_identifiers:
        bare = QuantumCircuit(circuit.qubits, *circuit.qregs, name=circuit.name)
    else:
        bare = circuit.copy_empty_like()
    for index, step in enumerate(circuit.data):
        if index not in dropped:
            bare._append(step)
    return bare
