"""Which bases hit which terms. A basis hits a term if they agree wherever the term is not I."""

import numpy as np

from ..support.bits import IDENTITY, X, Y, Z, offsets, pack
from ..support.jit import in_chunks, kernel, lowest_bit, popcount

ONE = np.uint64(1)
ALL = ~np.uint64(0)

_BASES_PER_CHUNK = 4096


class HitIndex:
    """For each qubit and letter, the set of terms that the letter leaves measurable.

    Sets are bit sets over the terms, so that testing a basis costs qubits × terms / 64 steps.
    """

    def __init__(self, letters: np.ndarray) -> None:
        self.letters = letters
        columns = np.ascontiguousarray(letters.T)
        idle = columns == IDENTITY
        self.allowed = np.stack([pack(idle | (columns == letter)) for letter in (X, Y, Z)], axis=1)

    def hits(self, bases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`start` and `term`: basis b hits `term[start[b]:start[b + 1]]`, in ascending order."""
        parts = in_chunks(
            lambda chunk: _list_hits(self.allowed, bases[chunk]), len(bases), _BASES_PER_CHUNK
        )
        sizes, terms = zip(*parts, strict=True)
        return offsets(np.concatenate(sizes)), np.concatenate(terms)

    def count(self, bases: np.ndarray, shots: np.ndarray) -> np.ndarray:
        """How many shots hit each term."""
        start, term = self.hits(bases)
        return np.bincount(term, np.repeat(shots, np.diff(start)), len(self.letters))


@kernel
def intersect(allowed: np.ndarray, basis: np.ndarray, hit: np.ndarray) -> None:
    """Set `hit` to the bit set of the terms that `basis` hits."""
    for word in range(len(hit)):
        hit[word] = ALL
    for qubit in range(len(basis)):
        mask = allowed[qubit, basis[qubit]]
        for word in range(len(hit)):
            hit[word] &= mask[word]


@kernel
def _list_hits(allowed: np.ndarray, bases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hit = np.empty(allowed.shape[2], np.uint64)
    sizes = np.zeros(len(bases), np.int64)
    total = 0
    for index in range(len(bases)):
        intersect(allowed, bases[index], hit)
        for word in range(len(hit)):
            sizes[index] += popcount(hit[word])
        total += sizes[index]
    terms = np.empty(total, np.int64)
    total = 0
    for index in range(len(bases)):
        intersect(allowed, bases[index], hit)
        for word in range(len(hit)):
            bits = hit[word]
            while bits:
                terms[total] = 64 * word + lowest_bit(bits)
                total += 1
                bits &= bits - ONE
    return sizes, terms
