"""The heaviest Pauli paths of some strings' means.

Pull a string Q back through the circuit. At a rotation whose axis A anticommutes with it, Q becomes
cos θ · Q + sin θ · iAQ. A *path* is one way through these branches, and adds to the mean if it ends
as a Z string. Pauli noise multiplies each path by a factor that does not depend on the angles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...circuits.clifford import Pauli
from ...circuits.skeleton import Rotation
from ...support.bits import as_words
from ...support.jit import kernel, popcount
from .span import AxisSpan

MOST_SINES = 8

_BEAM, _PATHS_FOR_A_STRING = 64, 40
_SMALLEST_ANGLE = 1 / 8
_PENDING_SINE = 0.25
"""A path that still has an X part must take more sines, so it ranks lower by this for each."""


@dataclass(frozen=True, eq=False)
class Paths:
    """Path p belongs to the string numbered `string[p]`. A string's paths are consecutive."""

    string: np.ndarray
    sines: np.ndarray
    """The slots of the rotations at which each takes the sine, padded with −1."""
    signs: np.ndarray
    """The string's value on the circuit with π/2 for those rotations, and 0 for the others."""
    weights: np.ndarray
    """What each adds to its string's noiseless mean."""
    masses: np.ndarray
    """|weight| at coarsened angles. Twins are chosen by it, so that a VQE can keep them."""
    neglected: np.ndarray
    """For each string, the root of the summed squares of the weights that were left out."""


class _Rotations(NamedTuple):
    rows: np.ndarray
    """The axes, as packed X parts, Z parts and coordinates in the span."""
    powers: np.ndarray
    opens: np.ndarray
    """The coordinate that no earlier axis has, or −1."""
    cosines: np.ndarray
    sines: np.ndarray
    """With columns for the coarsened and the true angle."""


def heaviest_paths(strings: Sequence[Pauli], rotations: Sequence[Rotation], width: int) -> Paths:
    """By a beam search. `strings` are pulled back to the start of a circuit of `width` qubits."""
    span = AxisSpan(each.axis for each in rotations)

    def packed(paulis: Sequence[Pauli]) -> np.ndarray:
        coordinates = [span.coordinates(x) or 0 for x, _, _ in paulis]
        parts = [x for x, _, _ in paulis], [z for _, z, _ in paulis], coordinates
        return np.hstack([as_words(part, width) for part in parts])

    true = np.array([each.angle for each in rotations])
    angles = np.column_stack([_coarsened(true), true])
    ranks = np.array([0, *span.ranks])
    table = _Rotations(
        packed([each.axis for each in rotations]),
        np.array([each.axis[2] for each in rotations], np.int64),
        np.where(np.diff(ranks) > 0, ranks[:-1], -1),
        np.cos(angles),
        np.sin(angles),
    )
    slots, neglected = np.array([*(each.slot for each in rotations), -1]), np.zeros(len(strings))
    found = [(np.zeros(0, int), np.zeros((0, MOST_SINES), int), np.zeros(0), np.zeros((0, 2)))]
    for index, (pauli, row) in enumerate(zip(strings, packed(strings), strict=True)):
        if span.coordinates(pauli[0]) is not None:
            sines, powers, weights, lost = _search(row, pauli[2], table)
            order = np.argsort(-abs(weights[:, 0]), kind="stable")
            kept, rest = order[:_PATHS_FOR_A_STRING], order[_PATHS_FOR_A_STRING:]
            found.append((0 * kept + index, slots[sines[kept]], 1.0 - powers[kept], weights[kept]))
            neglected[index] = np.sqrt(lost + (weights[rest, 1] ** 2).sum())
    string, sines, signs, weights = map(np.concatenate, zip(*found, strict=True))
    return Paths(string, sines, signs, signs * weights[:, 1], abs(weights[:, 0]), neglected)


def _coarsened(angles: np.ndarray) -> np.ndarray:
    """Sizes, rounded down to a power of two. All small ones are alike."""
    return 2 ** np.floor(np.log2(np.maximum(abs(angles), _SMALLEST_ANGLE / 2)))


@kernel
def _search(
    start: np.ndarray, power: int, table: _Rotations
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each path's sines, final power of i and weights; and the squared weights that were cut."""
    words, room = len(start) // 3, 2 * _BEAM
    rows, powers = np.zeros((room, len(start)), np.uint64), np.zeros(room, np.int64)
    sines, taken = np.full((room, MOST_SINES), -1), np.zeros(room, np.int64)
    weights, scores = np.ones((room, 2)), np.zeros(room)
    for word in range(len(start)):
        rows[0, word] = start[word]
    powers[0], count, lost = power, 1, 0.0
    for k in range(len(table.powers) - 1, -1, -1):
        axis = table.rows[k]
        for path in range(count):
            z_on_x = x_on_z = 0
            for word in range(words):
                z_on_x += popcount(axis[words + word] & rows[path, word])
                x_on_z += popcount(axis[word] & rows[path, words + word])
            if (z_on_x + x_on_z) % 2 == 0:
                continue
            if taken[path] < MOST_SINES:
                _copy(path, count, rows, powers, sines, taken, weights)
                for word in range(len(start)):
                    rows[count, word] ^= axis[word]
                powers[count] = (powers[path] + table.powers[k] + 1 + 2 * z_on_x) % 4
                sines[count, taken[path]] = k
                taken[count] += 1
                for column in range(2):
                    weights[count, column] *= table.sines[k, column]
                count += 1
            else:
                lost += (weights[path, 1] * table.sines[k, 1]) ** 2
            for column in range(2):
                weights[path, column] *= table.cosines[k, column]

        last_chance = table.opens[k]
        if count <= _BEAM and last_chance < 0:
            continue
        for path in range(count):
            pending = 0
            for word in range(2 * words, 3 * words):
                pending += popcount(rows[path, word])
            scores[path] = abs(weights[path, 0]) * _PENDING_SINE**pending
            if last_chance >= 0:
                bits = rows[path, 2 * words + last_chance // 64] >> np.uint64(last_chance % 64)
                scores[path] *= bits & np.uint64(1) == 0
        least = np.sort(scores[:count])[count - _BEAM] if count > _BEAM else 0.0
        ties, kept = _BEAM, 0
        for path in range(count):
            ties -= scores[path] > least
        for path in range(count):
            is_tie = scores[path] == least and least > 0 and ties > 0
            if scores[path] > least or is_tie:
                _copy(path, kept, rows, powers, sines, taken, weights)
                kept, ties = kept + 1, ties - is_tie
            elif scores[path] > 0:
                lost += weights[path, 1] ** 2
        count = kept
    return sines[:count], powers[:count], weights[:count], lost


@kernel
def _copy(
    source: int,
    target: int,
    rows: np.ndarray,
    powers: np.ndarray,
    sines: np.ndarray,
    taken: np.ndarray,
    weights: np.ndarray,
) -> None:
    powers[target], taken[target] = powers[source], taken[source]
    for word in range(rows.shape[1]):
        rows[target, word] = rows[source, word]
    for sine in range(MOST_SINES):
        sines[target, sine] = sines[source, sine]
    for column in range(2):
        weights[target, column] = weights[source, column]
