"""Remove the terms of observables that a state's Pauli symmetries make redundant.

A term that anticommutes with a symmetry has the mean zero. Terms that differ by a symmetry have
equal means, up to its sign, and a term that is a symmetry is a constant. All this is exact.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..circuits.clifford import Pauli, product
from ..circuits.pauli_group import PauliGroup, restricted
from ..paulis.terms import Terms
from ..support.bits import as_words, distinct_rows

_GENERATORS_FOR_PAIRS = 24
_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Reduction:
    """Observables with the same values on the state, and fewer terms."""

    terms: Terms
    """Their constants are those of the fixed terms alone."""
    symmetries: PauliGroup
    """Those that act on the observables' qubits alone."""
    counts: dict[str, int]
    """Of the symmetries `found`, the `terms` before, and those `dropped`, `merged` and `fixed`."""
    unmeasured: list[int]
    """The observables that had terms, and have none left."""


def reduce_terms(terms: Terms, found: PauliGroup, qubits: Sequence[int]) -> Reduction:
    """`found` is on all qubits of the circuit, and `terms` are on its `qubits`."""
    width, local = terms.num_qubits, found.on(qubits).shortened()
    commutes = np.ones(len(terms), bool)
    for x, z, _ in restricted(found.generators, qubits):
        words = as_words([x, z], width)
        commutes &= _ones(terms.x & words[1] ^ terms.z & words[0]) % 2 == 0
    (kept,) = commutes.nonzero()

    # Members of a class have the same canonical form. Its shortest member stands for it.
    kept = kept[np.argsort(_PauliRows(terms.x[kept], terms.z[kept]).lengths, kind="stable")]
    canonical = _PauliRows(terms.x[kept], terms.z[kept])
    canonical.make_canonical(local.generators, width)
    first, member_of = distinct_rows(np.hstack([canonical.x, canonical.z]))
    chosen = _PauliRows(terms.x[kept[first]], terms.z[kept[first]])
    chosen.shorten(_moves(local.generators), width)
    signs = canonical.signs * (canonical.signs[first] * chosen.signs)[member_of]
    is_fixed = canonical.lengths == 0

    constants = terms.coefficients[:, kept[is_fixed]] @ canonical.signs[is_fixed]
    cells = kept[~is_fixed], member_of[~is_fixed]
    merge = csr_array((signs[~is_fixed], cells), shape=(len(terms), len(first)))
    coefficients = terms.coefficients @ merge
    gross = abs(terms.coefficients) @ abs(merge)
    coefficients = csr_array(coefficients.multiply(abs(coefficients) > _ROUNDING * gross))
    coefficients.eliminate_zeros()
    used = np.unique(coefficients.indices)
    coefficients = coefficients[:, used]
    coefficients.sort_indices()

    left = np.diff(coefficients.indptr)
    counts = {
        "found": len(found),
        "terms": len(terms),
        "dropped": len(terms) - len(kept),
        "merged": int((~is_fixed).sum()) - len(used),
        "fixed": int(is_fixed.sum()),
    }
    return Reduction(
        Terms(width, chosen.x[used], chosen.z[used], coefficients, constants),
        local,
        counts,
        np.flatnonzero((left == 0) & (np.diff(terms.coefficients.indptr) > 0)).tolist(),
    )


class _PauliRows:
    """Packed Pauli strings, which are multiplied by symmetries in place."""

    def __init__(self, x: np.ndarray, z: np.ndarray) -> None:
        self.x, self.z, self._powers = x, z, _ones(x & z)

    @property
    def signs(self) -> np.ndarray:
        """The mean of each string as it was given, over its mean as it is now."""
        return 1.0 - (self._powers - _ones(self.x & self.z)) % 4

    @property
    def lengths(self) -> np.ndarray:
        return _length(self.x, self.z)

    def make_canonical(self, generators: Sequence[Pauli], width: int) -> None:
        """Clear one bit for each generator, by Gaussian elimination."""
        rest = list(generators)
        while rest:
            pauli = rest.pop()
            part = 0 if pauli[0] else 1
            pivot = pauli[part].bit_length() - 1
            rest = [product(each, pauli) if each[part] >> pivot & 1 else each for each in rest]
            words = (self.x, self.z)[part][:, pivot // 64]
            self._multiply(words >> np.uint64(pivot % 64) & np.uint64(1) == 1, pauli, width)

    def shorten(self, moves: Sequence[Pauli], width: int) -> None:
        """Multiply by each of `moves` wherever that shortens a string, until none does."""
        lengths, has_changed = self.lengths, True
        while has_changed:
            has_changed = False
            for pauli in moves:
                x, z = as_words(pauli[:2], width)
                after = _length(self.x ^ x, self.z ^ z)
                if (shorter := after < lengths).any():
                    self._multiply(shorter, pauli, width)
                    lengths, has_changed = np.minimum(after, lengths), True

    def _multiply(self, rows: np.ndarray, pauli: Pauli, width: int) -> None:
        x, z = as_words(pauli[:2], width)
        self._powers[rows] += pauli[2] + 2 * _ones(self.z[rows] & x)
        self.x[rows] ^= x
        self.z[rows] ^= z


def _moves(generators: Sequence[Pauli]) -> list[Pauli]:
    pairs = itertools.combinations(generators, 2)
    is_small = len(generators) <= _GENERATORS_FOR_PAIRS
    return [*generators, *(itertools.starmap(product, pairs) if is_small else ())]


def _length(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """An X or a Y counts half as much again as a Z, since it hides symmetries from its basis."""
    return 2 * _ones(x | z) + _ones(x)


def _ones(words: np.ndarray) -> np.ndarray:
    counts = np.bitwise_count(words)
    return sum((counts[:, word] for word in range(words.shape[1])), np.zeros(len(words), np.int64))
