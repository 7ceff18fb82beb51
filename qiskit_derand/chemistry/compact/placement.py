"""Put excitations on a device: in few gates between neighbours, and on its best qubits."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit.transpiler.passes import VF2Layout

from qiskit_derand.chemistry.compact.determinants import DeterminantSpace
from qiskit_derand.chemistry.compact.excitations import Excitation
from qiskit_derand.chemistry.compact.network import Network
from qiskit_derand.chemistry.compact.swaps import with_swaps
from qiskit_derand.chemistry.compact.synthesis import synthesize
from qiskit_derand.chemistry.compact.trees import on_a_tree

_LAYOUT_CALLS = 1_000_000


def placed(
    space: DeterminantSpace, excitations: Sequence[Excitation], target: Target, tries: int
) -> Network:
    """The shortest of so many tries, on the qubits where the calibration promises least error."""
    networks = [synthesize(space, excitations, seed) for seed in range(tries)]
    best, wiring = min(networks, key=lambda each: each.num_cnots), target.build_coupling_map()
    if wiring is not None:
        wiring.make_symmetric()
        best = with_swaps(best, wiring, 0)
        for seed, network in enumerate(networks):
            best = on_a_tree(network, wiring, seed, best.num_cnots - 1) or best
    return _on_best_qubits(best, target)


def in_device_gates(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """A placed circuit in the target's gates.

    Only single-qubit gates are merged. Resynthesis would hide the circuit's symmetries, and the
    Clifford gates that its twins are made of, in arbitrary angles.
    """
    manager = generate_preset_pass_manager(1, target=target, seed_transpiler=0)
    manager.init = manager.layout = manager.routing = None
    return manager.run(circuit)


def _on_best_qubits(network: Network, target: Target) -> Network:
    packed = network.on({wire: index for index, wire in enumerate(network.wires)})
    circuit = packed.circuit("0" * len(packed.outputs))
    search = VF2Layout(target=target, seed=-1, call_limit=_LAYOUT_CALLS, max_trials=0)
    search(circuit.measure_all(inplace=False))
    layout = search.property_set["layout"]
    return network if layout is None else packed.on([layout[qubit] for qubit in circuit.qubits])
