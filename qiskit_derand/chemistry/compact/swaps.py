"""Fit a network to a device's wiring by swaps. This is quick, and works on any wiring."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import SabreLayout

from qiskit_derand.chemistry.compact.network import Cnot, Gate, Network


class _Swap(NamedTuple):
    wires: tuple[int, ...]


def with_swaps(network: Network, wiring: CouplingMap, seed: int) -> Network:
    """The same state from CNOTs between neighbours only, with swaps chosen by Qiskit's SABRE."""
    circuit = QuantumCircuit(len(network.outputs))
    for index, gate in enumerate(network.gates):
        if isinstance(gate, Cnot):
            circuit.cx(*gate)
        else:
            circuit.ry(index, gate.wire)  # The angle says which rotation it is.
    sabre = SabreLayout(wiring, seed=seed, max_iterations=4, swap_trials=8, layout_trials=8)
    routed = PassManager([sabre]).run(circuit)
    steps: list[Gate | _Swap] = []
    for step in routed.data:
        wires = tuple(routed.find_bit(qubit).index for qubit in step.qubits)
        if step.name == "ry":
            rotation = network.gates[round(step.params[0])]
            steps.append(rotation.on(dict(zip(rotation.wires, wires, strict=True))))
        else:
            steps.append(Cnot(*wires) if step.name == "cx" else _Swap(wires))
    ends = routed.layout.final_index_layout()
    return Network(_in_cnots(steps), [ends[wire] for wire in network.outputs])


def _in_cnots(steps: Sequence[Gate | _Swap]) -> list[Gate]:
    """A swap takes three CNOTs, two with a wire at zero, and one next to a CNOT on its wires."""
    gates: list[Gate] = []
    live: set[int] = set()
    for index, step in enumerate(steps):
        new: list[Gate] = []
        if not isinstance(step, _Swap):
            new = [step]
            live.update(step.wires)
        elif live.issuperset(step.wires):
            before, after = _cnot_on(step, reversed(gates)), _cnot_on(step, steps[index + 1 :])
            outer = before or after or Cnot(*step.wires)
            new = [outer, Cnot(outer.target, outer.control), outer]
        elif live.intersection(step.wires):
            empty, full = sorted(step.wires, key=live.__contains__)
            new = [Cnot(full, empty), Cnot(empty, full)]
            live ^= {empty, full}
        for gate in new:
            _append(gates, gate)
    return gates


def _cnot_on(swap: _Swap, steps: Iterable[Gate | _Swap]) -> Cnot | None:
    """The first step that touches the swap's wires, if it is a CNOT on just those."""
    first = next((step for step in steps if set(step.wires) & set(swap.wires)), None)
    return first if isinstance(first, Cnot) and set(first) == set(swap.wires) else None


def _append(gates: list[Gate], gate: Gate) -> None:
    """Append a gate, or cancel it against the same CNOT if it commutes with all gates between."""
    if isinstance(gate, Cnot):
        for index, other in reversed(list(enumerate(gates))):
            if other == gate:
                del gates[index]
                return
            if other.wires[0] == gate.target or other.wires[-1] == gate.control:
                break
    gates.append(gate)
