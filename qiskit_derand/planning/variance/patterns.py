"""Candidate bases, and what each of them sees of each block.

A *pattern* is a subset of a block's members. Many bases hit the same pattern, so the inverse of
its covariance is computed and stored once.
"""

from typing import NamedTuple

import numpy as np

from ...paulis.hits import ONE
from ...support.bits import offsets
from ...support.jit import in_chunks, kernel, lowest_bit
from .blocks import MAX_BLOCK
from .cholesky import factor
from .model import Model

_PATTERNS_PER_CHUNK = 2048
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Patterns(NamedTuple):
    """Arrays named `*_start` delimit runs, as `bits.offsets` makes them."""

    basis_start: np.ndarray
    of_basis: np.ndarray
    """The patterns that each basis hits."""
    block_start: np.ndarray
    """The patterns of each block, which are consecutive."""
    block: np.ndarray
    member_start: np.ndarray
    members: np.ndarray
    """Each pattern's members, by their place in the block."""
    inverse_start: np.ndarray
    inverses: np.ndarray
    """The lower triangle of each pattern's inverse covariance, row by row."""


def find_patterns(model: Model, bases: np.ndarray) -> Patterns:
    """The patterns that the bases hit, with their inverse covariances under the model."""
    blocks = model.blocks
    start, member = blocks.index.hits(bases)
    slots = np.full(1 << int(1.5 * len(member) + 1).bit_length(), -1, np.int32)
    basis_start, of_basis, block, mask = _distinct(start, member, blocks.block, blocks.start, slots)
    order = np.argsort(block, kind="stable")
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    block, mask = block[order], mask[order]
    sizes = np.bitwise_count(mask).astype(np.int64)
    inverse_start = offsets(sizes * (sizes + 1) // 2)
    patterns = Patterns(
        basis_start,
        rank[of_basis],
        offsets(np.bincount(block, minlength=len(blocks))),
        block,
        offsets(sizes),
        np.empty(sizes.sum(), np.uint8),
        inverse_start,
        np.zeros(inverse_start[-1]),
    )
    in_chunks(
        lambda chunk: _invert(
            patterns,
            mask,
            blocks.start,
            model.square_start,
            model.covariance,
            chunk.start,
            chunk.stop,
        ),
        len(block),
        max(_PATTERNS_PER_CHUNK, len(block) // 256),
    )
    return patterns


@kernel
def _distinct(
    start: np.ndarray,
    member: np.ndarray,
    block_of: np.ndarray,
    block_start: np.ndarray,
    slots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Split each basis's hits by block, and number the distinct subsets through a hash table."""
    basis_start = np.zeros(len(start), np.int64)
    of_basis, blocks = np.empty(len(member), np.int64), np.empty(len(member), np.int64)
    masks = np.empty(len(member), np.uint64)
    pairs = found = 0
    for basis in range(len(start) - 1):
        hit = start[basis]
        while hit < start[basis + 1]:
            block, mask = block_of[member[hit]], np.uint64(0)
            while hit < start[basis + 1] and block_of[member[hit]] == block:
                mask |= ONE << np.uint64(member[hit] - block_start[block])
                hit += 1
            mixed = (mask * _GOLDEN + np.uint64(block)) * _GOLDEN
            slot = np.int64(mixed >> np.uint64(32)) & (len(slots) - 1)
            while slots[slot] >= 0 and (blocks[slots[slot]] != block or masks[slots[slot]] != mask):
                slot = (slot + 1) & (len(slots) - 1)
            if slots[slot] < 0:
                slots[slot], blocks[found], masks[found] = found, block, mask
                found += 1
            of_basis[pairs] = slots[slot]
            pairs += 1
        basis_start[basis + 1] = pairs
    return basis_start, of_basis[:pairs], blocks[:found], masks[:found]


@kernel
def _invert(
    patterns: Patterns,
    masks: np.ndarray,
    block_start: np.ndarray,
    square_start: np.ndarray,
    covariance: np.ndarray,
    first: int,
    last: int,
) -> None:
    lower = np.empty((MAX_BLOCK, MAX_BLOCK))
    root = np.empty((MAX_BLOCK, MAX_BLOCK))
    members, inverses = patterns.members, patterns.inverses
    for pattern in range(first, last):
        block, at = patterns.block[pattern], patterns.member_start[pattern]
        width = block_start[block + 1] - block_start[block]
        bits, size = masks[pattern], 0
        while bits:
            members[at + size] = lowest_bit(bits)
            row = square_start[block] + width * members[at + size]
            for k in range(size + 1):
                lower[size, k] = covariance[row + members[at + k]]
            bits &= bits - ONE
            size += 1
        factor(lower, size)
        for j in range(size):  # root = L⁻¹, and the inverse is rootᵀ root
            for k in range(j + 1):
                root[j, k] = 0.0
            for i in range(j):
                scale = lower[j, i] * lower[j, j]
                for k in range(i + 1):
                    root[j, k] -= scale * root[i, k]
            root[j, j] = lower[j, j]
            entry = patterns.inverse_start[pattern]
            for i in range(j + 1):
                scale = root[j, i]
                for k in range(i + 1):
                    inverses[entry + k] += scale * root[j, k]
                entry += i + 1
