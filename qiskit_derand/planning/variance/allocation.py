"""How many shots each candidate basis deserves.

With n_b shots in basis b, and C_b the model's covariance of the members that b hits, the best
linear unbiased estimate of Σ a_l P_l has

    F = Σ_b n_b C_b⁻¹        λ = F⁻¹ a        variance = a · λ

block by block. The variance is convex in the shots, and one more shot in basis b lowers it by the
*gain* λ · C_b⁻¹ · λ. While choosing, F + 1 stands in for F, so that leaving a term unmeasured has
a finite price: the square of its coefficient.
"""

from typing import NamedTuple

import numpy as np

from ...paulis.hits import ONE
from ...support.jit import kernel
from ...support.progress import steps
from .blocks import MAX_BLOCK
from .cholesky import factor, solve
from .model import BlockCoefficients, Model
from .patterns import Patterns, find_patterns

_REFRESH_EFFORT = 400


class AllocationArrays(NamedTuple):
    """The working arrays of an allocation."""

    pattern_shots: np.ndarray
    ridge: np.ndarray
    """What is added to F's diagonal, for each member."""
    emphasis: np.ndarray
    """The weight of each column's variance in the total that is minimised."""
    multipliers: np.ndarray
    """λ, laid out like the columns' values."""
    pattern_gains: np.ndarray


class Allocator:
    """The variance and gains of any allocation of shots over a fixed set of bases."""

    def __init__(self, model: Model, bases: np.ndarray, priorities: np.ndarray) -> None:
        self.model, self.bases, self.priorities = model, bases, priorities
        self.patterns = find_patterns(model, bases)
        count, columns = len(self.patterns.block), model.columns
        self.solution = AllocationArrays(
            np.zeros(count),
            np.ones(len(model.blocks.string)),
            np.empty(len(columns.block)),
            np.empty(len(columns.values)),
            np.zeros(count),
        )

    def evaluate(self, shots: np.ndarray) -> np.ndarray:
        """Solve for λ with these shots, and return the gain of each basis."""
        model = self.model
        self.solution.emphasis[:] = self.priorities[model.columns.observable] * model.scales
        shots = shots.astype(float)
        return _evaluate(self.patterns, model.blocks.start, model.columns, self.solution, shots)

    def variances(self) -> np.ndarray:
        """Each observable's variance with the shots last evaluated."""
        columns = self.model.columns
        by_column = np.add.reduceat(columns.values * self.solution.multipliers, columns.start[:-1])
        return np.bincount(columns.observable, by_column * self.model.scales, len(self.priorities))

    def balance(self, shots: np.ndarray, iterations: int, minimax: bool = False) -> np.ndarray:
        """Move shots toward the bases of high gain, keeping their total.

        With `minimax`, the priorities move too, toward the observables of largest variance.
        """
        total = shots.sum()
        for iteration in steps(range(iterations)):
            gains = self.evaluate(shots)
            # A bold step overshoots and a careful one lands, so priorities change between pairs.
            is_bold = iteration % 2 == 0
            if minimax and len(self.priorities) > 1 and is_bold and 0 < iteration < iterations - 2:
                variances = self.variances()
                priorities = self.priorities * np.maximum(variances / variances.max(), 0.1)
                self.priorities = np.maximum(priorities / priorities.max(), 1e-6)
                gains = self.evaluate(shots)
            gains = np.maximum(gains, 1e-300)
            shots = shots * (gains / gains.max()) ** (0.9 if is_bold else 0.5) + 1e-12
            shots *= total / shots.sum()
        return shots

    def whole(self, shots: np.ndarray, total: int) -> np.ndarray:
        """Round down, then hand out the rest of `total` one at a time, by gain."""
        counts = np.floor(shots * (total / shots.sum()) * (1 - 1e-12)).astype(np.int64)
        gains = self.evaluate(counts)
        model, spare = self.model, total - int(counts.sum())
        _hand_out(
            self.patterns, model.blocks.start, model.columns, self.solution, gains, counts, spare
        )
        return counts


