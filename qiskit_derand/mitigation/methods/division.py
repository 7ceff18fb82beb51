"""What the methods with twins have in common: each term is divided by a measured factor."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from operator import matmul

import numpy as np
from scipy.sparse import csr_array

from ...circuits.folding import UNFOLDED
from ..symmetries import SelectionRule
from .base import WEAKEST_SIGNAL, Discrepancy, GroupData, GroupEstimate, Parities, TwinQuery, totals

_TOO_WEAK = (
    "too little signal is left: the twins show that noise shrinks some terms to under "
    f"{WEAKEST_SIGNAL:.0%}, so they are not corrected in full; shorten the circuit"
)


def divided(
    data: GroupData,
    read: Parities,
    sizes: np.ndarray,
    factors: np.ndarray,
    query: TwinQuery,
    derivatives: Callable[[], Sequence[csr_array]] = tuple,
) -> GroupEstimate:
    """The sum of the entries' means over their `factors`.

    Args:
        data: The group's outcomes.
        read: Its parities on the unfolded circuit.
        sizes: How large each entry's mean may be without noise.
        factors: What noise leaves of each.
        query: What the factors were computed from.
        derivatives: Gives matrices whose product is the derivative of `factors` by the query's
            factors. Leave it out if they are the same.
    """
    missing = 1 - np.clip(factors / WEAKEST_SIGNAL, 0, 1)
    factors = np.maximum(factors, WEAKEST_SIGNAL)
    values = read.weight * read.means / factors

    @cache
    def slopes() -> csr_array:
        cells = read.observable, np.arange(len(values))
        shape = data.num_observables, len(values)
        by_factor = csr_array((-values / factors * (missing == 0), cells), shape)
        return reduce(matmul, derivatives(), by_factor)

    lost = totals(read, abs(read.weight) * sizes * missing, data)
    return GroupEstimate(
        totals(read, values, data),
        {UNFOLDED: read.weight / factors},
        query,
        slopes,
        [Discrepancy(lost, _TOO_WEAK)],
    )


def of_z_strings(rules: Sequence[SelectionRule]) -> Iterator[SelectionRule]:
    """The rules without symmetries that have an X or a Y, which a twin's basis may not show."""
    for rule in rules:
        narrowed = SelectionRule(rule.declared, rule.paulis.diagonal())
        if narrowed or not rule:
            yield narrowed
