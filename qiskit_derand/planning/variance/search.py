"""Find bases of high gain: build them from the neediest terms, then improve letter by letter."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...paulis.hits import ALL, ONE, HitIndex
from ...support.bits import IDENTITY, Z, distinct_rows, owners, pack
from ...support.jit import in_chunks, kernel, lowest_bit
from ..cover import completed, insert
from .allocation import Allocator
from .blocks import MAX_BLOCK
from .cholesky import factor, forward

_DIRECTIONS = 4
_SWEEPS = 2
_BASES_PER_CHUNK = 64


class _Landscape(NamedTuple):
    allowed: np.ndarray
    acts: np.ndarray
    """For each qubit, the bit set of the members of every block that acts on it."""
    block: np.ndarray
    block_start: np.ndarray
    square_start: np.ndarray
    covariance: np.ndarray
    directions: np.ndarray
    alone: np.ndarray
    """The gain from hitting each member and no other of its block, which is the common case."""


class Search:
    """The gain of any basis, at the allocation that an `Allocator` last evaluated."""

    def __init__(self, allocator: Allocator, rng: np.random.Generator) -> None:
        self._model = model = allocator.model
        self._rng, blocks = rng, model.blocks
        acts = np.logical_or.reduceat(blocks.index.letters != IDENTITY, blocks.start[:-1])
        directions = _directions(allocator, rng)
        self._landscape = _Landscape(
            blocks.index.allowed,
            pack(acts[blocks.block].T),
            blocks.block,
            blocks.start,
            model.square_start,
            model.covariance,
            directions,
            (directions**2).sum(axis=1) / model.covariance[model.diagonal],
        )

    def propose(self, count: int, parents: np.ndarray) -> np.ndarray:
        """Up to `count` bases, each built round a member that is short of shots.

        Half are filled up with other such members, and half with the letters of one of `parents`.
        """
        need, letters = self._need(), self._model.blocks.index.letters
        if not need.any():
            return parents[:0]
        order = np.argsort(-need, kind="stable")
        chance = np.sqrt(need)
        groups = letters[self._rng.choice(len(need), count, p=chance / chance.sum())]
        half = count // 2
        others = parents[self._rng.integers(len(parents), size=half)]
        groups[:half] = np.where(groups[:half] == IDENTITY, others, groups[:half])
        ordered = letters[order]
        allowed, seeds = HitIndex(ordered).allowed, self._rng.integers(1, 2**63, count, np.uint64)
        in_chunks(
            lambda chunk: _fill(allowed, ordered, seeds[chunk], groups[chunk]),
            count,
            16 * _BASES_PER_CHUNK,
        )
        bases = completed(groups)
        bases = bases[distinct_rows(bases)[0]]
        return self._climb(bases, np.ones(bases.shape, bool))

    def complete(self, groups: np.ndarray) -> np.ndarray:
        """Bases that keep each group's letters, and make the best of the qubits it leaves free."""
        return self._climb(completed(groups), groups == IDENTITY)

    def _climb(self, bases: np.ndarray, free: np.ndarray) -> np.ndarray:
        in_chunks(
            lambda chunk: _climb(self._landscape, bases[chunk], free[chunk]),
            len(bases),
            _BASES_PER_CHUNK,
        )
        return bases

    def _need(self) -> np.ndarray:
        """The gain from hitting each off-diagonal member with its ghost, per qubit it takes."""
        model, blocks = self._model, self._model.blocks
        own = self._landscape.directions
        ghost = own[blocks.start[blocks.block]]
        correlation = model.covariance[model.first_column]
        is_ghost = blocks.start[blocks.block] == np.arange(len(own))
        beyond = ((own - correlation[:, None] * ghost) ** 2).sum(axis=1)
        gain = (ghost**2).sum(axis=1) + beyond / np.where(is_ghost, 1, 1 - correlation**2)
        sizes = (blocks.index.letters != IDENTITY).sum(axis=1)
        return np.where(blocks.block < blocks.num_off_diagonal, gain / sizes, 0.0)


def _directions(allocator: Allocator, rng: np.random.Generator) -> np.ndarray:
    """Each observable's λ on the members, or for many observables a few random mixes of them."""
    columns, solution, blocks = allocator.model.columns, allocator.solution, allocator.model.blocks
    column, count = owners(columns.start), len(allocator.priorities)
    member = allocator.model.column_members
    values = solution.multipliers * np.sqrt(solution.emphasis)[column]
    matrix = csr_array((values, (member, columns.observable[column])), (len(blocks.string), count))
    if count <= _DIRECTIONS:
        return matrix.toarray()
    return matrix @ rng.choice([-1.0, 1.0], (count, _DIRECTIONS))