@kernel
def _solve_blocks(
    patterns: Patterns,
    block_start: np.ndarray,
    columns: BlockCoefficients,
    solution: AllocationArrays,
    which: np.ndarray,
) -> None:
    """Bring λ and the patterns' gains up to date, in the blocks listed."""
    information = np.empty((MAX_BLOCK, MAX_BLOCK))
    outer = np.empty((MAX_BLOCK, MAX_BLOCK))
    vector = np.empty(MAX_BLOCK)
    members, inverses = patterns.members, patterns.inverses
    for block in which:
        size = block_start[block + 1] - block_start[block]
        for j in range(size):
            for k in range(j + 1):
                information[j, k] = outer[j, k] = 0.0
            information[j, j] = solution.ridge[block_start[block] + j]
        for pattern in range(patterns.block_start[block], patterns.block_start[block + 1]):
            shots, entry = (
                solution.pattern_shots[pattern],
                np.uint64(patterns.inverse_start[pattern]),
            )
            if shots > 0:
                first = np.uint64(patterns.member_start[pattern])
                for row in range(first, np.uint64(patterns.member_start[pattern + 1])):
                    for column in range(first, row + ONE):
                        information[members[row], members[column]] += shots * inverses[entry]
                        entry += ONE
        factor(information, size)

        for column in range(columns.of_block[block], columns.of_block[block + 1]):
            for j in range(size):
                vector[j] = columns.values[columns.start[column] + j]
            solve(information, size, vector)
            for j in range(size):
                solution.multipliers[columns.start[column] + j] = vector[j]
                scaled = solution.emphasis[column] * vector[j]
                for k in range(j):
                    outer[j, k] += 2 * scaled * vector[k]
                outer[j, j] += scaled * vector[j]

        for pattern in range(patterns.block_start[block], patterns.block_start[block + 1]):
            gain, entry = 0.0, np.uint64(patterns.inverse_start[pattern])
            first = np.uint64(patterns.member_start[pattern])
            for row in range(first, np.uint64(patterns.member_start[pattern + 1])):
                part = 0.0
                for column in range(first, row + ONE):
                    part += outer[members[row], members[column]] * inverses[entry]
                    entry += ONE
                gain += part
            solution.pattern_gains[pattern] = gain


@kernel
def _gain(basis_start: np.ndarray, of_basis: np.ndarray, gains: np.ndarray, basis: int) -> float:
    total = 0.0
    for pair in range(basis_start[basis], basis_start[basis + 1]):
        total += gains[of_basis[pair]]
    return total


@kernel
def _evaluate(
    patterns: Patterns,
    block_start: np.ndarray,
    columns: BlockCoefficients,
    solution: AllocationArrays,
    shots: np.ndarray,
) -> np.ndarray:
    basis_start, of_basis = patterns.basis_start, patterns.of_basis
    for pattern in range(len(solution.pattern_shots)):
        solution.pattern_shots[pattern] = 0.0
    for basis in range(len(shots)):
        for pair in range(basis_start[basis], basis_start[basis + 1]):
            solution.pattern_shots[of_basis[pair]] += shots[basis]
    every = np.empty(len(block_start) - 1, np.int64)
    for block in range(len(every)):
        every[block] = block
    _solve_blocks(patterns, block_start, columns, solution, every)
    gains = np.empty(len(shots))
    for basis in range(len(shots)):
        gains[basis] = _gain(basis_start, of_basis, solution.pattern_gains, basis)
    return gains


@kernel
def _hand_out(
    patterns: Patterns,
    block_start: np.ndarray,
    columns: BlockCoefficients,
    solution: AllocationArrays,
    gains: np.ndarray,
    counts: np.ndarray,
    spare: int,
) -> None:
    """Give a shot to each basis whose gain is near the best, sweep after sweep.

    Gains mostly fall as shots are added, so a stale one serves as an upper bound. A block is
    solved again once it has had enough new shots to be worth its cost.
    """
    basis_start, of_basis = patterns.basis_start, patterns.of_basis
    pending = np.zeros(len(block_start) - 1, np.int64)
    stale = np.empty(len(block_start) - 1, np.int64)
    while spare > 0:
        bar = 0.0
        for gain in gains:
            bar = max(bar, 0.97 * gain)
        for basis in range(len(gains)):
            if spare == 0 or gains[basis] < bar:
                continue
            gains[basis] = max(_gain(basis_start, of_basis, solution.pattern_gains, basis), 0.0)
            if gains[basis] < bar:
                continue
            counts[basis] += 1
            spare -= 1
            num_stale = 0
            for pair in range(basis_start[basis], basis_start[basis + 1]):
                solution.pattern_shots[of_basis[pair]] += 1
                block = patterns.block[of_basis[pair]]
                pending[block] += _REFRESH_EFFORT
                first, last = patterns.block_start[block], patterns.block_start[block + 1]
                if pending[block] >= patterns.inverse_start[last] - patterns.inverse_start[first]:
                    pending[block] = 0
                    stale[num_stale] = block
                    num_stale += 1
            _solve_blocks(patterns, block_start, columns, solution, stale[:num_stale])
