"""The state of a circuit in which faults have turned the signs of some rotations.

Before the Clifford skeleton acts, the state lies in the span of the rotations' axes. So it has 2^r
amplitudes for r independent axes, at any width.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...circuits.clifford import Pauli, anticommute, product
from ...circuits.skeleton import QUARTER, Skeleton
from ...support.bits import pack, parity_signs
from ...support.jit import kernel, popcount
from .span import AxisSpan

_LARGEST_RANK = 100
"""Any larger one is as hopeless, and would overflow."""

_POWERS_OF_I = np.array([1, 1j, -1, -1j])


class StateSimulator:
    """Gives the means of some `strings`, and with `reads_z` the Z distribution of `qubits`.

    The strings are pulled back to the start of the circuit.
    """

    def __init__(
        self, skeleton: Skeleton, strings: Sequence[Pauli], qubits: Sequence[int], reads_z: bool
    ) -> None:
        self._skeleton, self._strings = skeleton, strings
        measured = [skeleton.frame.z[qubit] for qubit in qubits if reads_z]
        self._final_turns, self._measured = _diagonalised(measured)
        self._axes = [each.axis for each in skeleton.rotations] + self._final_turns
        self._span = AxisSpan(self._axes)
        self.is_reachable = np.array([self._span.coordinates(x) is not None for x, _, _ in strings])
        """Whether each string can have a mean other than zero."""

    @property
    def size(self) -> float:
        """The amplitudes of one state."""
        return 2.0 ** min(len(self._span), _LARGEST_RANK)

    def cost(self, with_means: bool = True) -> float:
        """The amplitudes that it takes to compute one state."""
        turning = (2.0 ** np.minimum(self._span.ranks, _LARGEST_RANK)).sum()
        return float(turning + self.size * (1 + with_means * self.is_reachable.sum()))

    def states(self, flips: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """A state for each row of `flips`, which has a column for each rotation.

        `angles` are those of all the circuit's `rz` steps.
        """
        slots = [each.slot for each in self._skeleton.rotations]
        rests = (angles - QUARTER * self._skeleton.quarters)[slots]
        states = np.zeros((len(flips), 2 ** len(self._span)), complex)
        states[:, 0] = 1
        self._turn(states, slice(len(slots)), np.where(flips, -rests, rests))
        return states

    def noiseless(self, angles: np.ndarray) -> np.ndarray:
        """The state without faults, as one row."""
        return self.states(np.zeros((1, len(self._skeleton.rotations)), bool), angles)

    def means(self, states: np.ndarray) -> np.ndarray:
        """With a row for each state, and a column for each reachable string."""
        return _means(states, self._projected_strings, _POWERS_OF_I)

    def z_distributions(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Packed bit strings, and their chances (columns) in each state (rows)."""
        count, turned = len(self._final_turns), states.copy()
        self._turn(
            turned, slice(len(self._axes) - count, None), np.full((len(states), count), QUARTER)
        )
        _, masks, powers = self._projected(self._measured).T
        indices = np.arange(states.shape[1], dtype=np.uint64)[:, None]
        signs = parity_signs(indices, masks.astype(np.uint64)[:, None]) * (1 - powers)
        return pack(signs < 0), turned.real**2 + turned.imag**2

    def _turn(self, states: np.ndarray, part: slice, angles: np.ndarray) -> None:
        axes, ranks = self._projected_axes[part], np.array(self._span.ranks[part], np.int64)
        _rotate(states, axes, ranks, np.cos(angles / 2), np.sin(angles / 2), _POWERS_OF_I)

    @cached_property
    def _projected_strings(self) -> np.ndarray:
        return self._projected(self._strings)

    @cached_property
    def _projected_axes(self) -> np.ndarray:
        return self._projected(self._axes)

    def _projected(self, paulis: Sequence[Pauli]) -> np.ndarray:
        inside = filter(None, map(self._span.projected, paulis))
        return np.array(list(inside), np.int64).reshape(-1, 3)


def _diagonalised(paulis: list[Pauli]) -> tuple[list[Pauli], list[Pauli]]:
    """The axes of quarter turns that make commuting Paulis Z strings, and those Z strings."""
    axes = []
    for index in range(len(paulis)):
        if x := paulis[index][0]:
            axes.append(axis := product((0, x & -x, 0), paulis[index], 1))
            paulis = [product(axis, p, 3) if anticommute(axis, p) else p for p in paulis]
    return axes, paulis


@kernel
def _rotate(
    states: np.ndarray,
    axes: np.ndarray,
    ranks: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    powers_of_i: np.ndarray,
) -> None:
    """Apply cos − i sin · axis, in place. Only the first 2^rank amplitudes can be other than 0."""
    for row in range(len(states)):
        state = states[row]
        for k in range(len(axes)):
            x, z, cosine = axes[k, 0], axes[k, 1], cosines[row, k]
            factor = sines[row, k] * powers_of_i[(axes[k, 2] + 3) % 4]
            for i in range(1 << ranks[k]):
                j = i ^ x
                if j >= i:
                    low, high = state[i], state[j]
                    state[i] = cosine * low + factor * high * (1 - 2 * (popcount(z & j) & 1))
                    state[j] = cosine * high + factor * low * (1 - 2 * (popcount(z & i) & 1))


@kernel
def _means(states: np.ndarray, paulis: np.ndarray, powers_of_i: np.ndarray) -> np.ndarray:
    means = np.zeros((len(states), len(paulis)))
    for row in range(len(states)):
        state = states[row]
        for k in range(len(paulis)):
            x, z, total = paulis[k, 0], paulis[k, 1], 0j
            for i in range(len(state)):
                total += state[i ^ x].conjugate() * state[i] * (1 - 2 * (popcount(z & i) & 1))
            means[row, k] = (total * powers_of_i[paulis[k, 2]]).real
    return means