@kernel
def _fill(allowed: np.ndarray, letters: np.ndarray, seeds: np.ndarray, groups: np.ndarray) -> None:
    """Add to each group a random half of the members, in their order, as far as they fit."""
    fitting = np.empty(allowed.shape[2], np.uint64)
    for index in range(len(groups)):
        group, state, free = groups[index], seeds[index], 0
        for word in range(len(fitting)):  # xorshift64
            state ^= state << np.uint64(13)
            state ^= state >> np.uint64(7)
            state ^= state << np.uint64(17)
            fitting[word] = state
        for qubit in range(len(group)):
            if group[qubit] == IDENTITY:
                free += 1
            else:
                for word in range(len(fitting)):
                    fitting[word] &= allowed[qubit, group[qubit], word]
        for word in range(len(fitting) if free else 0):
            while fitting[word]:
                member = 64 * word + lowest_bit(fitting[word])
                fitting[word] &= fitting[word] - ONE
                insert(allowed, letters[member], group, fitting)


@kernel
def _climb(landscape: _Landscape, bases: np.ndarray, free: np.ndarray) -> None:
    """Change one free letter at a time while the gain rises."""
    allowed, acts = landscape.allowed, landscape.acts
    width, words = allowed.shape[0], allowed.shape[2]
    after = np.empty((width + 1, words), np.uint64)  # members allowed by the qubits from q on
    before, hit = np.empty(words, np.uint64), np.empty(words, np.uint64)
    lower, vector = np.empty((MAX_BLOCK, MAX_BLOCK)), np.empty(MAX_BLOCK)
    members = np.empty(len(landscape.block), np.int64)
    for index in range(len(bases)):
        basis = bases[index]
        for _ in range(_SWEEPS):
            changed = False
            for word in range(words):
                before[word] = after[width, word] = ALL
            for qubit in range(width - 1, -1, -1):
                mask, later, here = allowed[qubit, basis[qubit]], after[qubit + 1], after[qubit]
                for word in range(words):
                    here[word] = later[word] & mask[word]
            for qubit in range(width):
                if free[index, qubit]:
                    later, touched = after[qubit + 1], acts[qubit]
                    for word in range(words):
                        hit[word] = before[word] & later[word] & touched[word]
                    best, best_gain = basis[qubit], -1.0
                    for step in range(Z + 1):  # the present letter first, so that it wins a tie
                        letter = (basis[qubit] + step) % (Z + 1)
                        gain = _gain(landscape, hit, allowed[qubit, letter], members, lower, vector)
                        if gain > best_gain * (1 + 1e-9):
                            best, best_gain = letter, gain
                    changed |= best != basis[qubit]
                    basis[qubit] = best
                mask = allowed[qubit, basis[qubit]]
                for word in range(words):
                    before[word] &= mask[word]
            if not changed:
                break


@kernel
def _gain(
    landscape: _Landscape,
    hit: np.ndarray,
    mask: np.ndarray,
    members: np.ndarray,
    lower: np.ndarray,
    vector: np.ndarray,
) -> float:
    """λ · C⁻¹ · λ over the members that are in both bit sets."""
    count = 0
    for word in range(len(hit)):
        bits = hit[word] & mask[word]
        while bits:
            members[count] = 64 * word + lowest_bit(bits)
            count += 1
            bits &= bits - ONE
    directions, covariance = landscape.directions, landscape.covariance
    total, at = 0.0, 0
    while at < count:
        block = landscape.block[members[at]]
        if at + 1 == count or landscape.block[members[at + 1]] != block:
            total += landscape.alone[members[at]]
            at += 1
            continue
        first, end = landscape.block_start[block], landscape.block_start[block + 1]
        size = 0
        while at + size < count and members[at + size] < end:
            row = landscape.square_start[block] + (members[at + size] - first) * (end - first)
            for k in range(size + 1):
                lower[size, k] = covariance[row + members[at + k] - first]
            size += 1
        factor(lower, size)
        for direction in range(directions.shape[1]):
            for j in range(size):
                vector[j] = directions[members[at + j], direction]
            forward(lower, size, vector)
            for j in range(size):
                total += vector[j] ** 2
        at += size
    return total
