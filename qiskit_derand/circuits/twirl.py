"""Pauli twirling as angles of one template, so that it costs no gate and works on any sampler.

Adding π to an `rz` multiplies the state by Z, and the `sx` after it turns that into an X part as
well. So random multiples of π put a uniformly random Pauli *frame* before every two-qubit gate.
The frame is followed through the Clifford gates, turns the sign of each later `rz` where it has an
X, and in the end says which measured bits to flip back (Wallman and Emerson, arXiv:1512.01098).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..support.bits import X, Z, parity_signs
from ..support.jit import kernel, popcount
from .clifford import IDENTITY, CliffordFrame, Pauli, anticommute, product


class GateStep(NamedTuple):
    """An `rz`, `sx`, `x`, `id`, `delay`, `barrier`, or one of `ENTANGLERS`."""

    name: str
    qubits: tuple[int, ...]
    operation: Any = None
    """Only for a delay."""


ENTANGLERS = ("cz", "ecr", "cx")
"""All are Clifford gates, and their own inverses."""


class _PulledBack(NamedTuple):
    """What `Twirl.draw` needs of the steps. Paulis are pulled back to the start, and packed."""

    axes: np.ndarray
    """Of each `rz`."""
    ends: np.ndarray
    """Each qubit's final X and Z, with shape (2, qubits, words)."""
    mirror: np.ndarray
    """The turns whose frame is X on the first qubit of each entangler and I on the second."""


@dataclass(frozen=True, eq=False)
class Twirl:
    """Steps in which every `sx` stands between two `rz`, and every entangler between two `sx`.

    Any other gate follows an `rz`, and some `sx` on its qubit. Only the delays before a qubit's
    first `sx` see no random X, as the qubit is still in its ground state.
    """

    steps: list[GateStep]
    width: int

    def draw(
        self,
        angles: np.ndarray,
        qubits: np.ndarray,
        bases: np.ndarray,
        first: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Twirled angles for each row of `bases`, and the bits of `qubits` that each row flips.

        Rows come in pairs, of which `first` rows are skipped. The second of a pair has one more X
        before every entangler, so that the first-order effects of a ZZ or ZX error cancel.
        """
        count, (axes, ends, mirror) = len(bases), self._pulled_back
        pairs = rng.integers(2, size=((first + count + 1) // 2, len(angles)), dtype=bool)
        turns = np.repeat(pairs, 2, axis=0)
        turns[1::2] ^= mirror
        twirled, frames = _turned(np.array(angles, float), turns[first : first + count], axes)
        z, x = (parity_signs(frames, each[qubits]) < 0 for each in ends)
        return twirled, (x & (bases != X)) ^ (z & (bases != Z))

    @cached_property
    def _pulled_back(self) -> _PulledBack:
        # Only the qubits that turn get a bit, as a device may have hundreds of others.
        turned = sorted({on[0] for name, on, _ in self.steps if name == "rz"})
        gates = CliffordFrame(0)
        gates.x, gates.z = [IDENTITY] * self.width, [IDENTITY] * self.width
        for bit, qubit in enumerate(turned):
            gates.x[qubit], gates.z[qubit] = (1 << bit, 0, 0), (0, 1 << bit, 0)

        axes: list[Pauli] = []
        mirror, frame = [], IDENTITY
        last_rz, before_sx = {}, {}
        for name, on, _ in self.steps:
            if name == "rz":
                last_rz[on[0]] = len(axes)
                axes.append(gates.z[on[0]])
                mirror.append(False)
                continue
            if name == "sx":
                before_sx[on[0]] = last_rz[on[0]]
            for qubit, has_x in zip(on, (True, False), strict=False) if name in ENTANGLERS else ():
                # A turn before the last sx changes both X and Z, and one after it Z alone.
                goals = (before_sx, gates.z, has_x), (last_rz, gates.x, False)
                for slots, probes, wanted in goals:
                    if anticommute(frame, probes[qubit]) != wanted:
                        mirror[slots[qubit]], frame = True, product(frame, axes[slots[qubit]])
            gates.apply(name, on)
        ends = np.array([_packed(each, len(turned)) for each in (gates.x, gates.z)])
        return _PulledBack(_packed(axes, len(turned)), ends, np.array(mirror, bool))


def _packed(paulis: list[Pauli], width: int) -> np.ndarray:
    """Each word has the X bits of 32 qubits in its lower half, and their Z bits in its upper."""
    shifts, half = range(0, max(width, 1), 32), 2**32 - 1
    words = [x >> s & half | (z >> s & half) << 32 for x, z, _ in paulis for s in shifts]
    return np.array(words, np.uint64).reshape(len(paulis), len(shifts))


@kernel
def _turned(
    angles: np.ndarray, turns: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The angles for each row of turns, and the frame that it leaves, pulled back to the start.

    A frame has its halves exchanged, so that it overlaps a Pauli oddly if the two anticommute.
    """
    twirled, frames = np.empty(turns.shape), np.zeros((len(turns), axes.shape[1]), np.uint64)
    half = np.uint64(32)
    for row in range(len(turns)):
        for slot in range(len(angles)):
            overlap, turn = 0, turns[row, slot]
            for word in range(axes.shape[1]):
                axis = axes[slot, word]
                overlap += popcount(frames[row, word] & axis)
                frames[row, word] ^= (axis << half | axis >> half) * np.uint64(turn)
            twirled[row, slot] = angles[slot] * (1 - 2 * (overlap & 1)) + np.pi * turn
    return twirled, frames
