"""Small sets of bases that hit every term: groups of qubit-wise commuting terms."""

import numpy as np

from ..paulis.hits import ONE, HitIndex
from ..support.bits import IDENTITY, X, Y, Z, pack
from ..support.jit import kernel, lowest_bit
from ..support.progress import steps

_REGROUPINGS = 60


def first_fit(letters: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put each term of `order` into the first group that can take it.

    Returns each group's letters, with IDENTITY where it leaves a qubit free, and the group of each
    term of `order`.
    """
    ordered = letters[order]
    groups = np.full(ordered.shape, IDENTITY, np.uint8)
    group_of = np.zeros(len(order), np.int64)
    waiting = pack(np.ones(len(order), bool))
    count = _fill_groups(HitIndex(ordered).allowed, ordered, waiting, groups, group_of)
    return groups[:count].copy(), group_of


def heaviest_first(letters: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """Groups by sorted insertion (Crawford et al.), which keeps heavy terms together."""
    return first_fit(letters, np.argsort(-magnitudes, kind="stable"))[0]


def fewest(letters: np.ndarray, magnitudes: np.ndarray, enough: int) -> np.ndarray:
    """Groups that number at most `enough` if any are found, or else the fewest found.

    Starts from a largest-degree-first colouring. Regrouping with whole groups kept adjacent
    (Culberson's iterated greedy) never adds a group, and often removes one.
    """
    groups = heaviest_first(letters, magnitudes)
    if len(groups) <= enough:
        return groups
    order = np.argsort(_compatible_counts(letters), kind="stable")
    rng = np.random.default_rng(0)
    for _ in steps(range(_REGROUPINGS)):
        candidate, group_of = first_fit(letters, order)
        groups = min(groups, candidate, key=len)
        if len(groups) <= enough:
            break
        order = order[np.argsort(rng.permutation(len(candidate))[group_of], kind="stable")]
    return groups


def completed(groups: np.ndarray) -> np.ndarray:
    """Bases from groups: a free qubit is measured in Z."""
    return np.minimum(groups, Z)


def _compatible_counts(letters: np.ndarray) -> np.ndarray:
    """For each term, how many terms commute with it qubit by qubit."""
    allowed = HitIndex(letters).allowed
    anything = allowed[:, X] | allowed[:, Y] | allowed[:, Z]
    table = np.concatenate([allowed, anything[:, None]], axis=1)
    qubits = np.arange(letters.shape[1])
    sets = (np.bitwise_and.reduce(table[qubits, term]) for term in steps(letters))
    return np.array([np.bitwise_count(each).sum() for each in sets])


@kernel
def _fill_groups(
    allowed: np.ndarray,
    letters: np.ndarray,
    waiting: np.ndarray,
    groups: np.ndarray,
    group_of: np.ndarray,
) -> int:
    fitting = np.empty(len(waiting), np.uint64)
    count = 0
    for first in range(len(waiting)):
        while waiting[first]:
            for word in range(first, len(waiting)):
                fitting[word] = waiting[word]
            for word in range(first, len(waiting)):
                while fitting[word]:
                    bit = lowest_bit(fitting[word])
                    fitting[word] &= fitting[word] - ONE
                    waiting[word] &= ~(ONE << np.uint64(bit))
                    group_of[64 * word + bit] = count
                    insert(allowed, letters[64 * word + bit], groups[count], fitting)
            count += 1
    return count


@kernel
def insert(allowed: np.ndarray, term: np.ndarray, group: np.ndarray, fitting: np.ndarray) -> None:
    """Fix the term's letters in `group`, and drop from `fitting` the terms that they rule out."""
    for qubit in range(len(term)):
        if term[qubit] != IDENTITY and group[qubit] == IDENTITY:
            group[qubit] = term[qubit]
            mask = allowed[qubit, term[qubit]]
            for word in range(len(fitting)):
                fitting[word] &= mask[word]
