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

from ..support.bits import X, Z


class GateStep(NamedTuple):
    """An `rz`, `sx`, `x`, `delay`, `barrier`, or one of `ENTANGLERS`."""

    name: str
    qubits: tuple[int, ...]
    operation: Any = None
    """Only for a delay."""


ENTANGLERS = ("cz", "ecr", "cx")
"""All are Clifford gates, and their own inverses."""

WAITS = ("delay", "id")
"""They do nothing but bring noise."""


@dataclass(frozen=True, eq=False)
class Twirl:
    """Steps in which every `sx` stands between two `rz`, and every entangler between two `sx`."""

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
        count = len(bases)
        pairs = rng.integers(2, size=(len(angles), (first + count + 1) // 2), dtype=bool)
        turns = np.repeat(pairs, 2, axis=1)
        turns[:, 1::2] ^= self._mirror[:, None]
        turns = turns[:, first : first + count]

        x, z = np.zeros((2, self.width, count), bool)
        negated, slot = np.empty_like(turns), 0
        for name, on, _ in self.steps:
            if name == "rz":
                negated[slot] = x[on[0]]
                z[on[0]] ^= turns[slot]
                slot += 1
            else:
                _move(name, on, x, z)
        twirled = np.where(negated.T, -angles, angles) + np.pi * turns.T
        return twirled, (x[qubits].T & (bases != X)) ^ (z[qubits].T & (bases != Z))

    @cached_property
    def _mirror(self) -> np.ndarray:
        """The turns whose frame is X on the first qubit of each entangler and I on the second."""
        turns: list[bool] = []
        x, z = np.zeros((2, self.width), bool)
        last_rz, before_sx = {}, {}
        for name, on, _ in self.steps:
            if name == "rz":
                last_rz[on[0]] = len(turns)
                turns.append(False)
            elif name == "sx":
                before_sx[on[0]] = last_rz[on[0]]
            for qubit, wanted in zip(on, (True, False), strict=False) if name in ENTANGLERS else ():
                # A turn before the last sx changes both X and Z, and one after it Z alone.
                turns[before_sx[qubit]] = changed = bool(x[qubit] != wanted)
                turns[last_rz[qubit]] = bool(z[qubit] != changed)
                x[qubit], z[qubit] = wanted, False
            _move(name, on, x, z)
        return np.array(turns, bool)


def _move(name: str, on: tuple[int, ...], x: np.ndarray, z: np.ndarray) -> None:
    """Carry a frame through a Clifford gate, up to its sign."""
    if name == "sx":
        x[on[0]] ^= z[on[0]]
    elif name == "cz":
        z[on[0]] ^= x[on[1]]
        z[on[1]] ^= x[on[0]]
    elif name in ("cx", "ecr"):
        if name == "ecr":  # it is s and sx on its two qubits, then cx, then x
            z[on[0]] ^= x[on[0]]
            x[on[1]] ^= z[on[1]]
        x[on[1]] ^= x[on[0]]
        z[on[0]] ^= z[on[1]]
