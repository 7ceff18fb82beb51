"""Exact excitations in few CNOTs, by using what is known of the state that they act on.

Excitations from Hartree-Fock reach only the determinants that differ from it by a sum of their
flips. So one wire for each independent flip holds the whole state, and a CNOT merely changes which
flips the wires stand for. On these wires an excitation is a Y rotation of one wire, controlled by
as few others as tell the determinants that it acts on from the rest of those reached so far. The
first needs no CNOT at all. At the end, CNOTs spread the wires over the molecule's qubits.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Self

import numpy as np

from qiskit_derand.chemistry.compact.determinants import DeterminantSpace
from qiskit_derand.chemistry.compact.excitations import Excitation
from qiskit_derand.chemistry.compact.network import Cnot, Gate, Network, YRotation

_CONTROLS_TRIED = 24


@dataclass(frozen=True, eq=False)
class Register:
    """The wires after some excitations. Setting wire w flips the modes ``flips[w]``."""

    hartree_fock: int
    reached: np.ndarray
    """Every bit string of the wires that some angles give an amplitude."""
    flips: tuple[int, ...] = ()
    gates: tuple[Gate, ...] = ()
    num_parameters: int = 0

    @classmethod
    def empty(cls, hartree_fock: int) -> Self:
        return cls(hartree_fock, np.zeros(1, dtype=int))

    @property
    def cost(self) -> int:
        """The CNOTs so far, and roughly those that spreading the wires will take."""
        spreading = sum(flip.bit_count() - 1 for flip in self.flips)
        return sum(isinstance(gate, Cnot) for gate in self.gates) + spreading

    def spans(self, flip: int) -> bool:
        """Whether the wires can flip these modes without a new one."""
        return flip in _sums(np.arange(1 << len(self.flips)), self.flips)

    def then(self, excitation: Excitation, rng: np.random.Generator | None = None) -> Self:
        """With exp(θ G) appended, in the cheapest way found. ``rng`` varies the way."""
        ways = [
            register._rotated(excitation, target, rng)
            for register, target in self._with_wire_for(excitation.flip)
        ]
        return min(ways, key=lambda way: way.cost + (2 * rng.random() if rng else 0))

    def _with_wire_for(self, flip: int) -> Iterator[tuple[Self, int]]:
        """Each way to have one wire stand for ``flip``, and that wire."""
        sums = _sums(np.arange(1 << len(self.flips)), self.flips)
        if flip not in sums:
            yield replace(self, flips=(*self.flips, flip)), len(self.flips)
            return
        wires = _wires(int(np.argmax(sums == flip)))
        for target in wires:
            yield self._after([Cnot(target, wire) for wire in wires if wire != target]), target

    def _rotated(
        self, excitation: Excitation, target: int, rng: np.random.Generator | None
    ) -> Self:
        signs = excitation.signs(self.hartree_fock ^ _sums(self.reached, self.flips))
        acts = signs != 0
        register, controls = self._gathered(
            _separating_parities(self.reached, acts, self._parities_without(target)), rng
        )

        # RY takes 0 towards +1 and 1 towards −0, so the target must hold the fermionic sign.
        moved, parities = register.reached[acts], self._parities_without(target)
        mismatch = _parity(moved, (parities | 1 << target)[:, None]) ^ (signs[acts] < 0)
        first = int(np.argmax((mismatch == mismatch[:, :1]).all(axis=1)))
        factor = (-2.0 if mismatch[first, 0] else 2.0) / 2 ** len(controls)
        gates: list[Gate] = [Cnot(wire, target) for wire in _wires(int(parities[first]))]

        # A uniformly controlled rotation in Gray order, without the CNOT that would close it.
        gates.append(YRotation(target, self.num_parameters, factor))
        for step in range(1, 2 ** len(controls)):
            control = controls[(step & -step).bit_length() - 1]
            factor *= -1 if moved[0] >> control & 1 else 1
            gates += [Cnot(control, target), YRotation(target, self.num_parameters, factor)]
        reached = np.union1d(register.reached, moved ^ 1 << target)
        grown = replace(register, reached=reached, num_parameters=self.num_parameters + 1)
        return grown._after(gates)

    def _parities_without(self, wire: int) -> np.ndarray:
        """Every set of the other wires as a mask, the smallest sets first."""
        masks = np.arange(1 << len(self.flips))
        masks = masks[masks >> wire & 1 == 0]
        return masks[np.argsort(np.bitwise_count(masks), kind="stable")]

    def _gathered(
        self, parities: tuple[int, ...], rng: np.random.Generator | None
    ) -> tuple[Self, list[int]]:
        """With wires that tell as much as these parities, and those wires."""
        register, controls, left = self, [], list(parities)
        while left:
            wires = [wire for wire in _wires(left.pop(0)) if wire not in controls]
            wires = rng.permutation(wires).tolist() if rng else wires
            ways = [
                (register._after([Cnot(wire, holder) for wire in wires if wire != holder]), holder)
                for holder in wires
            ]
            register, holder = min(ways, key=lambda way: way[0].cost)
            added = sum(1 << wire for wire in wires if wire != holder)
            left = [mask ^ added if mask >> holder & 1 else mask for mask in left]
            controls.append(holder)
        return register, rng.permutation(controls).tolist() if rng else controls

    def _after(self, gates: list[Cnot] | list[Gate]) -> Self:
        reached, flips = self.reached, list(self.flips)
        for gate in gates:
            if isinstance(gate, Cnot):
                reached = reached ^ (reached >> gate.control & 1) << gate.target
                flips[gate.control] ^= flips[gate.target]
        return replace(self, reached=reached, flips=tuple(flips), gates=(*self.gates, *gates))


def synthesize(space: DeterminantSpace, excitations: Iterable[Excitation], seed: int) -> Network:
    """Π exp(θ_k G_k) on the molecule's qubits, the first excitation first. Seeds vary the gates."""
    rng, register = np.random.default_rng(seed), Register.empty(space.hartree_fock)
    for excitation in excitations:
        register = register.then(excitation, rng)
    return _spread(register, space.qubits(np.array(register.flips, dtype=int)), rng)


