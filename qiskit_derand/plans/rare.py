"""What outcomes too rare to have been seen could add to the variance of an estimate.

A sample that shows no variance has not proved that there is none. The probability of one bit
string among hundreds is the plainest case: its terms all vary, and cancel on every other string.
"""

from typing import NamedTuple

import numpy as np

from .outcomes import Outcomes

TOO_QUIET = 0.1
"""A pilot is not believed if it shows under this ratio of what unseen outcomes could add."""

_FEWEST_SHOTS = 32
_MAJOR_SHARE = 0.25


class Unseen(NamedTuple):
    """Each is a variance of the estimate, from the basis where it is largest."""

    variety: float
    """If new strings, as likely as Good and Turing estimate, had independent terms."""
    jump: float
    """If all the terms that never flipped did so at once, as rarely as Jeffreys' prior has it."""


def unseen_variances(
    basis: np.ndarray, weight: np.ndarray, parities: np.ndarray, outcomes: Outcomes
) -> Unseen:
    """For entries as in `Fragments`, with the mean parity of each."""
    shots, variety, jump = outcomes.shots, 0.0, 0.0
    for major in np.flatnonzero(shots >= max(_FEWEST_SHOTS, _MAJOR_SHARE * shots.sum())).tolist():
        own, count = basis == major, float(shots[major])
        singles = np.count_nonzero(outcomes.of_basis(major).merged().counts == 1)
        independent = weight[own] ** 2 @ (1 - parities[own] ** 2)
        variety = max(variety, min(1, 2 * singles / count) * independent / count)
        steady = (weight * parities)[own & (abs(parities) == 1)]
        jump = max(jump, (abs(steady).sum() + abs(steady.sum())) ** 2 / 2 / (count + 2) / count)
    return Unseen(variety, jump)


def at_least(observed: np.ndarray, unseen: np.ndarray | float, ratio: float) -> np.ndarray:
    """`unseen` in place of a variance that is suspiciously small: under that `ratio` of it."""
    return np.where(observed < ratio * unseen, unseen, observed)
