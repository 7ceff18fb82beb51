"""Fit a network to a tree of neighbouring qubits by finding its CNOTs anew, without swaps.

Pushed to the end of the circuit, each rotation is one about a Pauli string. The search runs
backwards from there, and adds CNOTs between neighbours until the last string lies on one wire,
then the one before it, and so on. Nothing need be undone at the start, as CNOTs leave zeros alone.
It is a beam search, which may fail, and takes about a third fewer gates than swaps if it does not.
"""

from typing import NamedTuple

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_derand.chemistry.compact.network import Cnot, Gate, Network, YRotation

_BEAM = 64
_PLACEMENT_STEPS = 200
# A candidate's score is in CNOTs. These say what counts, and were found by trial.
_DISCOUNT, _LEAST_WEIGHT = 0.7, 0.1  # For each later rotation's distance.
_PER_ROTATION, _PER_LIVE_WIRE = 20.0, 2.0


class _Strings(NamedTuple):
    """Pauli strings X^x Z^z as bit masks, last rotation first, with a row for each candidate."""

    x: np.ndarray
    z: np.ndarray

    def after(self, control: np.ndarray | int, target: np.ndarray | int) -> "_Strings":
        x, z = self
        return _Strings(x ^ (x >> control & 1) << target, z ^ (z >> target & 1) << control)

    def pruned(self) -> "_Strings":
        """Without the Zs on wires that are still zero when their rotation acts."""
        live = np.bitwise_or.accumulate(self.x[..., ::-1], axis=-1)[..., ::-1]
        return _Strings(self.x, self.z & live)


def on_a_tree(network: Network, wiring: CouplingMap, seed: int, most_cnots: int) -> Network | None:
    """The same state on some tree of the wiring. None if it takes more than ``most_cnots``."""
    rng = np.random.default_rng(seed)
    active = sorted({wire for gate in network.gates for wire in gate.wires})
    qubits, edges = _random_tree(wiring, len(active), rng)
    if len(qubits) < len(active) or not edges:
        return None
    packed = {wire: index for index, wire in enumerate(active)}
    rotations, strings = _at_the_end([gate.on(packed) for gate in network.gates])
    distances = _distances(edges, len(active))
    placements = _placements(strings, distances, len(active), rng)
    moves = [Cnot(*pair) for edge in edges for pair in (edge, edge[::-1])]
    found = _search(_placed(strings, placements), rotations, moves, distances, most_cnots)
    if found is None:
        return None
    placement, cnots = placements[found[0]], found[1]
    gates = _interleaved(_placed(strings, placement[None]), rotations, cnots)
    homes = {wire: qubits[place] for wire, place in zip(active, placement, strict=True)}
    spare = (qubit for qubit in wiring.physical_qubits if qubit not in qubits)
    outputs = [homes[wire] if wire in homes else next(spare) for wire in network.outputs]
    return Network([gate.on(qubits) for gate in gates], outputs)


def _random_tree(
    wiring: CouplingMap, size: int, rng: np.random.Generator
) -> tuple[list[int], list[tuple[int, int]]]:
    """The qubits nearest to a well-connected one, and edges as (parent, child) in that list."""
    graph = wiring.graph.to_undirected(multigraph=False)
    degrees = np.array([graph.degree(qubit) for qubit in wiring.physical_qubits])
    qubits, edges = [int(rng.choice(np.flatnonzero(degrees == degrees.max())))], []
    for parent, qubit in enumerate(qubits):
        for neighbour in rng.permutation(sorted(graph.neighbors(qubit))).tolist():
            if neighbour not in qubits and len(qubits) < size:
                edges.append((parent, len(qubits)))
                qubits.append(neighbour)
    return qubits, edges


def _at_the_end(gates: list[Gate]) -> tuple[list[YRotation], _Strings]:
    """The rotations, last first, and their axes after all later CNOTs. RY is exp(θ XZ / 2)."""
    rotations: list[YRotation] = []
    strings = _Strings(np.zeros(0, np.int32), np.zeros(0, np.int32))
    for gate in gates:
        if isinstance(gate, Cnot):
            strings = strings.after(*gate)
        else:
            rotations.insert(0, gate)
            strings = _Strings(*(np.insert(masks, 0, 1 << gate.wire) for masks in strings))
    return rotations, strings


def _distances(edges: list[tuple[int, int]], size: int) -> np.ndarray:
    """For each set of wires, the CNOTs that gather it on one: an edge takes one, and a gap two."""
    masks, below = np.arange(1 << size), [1 << node for node in range(size)]
    crossed = np.zeros(1 << size, np.float32)
    for parent, child in reversed(edges):
        below[parent] |= below[child]
        crossed += (masks & below[child] != 0) & (masks & ~below[child] != 0)
    return 2 * crossed + (masks > 0) - np.bitwise_count(masks)


