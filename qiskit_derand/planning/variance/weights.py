"""The best linear unbiased weights for given bases and shots: n_b · C_b⁻¹ · λ."""

from typing import NamedTuple

import numpy as np

from ...plans.fragments import Fragments
from ...plans.plan_data import PlanData
from ...support.bits import owners
from ...support.jit import kernel
from .allocation import Allocator
from .model import BlockCoefficients, Model
from .patterns import Patterns


class Fit(NamedTuple):
    """One entry for each basis, column and member hit."""

    basis: np.ndarray
    column: np.ndarray
    member: np.ndarray
    weight: np.ndarray
    variance: np.ndarray
    """The entry's part of the estimate's variance under the model, before any rescaling."""
    measured: np.ndarray
    """Not per entry: whether each member is hit at all."""


def fit_weights(model: Model, bases: np.ndarray, shots: np.ndarray) -> Fit:
    """Weights that add up to each coefficient of a member that is hit, and to 0 on a ghost."""
    hits = model.blocks.index.count(bases, shots)
    if len(model.blocks.tail) and not hits[-1]:
        model = model.without_tail()
    blocks, columns = model.blocks, model.columns
    allocator = Allocator(model, bases, np.ones(blocks.terms.num_observables))
    allocator.solution.ridge[:] = hits == 0  # sets a member apart, and changes no other's λ
    allocator.evaluate(shots)
    patterns, multipliers = allocator.patterns, allocator.solution.multipliers

    per_pattern = np.diff(patterns.member_start) * np.diff(columns.of_block)[patterns.block]
    count = int(per_pattern[patterns.of_basis].sum())
    basis, slot, weight = _weights(patterns, columns, multipliers, shots, count)
    column = owners(columns.start)[slot]
    member = model.column_members[slot]
    # Spread the solver's rounding error, so that the sums are exact however ill-conditioned F is.
    error = columns.values - np.bincount(slot, weight, len(columns.values))
    weight += error[slot] * shots[basis] / hits[member]
    return Fit(basis, column, member, weight, weight * multipliers[slot], hits > 0)


def fitted_plan(model: Model, bases: np.ndarray, shots: np.ndarray) -> PlanData:
    """The plan that measures these bases and weighs them best."""
    fit = fit_weights(model, bases, shots)
    blocks, terms = model.blocks, model.blocks.terms
    observable = model.columns.observable[fit.column]
    variances = fit.variance * model.scales[fit.column]
    return PlanData(
        bases=bases,
        shots=shots,
        x=blocks.x,
        z=blocks.z,
        num_terms=len(terms),
        fragments=fragments_of(model, fit, shots),
        constants=terms.constants,
        bias_bounds=abs(terms.coefficients) @ ~fit.measured[blocks.member],
        predicted_variances=np.bincount(observable, variances, terms.num_observables).clip(0),
    )


def fragments_of(model: Model, fit: Fit, shots: np.ndarray) -> Fragments:
    """The fit in terms of Pauli strings, with the all-Z tail written out again."""
    blocks, terms = model.blocks, model.blocks.terms
    entries = [
        (model.columns.observable[fit.column], fit.basis, blocks.string[fit.member], fit.weight)
    ]
    if len(blocks.tail):
        is_rest = fit.member == len(blocks.string) - 1
        entries = [tuple(array[~is_rest] for array in entries[0])]  # type: ignore[list-item]
        tails = terms.coefficients[:, blocks.tail].tocoo()
        users, core = model.tail_users, blocks.core
        observable = np.append(tails.row, np.repeat(users, len(core)))
        string = np.append(blocks.tail[tails.col], np.tile(core, len(users)))
        value = np.append(tails.data, -model.regression.ravel())
        measuring = np.unique(fit.basis[is_rest])
        for basis, share in zip(measuring, shots[measuring] / shots[measuring].sum(), strict=True):
            entries.append((observable, np.full(len(value), basis), string, share * value))
    joined = map(np.concatenate, zip(*entries, strict=True))
    return Fragments.from_entries(terms.num_observables, *joined)


@kernel
def _weights(
    patterns: Patterns,
    columns: BlockCoefficients,
    multipliers: np.ndarray,
    shots: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry's basis, place among the columns' values, and weight."""
    bases, slots, weights = np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(count)
    at = 0
    for basis in range(len(shots)):
        for pair in range(patterns.basis_start[basis], patterns.basis_start[basis + 1]):
            pattern = patterns.of_basis[pair]
            block, first = patterns.block[pattern], patterns.member_start[pattern]
            size = patterns.member_start[pattern + 1] - first
            for column in range(columns.of_block[block], columns.of_block[block + 1]):
                entry = patterns.inverse_start[pattern]
                for j in range(at, at + size):
                    bases[j] = basis
                    slots[j] = columns.start[column] + patterns.members[first + j - at]
                    for k in range(at, j + 1):
                        value = shots[basis] * patterns.inverses[entry]
                        weights[j] += value * multipliers[slots[k]]
                        if k < j:
                            weights[k] += value * multipliers[slots[j]]
                        entry += 1
                at += size
    return bases, slots, weights
