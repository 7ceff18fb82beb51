"""Undo gate noise with a Clifford *twin*: the same gates, with every angle rounded to π/2.

Where the twin prepares one bit string, its shots show how much noise shrinks each Z string. A term
of a state near that string shrinks like the Z string on its qubits, so dividing undoes gate and
readout noise at once. (Related: Clifford data regression, arXiv:2005.10189.)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, PauliList

from ..circuits.flatten import STANDARD
from ..circuits.twirl import Twirl
from ..plans.outcomes import Outcomes
from ..support.bits import distinct_rows, pack, parity_signs
from .part import WEAKEST_SIGNAL, PartEstimate, errors_of
from .reading import Reading
from .selection import Selection
from .symmetries import Symmetries

_MISJUDGED = 0.25
"""How much of the correction the twin gets wrong, on the part of the value that it lacks."""

_FAR = 0.6
"""A state is far from its twin if its all-Z terms differ by this much, on their weighted mean."""

_NEGLIGIBLE = 1e-3


class Twin(NamedTuple):
    """The bit string that a twin would give without noise, and what it gave."""

    ideal: np.ndarray
    outcomes: Outcomes


def quarter_turns(angles: np.ndarray) -> np.ndarray:
    """The twin's angles, in units of π/2."""
    return np.rint(angles / (np.pi / 2)).astype(np.int64) % 4


def ideal_string(twirl: Twirl, turns: np.ndarray, qubits: np.ndarray) -> np.ndarray | None:
    """The packed bits that the twin leaves on `qubits`, or None if they are not certain."""
    used = sorted({*qubits.tolist(), *(qubit for step in twirl.steps for qubit in step.qubits)})
    position = {qubit: index for index, qubit in enumerate(used)}
    circuit, angles = QuantumCircuit(len(used)), iter(turns.tolist())
    for name, on, _ in twirl.steps:
        gate = ("id", "s", "z", "sdg")[next(angles)] if name == "rz" else name
        if gate not in ("id", "barrier", "delay"):
            circuit._append(STANDARD[gate], [circuit.qubits[position[qubit]] for qubit in on], ())
    z = np.eye(len(used), dtype=bool)[[position[qubit] for qubit in qubits.tolist()]]
    before = PauliList.from_symplectic(z, np.zeros_like(z)).evolve(Clifford(circuit), frame="h")
    return None if before.x.any() else pack(before.phase == 2)


@dataclass(frozen=True, eq=False)
class _Group:
    """The entries of a reading that are selected by the same symmetries, as the twin then is."""

    entries: np.ndarray
    masks: np.ndarray
    selection: Selection


class TwinFactors:
    """Divides parts of observables by what the twin shows."""

    def __init__(self, twin: Twin, symmetries: Symmetries) -> None:
        self._twin, self._symmetries = twin, symmetries
        self._selections: dict[bytes, Selection] = {}

    def estimate(self, readings: Sequence[Reading], observable: int) -> PartEstimate:
        mean = misjudged = lost = size = distance = diagonal_size = 0.0
        influences, weights = np.zeros(len(self._twin.outcomes.counts)), []
        for reading in readings:
            _, term, weight = reading.plan.fragments.of(observable)
            signs = parity_signs(self._twin.ideal[None], reading.plan.support[term])[0]
            groups, factors = self._groups(reading, observable), np.ones(len(term))
            for group in groups:
                factors[group.entries] = group.selection.parities(group.masks)
            is_weak = factors * signs < WEAKEST_SIGNAL
            factors = np.maximum(factors * signs, WEAKEST_SIGNAL)
            values = reading.parities(observable) / factors
            slopes = -weight * values / factors * signs * ~is_weak
            for group in groups:
                if group.selection.accepted:
                    influences += group.selection.influences(group.masks, slopes[group.entries])
            weights.append(weight / factors)
            mean += weight @ values

            is_diagonal = ~reading.plan.x[term].any(axis=1)
            departures = values - signs * is_diagonal
            misjudged += weight * (1 - factors) @ departures
            lost, size = lost + abs(weight) @ is_weak, size + abs(weight).sum()
            distance += abs(weight * departures) @ is_diagonal
            diagonal_size += abs(weight) @ is_diagonal
        problem = None
        if lost > _NEGLIGIBLE * size:
            problem = (
                "too little signal is left: the twin shows that noise shrinks some terms to under "
                f"{WEAKEST_SIGNAL:.0%}, so they are not fully corrected; shorten the circuit"
            )
        elif distance > _FAR * diagonal_size:
            problem = (
                "the state is far from its Clifford twin's bit string, so the twin's correction "
                'may be wrong; use mitigate_gates=True or "zne"'
            )
        errors = errors_of(readings, observable, weights)
        return PartEstimate(mean, errors, influences, _MISJUDGED * abs(misjudged) + lost, problem)

    def _groups(self, reading: Reading, observable: int) -> list[_Group]:
        basis, term, _ = reading.plan.fragments.of(observable)
        first, kind = distinct_rows(pack(reading.visible))
        groups = []
        for index, used in enumerate(reading.visible[first]):
            if used.tobytes() not in self._selections:
                samples, symmetries = self._twin.outcomes.of_basis(0), self._symmetries.subset(used)
                self._selections[used.tobytes()] = Selection(samples, symmetries, None)
            entries = kind[basis] == index
            masks = reading.plan.support[term[entries]]
            groups.append(_Group(entries, masks, self._selections[used.tobytes()]))
        return groups
