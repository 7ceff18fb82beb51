"""A covariance model of the state, from samples in the Z basis.

Within a block, C[j, k] is the samples' mean parity on the qubits where the two members differ,
damped as if each bit flipped with a small probability. Blocks are taken as uncorrelated.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from ...support.bits import offsets, pack, parity_signs, ranges
from ...support.jit import kernel, popcount
from .blocks import Blocks
from .distribution import Distribution

_RIDGE = 1e-3
_TERMS_PER_CHUNK = 512
_FLIPPED_SAMPLES = 8


class BlockCoefficients(NamedTuple):
    """A *column* is one observable's coefficients on the members of one block."""

    of_block: np.ndarray
    """Block b has columns `of_block[b]` to `of_block[b + 1]`."""
    block: np.ndarray
    observable: np.ndarray
    start: np.ndarray
    """Where each column starts in `values`."""
    values: np.ndarray


class Model:
    """The covariance of each block under a distribution, and the observables in those terms."""

    def __init__(self, blocks: Blocks, distribution: Distribution) -> None:
        self.blocks, self.distribution = blocks, distribution
        self.square_start = offsets(np.diff(blocks.start) ** 2)
        self.covariance = _second_moments(
            blocks.z[blocks.string],
            blocks.start,
            self.square_start,
            distribution.bits,
            distribution.probabilities,
            (1 - 2 * distribution.flip) ** np.arange(blocks.terms.num_qubits + 1.0),
        )
        self.ridge = ridge = min(_RIDGE, distribution.flip / 5)
        if len(blocks.core):
            core = self._square(blocks.num_off_diagonal)
            means = self._means(blocks.terms.z[blocks.core])
            core -= np.outer(means, means)
        self.covariance *= 1 - ridge
        local = np.arange(len(blocks.block)) - blocks.start[blocks.block]
        self.first_column = (
            self.square_start[blocks.block] + local * np.diff(blocks.start)[blocks.block]
        )
        """Where `covariance` holds each member's entry with the first of its block."""
        self.diagonal = self.first_column + local
        self.covariance[self.diagonal] += ridge

        matrix = blocks.terms.coefficients.tocoo()
        own = ~np.isin(matrix.col, blocks.tail)
        entries = [(matrix.row[own], blocks.member[matrix.col[own]], matrix.data[own])]
        if len(blocks.tail):
            entries += self._absorb_tail()
        self.columns = _columns(blocks, *map(np.concatenate, zip(*entries, strict=True)))
        self.column_members = ranges(blocks.start[self.columns.block], np.diff(self.columns.start))
        """The member that each of the columns' values belongs to."""
        self.scales = np.ones(len(self.columns.block))
        """Corrections to each column's variance; see `learning.learn_scales`."""

    def without_tail(self) -> Self:
        """The model for a plan that leaves the tail unmeasured, and so must not offset it."""
        model, columns, core = copy.copy(self), self.columns, self.blocks.num_off_diagonal
        values = columns.values.copy()
        offset = (columns.block == core) & np.isin(columns.observable, self.tail_users)
        places = columns.start[:-1][offset, None] + np.arange(len(self.blocks.core))
        values[places] -= self.regression
        model.columns = columns._replace(values=values)
        return model

    def _square(self, block: int) -> np.ndarray:
        size = self.blocks.start[block + 1] - self.blocks.start[block]
        flat = self.covariance[self.square_start[block] : self.square_start[block + 1]]
        return flat.reshape(size, size)

    def _means(self, z: np.ndarray) -> np.ndarray:
        return (
            self.distribution.probabilities
            @ parity_signs(self.distribution.bits, z)
            * self.distribution.damping(z)
        )

    def _absorb_tail(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Write each tail as `regression` · core + a rest that is uncorrelated with the core.

        The first part adds to the core's coefficients. The rest is the last block's one member,
        with its standard deviation for a coefficient.
        """
        blocks, distribution, terms = self.blocks, self.distribution, self.blocks.terms
        core, width = terms.z[blocks.core], terms.num_qubits
        tails = terms.coefficients[:, blocks.tail].tocsc()
        self.tail_users = users = np.unique(tails.indices)
        tails = tails[users]

        typical = distribution.thinned(_FLIPPED_SAMPLES)
        flips = pack(np.eye(width + 1, width, -1, bool))  # no flip, then each qubit's
        bits = np.vstack([distribution.bits, *(string ^ flips for string in typical.bits)])
        sampled = len(distribution.bits)
        core_signs, core_means = parity_signs(bits, core), self._means(core)
        weighted = core_signs[:sampled].T * distribution.probabilities
        values, cross = np.zeros((len(bits), len(users))), np.zeros((len(core), len(users)))
        for begin in range(0, len(blocks.tail), _TERMS_PER_CHUNK):
            chunk = slice(begin, begin + _TERMS_PER_CHUNK)
            z, coefficients = terms.z[blocks.tail[chunk]], tails[:, chunk].T
            signs = parity_signs(bits, z)
            moments = weighted @ signs[:sampled] * distribution.damping(core[:, None] ^ z)
            cross += (moments - np.outer(core_means, self._means(z))) @ coefficients
            values += signs @ coefficients
        self.regression = np.linalg.solve(self._square(blocks.num_off_diagonal), cross).T

        rest = values - core_signs @ self.regression.T
        centred = rest[:sampled] - distribution.probabilities @ rest[:sampled]
        jumps = rest[sampled:].reshape(len(typical.bits), width + 1, -1)
        from_flips = (
            distribution.flip * typical.probabilities @ ((jumps - jumps[:, :1]) ** 2).sum(axis=1)
        )
        blind = (tails**2).sum(axis=1)
        variance = distribution.probabilities @ centred**2 + np.minimum(from_flips, blind)
        variance = blind if distribution.is_blind else variance + self.ridge * blind
        members = np.append(blocks.member[blocks.core], len(blocks.string) - 1)
        values = np.column_stack([self.regression, np.sqrt(variance)])
        return [(np.repeat(users, len(members)), np.tile(members, len(users)), values.ravel())]


def _columns(
    blocks: Blocks, observable: np.ndarray, member: np.ndarray, value: np.ndarray
) -> BlockCoefficients:
    count, block = blocks.terms.num_observables, blocks.block[member]
    keys, column = np.unique(block * count + observable, return_inverse=True)
    blocks_of, observables_of = np.divmod(keys, count)
    start = offsets(np.diff(blocks.start)[blocks_of])
    values = np.bincount(start[column] + member - blocks.start[block], value, start[-1])
    of_block = offsets(np.bincount(blocks_of, minlength=len(blocks)))
    return BlockCoefficients(of_block, blocks_of, observables_of, start, values)


@kernel
def _second_moments(
    z: np.ndarray,
    start: np.ndarray,
    square_start: np.ndarray,
    bits: np.ndarray,
    probabilities: np.ndarray,
    damping: np.ndarray,
) -> np.ndarray:
    moments = np.zeros(square_start[-1])
    for block in range(len(start) - 1):
        first, size = start[block], start[block + 1] - start[block]
        for j in range(size):
            moments[square_start[block] + j * size + j] = 1.0
            for k in range(j):
                mean, differing = 0.0, 0
                for word in range(z.shape[1]):
                    differing += popcount(z[first + j, word] ^ z[first + k, word])
                for sample in range(len(bits)):
                    ones = 0
                    for word in range(z.shape[1]):
                        mask = z[first + j, word] ^ z[first + k, word]
                        ones += popcount(mask & bits[sample, word])
                    mean += probabilities[sample] * (1 - 2 * (ones & 1))
                moments[square_start[block] + j * size + k] = mean * damping[differing]
                moments[square_start[block] + k * size + j] = mean * damping[differing]
    return moments
