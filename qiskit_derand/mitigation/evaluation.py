"""Mitigated values, with errors carried through selection, division and extrapolation.

Each method's estimate is linearised in the mean parities that it uses (the delta method), and that
linear form is evaluated on the shots.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..circuits.folding import UNFOLDED
from ..plans.outcomes import Outcomes
from ..support.bits import offsets
from .corrected import TWIRLS_FOR_A_VARIANCE, MeasuredPlan
from .measured import MeasuredGroup
from .methods.base import Discrepancy, GroupEstimate
from .plan import MitigationPlan
from .readout import ReadoutCalibration

_NUMBERS_AT_A_TIME = 2**23

TOO_FEW_ACCEPTED = (
    "too few shots kept the symmetries to select by them, so all shots were used; a symmetry is "
    "false, the circuit is too noisy, or the budget too small"
)


@dataclass(frozen=True, eq=False)
class MitigatedValues:
    """Arrays have a value for each observable, on their last axis. Constants are left out."""

    means: np.ndarray
    stds: np.ndarray
    unmitigated: np.ndarray
    by_basis: list[np.ndarray]
    """For each measurement in turn, what each basis (rows) adds to the variances."""
    accepted: int
    checked: int
    """The unfolded circuit's shots that kept the symmetries, and those that could show it."""
    doubts: list[Discrepancy]


def mitigate(
    plan: MitigationPlan,
    measured: Sequence[Sequence[MeasuredPlan]],
    twins: Mapping[str | None, Outcomes],
    readout: ReadoutCalibration | None,
) -> MitigatedValues:
    """`measured` has the measurements of each group, and `twins` each set's outcomes by name."""
    count, width = len(plan.biases), measured[0][0].plan.bases.shape[1]
    means, unmitigated, variances, unseen, starved = np.zeros((5, count))
    exposures, by_basis, doubts = np.zeros((count, width)), [], list[Discrepancy]()
    users: dict[str, list[tuple[MeasuredGroup, GroupEstimate]]] = {}
    accepted = checked = 0
    for group, own in zip(plan.groups, measured, strict=True):
        data = MeasuredGroup(group, plan.strings, own, twins.get(group.twins or ""), readout)
        estimate = group.method.estimate(data)
        means += estimate.values
        doubts += estimate.doubts
        if group.twins is not None:
            users.setdefault(group.twins, []).append((data, estimate))
        for read, slopes in zip(data.reads, data.by_read(estimate.slopes), strict=True):
            errors = [read.errors(index, slopes[read.entries_of(index)]) for index in range(count)]
            by_basis.append(np.column_stack([each.by_basis for each in errors]))
            exposures += [each.exposures for each in errors]
            unseen = np.maximum(unseen, [each.unseen for each in errors])

            entries = read.plan.fragments
            if read.starved and not read.selections:
                losses = abs(entries.weight) * (1 - abs(read.means))
                starved += np.bincount(entries.observable, losses, count)
            if read.scale == UNFOLDED.name:
                unmitigated += np.bincount(
                    entries.observable, entries.weight * read.raw_means, count
                )
                accepted, checked = accepted + read.accepted, checked + read.checked
        for scale, (prices, jumps) in group.rare.items():
            shots = sum(int(each.outcomes.shots.sum()) for each in own if each.scale == scale)
            variances += _one_more_rare_outcome(np.array(prices), np.array(jumps), shots)

    variances = np.maximum(variances + sum(each.sum(axis=0) for each in by_basis), unseen)
    variances += sum(_twin_variances(twins[name], own) for name, own in users.items())
    if readout is not None:
        variances += exposures**2 @ readout.relative_variances
    doubts.append(Discrepancy(starved, TOO_FEW_ACCEPTED))
    return MitigatedValues(
        means, np.sqrt(variances), unmitigated, by_basis, accepted, checked, doubts
    )


def _one_more_rare_outcome(prices: np.ndarray, jumps: np.ndarray, shots: int) -> np.ndarray:
    """A sample may hold too few of the outcomes that carry its variance, so one more is counted.

    Where less than one is expected, that share of one is.
    """
    return np.minimum((jumps / shots) ** 2, prices / shots)


def _twin_variances(
    outcomes: Outcomes, users: list[tuple[MeasuredGroup, GroupEstimate]]
) -> np.ndarray:
    count, size = users[0][0].num_observables, outcomes.cluster
    variances, step = np.zeros(count), max(1, _NUMBERS_AT_A_TIME // len(outcomes.counts))
    counts, shots = outcomes.counts[:, None], outcomes.shots[outcomes.basis]
    # Shots of one twirl are summed first, where there are enough twirls to compare.
    twirls = shots // size
    by_twirl = (size > 1) & (twirls >= TWIRLS_FOR_A_VARIANCE)
    is_first = ~by_twirl | (offsets(outcomes.counts)[:-1] % size == 0)
    scales = np.where(by_twirl, twirls / np.maximum(twirls - 1, 1), 1 / outcomes.counts) / shots**2
    for first in range(0, count, step):
        part = slice(first, first + step)
        influences = sum(
            data.twin_influences(each.twin_query, each.twin_slopes()[part])
            for data, each in users
            if each.twin_query is not None and each.twin_slopes is not None
        )
        sums = np.add.reduceat(counts * influences, np.flatnonzero(is_first))
        variances[part] = scales[is_first] @ sums**2
    return variances
