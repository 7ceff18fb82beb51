"""Blocks of terms that differ only in Z and I, with their ghosts.

The product of two terms of a block is a Z string, so Z-basis samples tell their covariance. A
block's *ghost* is its string with no Z at all, at coefficient 0: it fits into many more bases than
the real terms and tracks them closely while the qubits under their Zs barely fluctuate.
"""

import numpy as np

from ...paulis.hits import HitIndex
from ...paulis.terms import Terms
from ...support.bits import distinct_rows, letters_from_xz, offsets, owners, unpack

MAX_BLOCK = 64
"""The members of a block that a basis hits fit in one word."""

_DIAGONAL_CORE = 32


class Blocks:
    """The terms and their ghosts as *members*, listed block by block.

    Member j is string `string[j]` of `x` and `z`, which hold the terms and then the new ghosts.
    Every block with an X or Y starts with its ghost, and one that is too large is split.

    All-Z terms number n²/2 in a molecule, too many for a block. The heaviest form the block
    `core`. The others, `tail`, are measured together, as the one member of the last block, whose
    string is Z wherever an all-Z term acts.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        heaviest = np.argsort(-terms.magnitudes, kind="stable")
        diagonal = heaviest[terms.diagonal[heaviest]]
        self.core, self.tail = diagonal[:_DIAGONAL_CORE], diagonal[_DIAGONAL_CORE:]

        string, sizes, x, z = _with_ghosts(terms, heaviest[~terms.diagonal[heaviest]])
        self.num_off_diagonal = len(sizes)
        if len(self.core):
            string, sizes = np.append(string, self.core), np.append(sizes, len(self.core))
        if len(self.tail):
            string, sizes = np.append(string, len(x)), np.append(sizes, 1)
            x = np.vstack([x, np.zeros_like(x[0])])
            z = np.vstack([z, np.bitwise_or.reduce(terms.z[diagonal])])
        self.x, self.z, self.string = x, z, string
        self.start = offsets(sizes)
        self.block = owners(self.start)

        width = terms.num_qubits
        self.index = HitIndex(letters_from_xz(unpack(x[string], width), unpack(z[string], width)))
        # A term that is also a ghost may head several blocks; its coefficient goes to the first.
        self.member = np.full(len(x), len(string) - 1)
        self.member[string[::-1]] = np.arange(len(string))[::-1]
        self.member = self.member[: len(terms)]

    def __len__(self) -> int:
        return len(self.start) - 1


def _with_ghosts(
    terms: Terms, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The off-diagonal blocks' strings and sizes, and the table of strings with ghosts added."""
    x, z = terms.x[order], terms.z[order]
    first, family = distinct_rows(np.hstack([x, x & z]))
    has_z = (z & ~x).any(axis=1)
    ghost = np.full(len(first), -1)
    ghost[family[~has_z]] = order[~has_z]
    new = first[ghost < 0]
    ghost[ghost < 0] = len(terms) + np.arange(len(new))

    followers = order[has_z][np.argsort(family[has_z], kind="stable")]
    start = offsets(np.bincount(family[has_z], minlength=len(first))).tolist()
    string: list[int] = []
    sizes = []
    for head, begin, end in zip(ghost.tolist(), start, start[1:], strict=False):
        for cut in range(begin, max(end, begin + 1), MAX_BLOCK - 1):
            members = followers[cut : min(cut + MAX_BLOCK - 1, end)]
            string += [head, *members.tolist()]
            sizes.append(1 + len(members))
    return (
        np.array(string, np.int64),
        np.array(sizes, np.int64),
        np.vstack([terms.x, x[new]]),
        np.vstack([terms.z, (x & z)[new]]),
    )
