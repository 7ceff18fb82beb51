"""Rows of bits packed into 64-bit words, and Pauli letters as small integers.

Qubit q is bit q % 64 of word q // 64, and column q of an array of letters. Labels and bit strings
are in Qiskit's order, with qubit 0 last.
"""

import math
from collections.abc import Sequence

import numpy as np

X, Y, Z, IDENTITY = 0, 1, 2, 3

_SYMBOLS = np.frombuffer(b"XYZI", np.uint8)


def pack(bits: np.ndarray) -> np.ndarray:
    """Pack the last axis of a Boolean array into words."""
    packed = np.packbits(bits, axis=-1, bitorder="little")
    words = np.zeros((*packed.shape[:-1], 8 * max(1, -(-bits.shape[-1] // 64))), np.uint8)
    words[..., : packed.shape[-1]] = packed
    return words.view(np.uint64)


def unpack(words: np.ndarray, width: int) -> np.ndarray:
    """The first `width` bits of each row of words, as Booleans."""
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=width, bitorder="little").view(bool)


def parity_signs(bits: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The ±1 parity of each packed bit string (rows) on each packed set of qubits (columns)."""
    return 1.0 - 2.0 * (np.bitwise_count(bits[:, None] & masks).sum(axis=-1, dtype=np.uint8) & 1)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, in that order, and which of them each row equals."""
    rows = np.ascontiguousarray(rows)
    size = rows.shape[1] * rows.itemsize
    keys = rows.view(np.uint64 if size == 8 else f"V{size}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]


def round_up(shots: float, step: int) -> int:
    """The least multiple of `step` that is at least `shots`."""
    return step * math.ceil(shots / step)


def apportioned(weights: np.ndarray, least: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers that add up to `total`, in proportion to `weights` but none under its least."""
    weights, is_free = weights + 1e-12 * (weights.max() or 1.0), np.ones(len(weights), bool)
    while True:
        scale = (total - least[~is_free].sum()) / (weights[is_free].sum() or math.inf)
        exact = np.where(is_free, weights * scale, least)
        if (exact >= least).all():
            break
        is_free &= exact >= least
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def offsets(sizes: np.ndarray | Sequence[int]) -> np.ndarray:
    """Where consecutive runs of these sizes start, and at the end their total."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def owners(start: np.ndarray) -> np.ndarray:
    """The run that each element belongs to, given the runs' `offsets`."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def ranges(start: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The concatenation of `range(s, s + n)` over all starts s and sizes n."""
    ends = offsets(size)
    return np.repeat(start - ends[:-1], size) + np.arange(ends[-1])


def letters_from_xz(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Letters from Qiskit's symplectic form."""
    return np.array([IDENTITY, X, Z, Y], np.uint8)[x.view(np.uint8) + 2 * z.view(np.uint8)]


def z_basis(width: int) -> np.ndarray:
    """The all-Z basis, as an array of one row."""
    return np.full((1, width), Z, np.uint8)


def is_z_basis(bases: np.ndarray) -> np.ndarray:
    """Which rows are the all-Z basis."""
    return np.count_nonzero(bases != Z, axis=1) == 0


def labels(letters: np.ndarray) -> list[str]:
    """One label, such as "XIZ", for each row of letters."""
    return [row.tobytes().decode() for row in _SYMBOLS[letters[:, ::-1]]]


def as_integers(words: np.ndarray) -> list[int]:
    """Each row of packed words as one Python integer."""
    return [int.from_bytes(row.tobytes(), "little") for row in words]


def as_words(integers: Sequence[int], width: int) -> np.ndarray:
    """A row of packed words for each integer of at most `width` bits."""
    size = max(1, -(-width // 64))
    octets = b"".join(each.to_bytes(8 * size, "little") for each in integers)
    return np.frombuffer(octets, np.uint64).reshape(len(integers), size).copy()


def rows_in(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row's position in a table of distinct rows, or the table's length if it has none."""
    return np.minimum(distinct_rows(np.vstack([table, rows]))[1][len(table) :], len(table))