def _placed(strings: _Strings, placements: np.ndarray) -> _Strings:
    """A row of strings for each row of ``placements``, which gives each wire a node."""
    wires, nodes = np.arange(placements.shape[1]), 1 << placements.T
    moved = ((masks[:, None] >> wires & 1) @ nodes for masks in strings)
    return _Strings(*(masks.T.astype(np.int32) for masks in moved)).pruned()


def _placements(
    strings: _Strings, distances: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Random placements, each improved by exchanging pairs of wires."""
    weights, rows = 0.93 ** np.arange(len(strings.x)), np.arange(_BEAM)
    best, scores = rng.permuted(np.tile(np.arange(size), (_BEAM, 1)), axis=1), np.inf
    for first, second in rng.integers(size, size=(_PLACEMENT_STEPS, 2, _BEAM)):
        tried = best.copy()
        tried[rows, first], tried[rows, second] = best[rows, second], best[rows, first]
        new = distances[np.bitwise_or(*_placed(strings, tried))] @ weights
        best, scores = np.where((new <= scores)[:, None], tried, best), np.minimum(new, scores)
    return best


def _search(
    strings: _Strings,
    rotations: list[YRotation],
    moves: list[Cnot],
    distances: np.ndarray,
    most: int,
) -> tuple[int, list[Cnot]] | None:
    """The row of ``strings`` that finishes first, and its CNOTs, last first."""
    parameters = np.array([each.parameter for each in rotations])
    controls, targets = np.array(moves, np.int32).T[:, :, None, None]
    paths: list[tuple[int, list[Cnot]]] = [(row, []) for row in range(len(strings.x))]
    weights = (_DISCOUNT ** np.arange(-1, len(rotations)) + _LEAST_WEIGHT).astype(np.float32)
    strings, _ = _without_finished(strings, parameters)
    seen: set[bytes] = set()
    for _ in range(most):
        moved = (masks.reshape(-1, len(rotations)) for masks in strings.after(controls, targets))
        (x, z), _ = _without_finished(_Strings(*moved), parameters)
        left = np.cumsum(x != 0, axis=1)
        # One CNOT can gather both the X and the Z part of a string, but often moves only one.
        each = (distances[x | z] + distances[x] + distances[z]) / 2
        scores = (each * weights[left]).sum(axis=1) + _PER_ROTATION * left[:, -1]
        scores += _PER_LIVE_WIRE * distances[np.bitwise_or.reduce(x, axis=1)]
        kept: list[int] = []
        for row in np.argsort(scores, kind="stable").tolist():
            if (key := x[row].tobytes() + z[row].tobytes()) not in seen:
                seen.add(key)
                kept.append(row)
                if len(kept) == _BEAM:
                    break
        if not kept:
            return None
        steps = (divmod(row, len(paths)) for row in kept)
        paths = [(paths[old][0], [*paths[old][1], moves[move]]) for move, old in steps]
        strings = _Strings(x[kept], z[kept])
        if not strings.x[0].any():
            return paths[0]
    return None


def _without_finished(
    strings: _Strings, parameters: np.ndarray
) -> tuple[_Strings, list[np.ndarray]]:
    """Clear the strings that are due and lie on one wire, and say which, in order.

    Those of one excitation commute, so all of them are due together.
    """
    cleared: list[np.ndarray] = []
    while True:
        x, z = strings = strings.pruned()
        is_due = parameters == parameters[(x != 0).argmax(axis=1), None]
        is_finished = is_due & (np.bitwise_count(x | z) == 1)
        if not is_finished.any():
            return strings, cleared
        cleared.append(is_finished)
        strings = _Strings(x * ~is_finished, z * ~is_finished)


def _interleaved(strings: _Strings, rotations: list[YRotation], cnots: list[Cnot]) -> list[Gate]:
    """The gates in the order in which they act, for the one row of ``strings``."""
    parameters = np.array([each.parameter for each in rotations])
    gates: list[Gate] = []
    for cnot in [*cnots, None]:
        masks = strings.x[0].tolist()
        strings, cleared = _without_finished(strings, parameters)
        for index in (index for marks in cleared for index in np.flatnonzero(marks)):
            gates.append(rotations[index]._replace(wire=masks[index].bit_length() - 1))
        if cnot is not None:
            strings = strings.after(*cnot)
            gates.append(cnot)
    return gates[::-1]