def _spread(register: Register, qubit_flips: np.ndarray, rng: np.random.Generator) -> Network:
    """All gates on the molecule's qubits, where wire w must flip the qubits ``qubit_flips[w]``.

    The last CNOTs are found backwards: qubits are added to each other until each wire is left on
    one qubit. A step that removes most wires from a qubit goes first, and else Gauss's.
    """
    holds = qubit_flips.T.copy()
    homes: dict[int, int] = {}
    undone: list[Cnot] = []
    while len(homes) < len(register.flips):
        saved = holds.sum(axis=1) - (holds[:, None] ^ holds).sum(axis=2)
        saved[list(homes.values())] = 0
        np.fill_diagonal(saved, 0)
        if saved.max() > 0:
            steps = [Cnot(*rng.choice(np.argwhere(saved == saved.max())).tolist())]
        else:
            wire = min(set(range(holds.shape[1])) - homes.keys(), key=lambda w: holds[:, w].sum())
            holders = np.flatnonzero(holds[:, wire]).tolist()
            homes[wire] = min(set(holders) - set(homes.values()), key=lambda q: holds[q].sum())
            steps = [Cnot(homes[wire], qubit) for qubit in holders if qubit != homes[wire]]
        for control, target in steps:
            holds[target] ^= holds[control]
        undone += steps
    gates = [*(gate.on(homes) for gate in register.gates), *reversed(undone)]
    return Network(gates, list(range(len(holds))))


def _separating_parities(
    strings: np.ndarray, chosen: np.ndarray, parities: np.ndarray
) -> tuple[int, ...]:
    """Cheap parities on which the ``chosen`` strings agree, and no other string with them."""
    offsets = strings ^ strings[chosen][0]
    parities = parities[~_parity(offsets[chosen], parities[:, None]).any(axis=1)]
    excluded = np.packbits(_parity(offsets[~chosen], parities[:, None]), axis=1)
    lightest: dict[int, int] = {}
    for mask, row in zip(parities.tolist(), excluded, strict=True):
        lightest.setdefault(int.from_bytes(row.tobytes()), mask)
    everything = reduce(or_, lightest, 0)

    def covers(options: list[int], size: int) -> list[tuple[int, ...]]:
        groups = itertools.combinations(options, size)
        return [
            tuple(map(lightest.__getitem__, g)) for g in groups if reduce(or_, g, 0) == everything
        ]

    # The three parities that define a double excitation exclude much, though they may be long.
    widest = sorted(lightest, key=int.bit_count, reverse=True)
    tried = _CONTROLS_TRIED
    while True:
        options = list(dict.fromkeys([*list(lightest)[:tried], *widest[:tried]]))
        for size in range(4):
            if found := covers(options, size):
                return min(found, key=lambda masks: sum(mask.bit_count() for mask in masks))
        tried *= 2


def _parity(strings: np.ndarray, masks: np.ndarray) -> np.ndarray:
    return np.bitwise_count(strings & masks) & 1


def _sums(strings: np.ndarray, flips: tuple[int, ...]) -> np.ndarray:
    """The modes that each bit string of the wires flips."""
    is_set = strings[:, None] >> np.arange(len(flips)) & 1
    return np.bitwise_xor.reduce(is_set * np.array(flips, dtype=int), axis=1)


def _wires(mask: int) -> list[int]:
    return [wire for wire in range(mask.bit_length()) if mask >> wire & 1]
