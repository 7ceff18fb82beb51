"""Choose the one shot count that all rows of a job share."""

from collections.abc import Sequence

from ..backends.experiment import Executor
from ..plans.plan_data import PlanData
from .tasks.plain import Task

_TOLERANCE = 1.04
"""How much more variance per shot whole rows may cost."""

_MIN_UNITS, _MAX_UNITS = 16, 20_000


def pilot_step(executor: Executor, tasks: Sequence[Task]) -> int:
    """A power of two, where that is on offer, so that round budgets stay divisible."""
    wanted = max(1, min(task.pilot_shots for task in tasks) // 8)
    return executor.shot_steps(1 << wanted.bit_length() - 1)[0]


def main_step(executor: Executor, tasks: Sequence[Task], budgets: set[int]) -> int:
    """The largest that costs no task much, and that divides the `budgets` if one near it does.

    Tasks that differ only in their state are taken as alike.
    """
    shot_step = executor.shot_steps(2**62)[0]
    if len(executor.shot_steps(shot_step)) == 1:
        return shot_step
    kinds = {(task.point.terms.key, task.precision): task for task in reversed(tasks)}
    finest, coarse_enough = executor.shot_steps(1)[0], 1
    for task in kinds.values():
        free = task.main(finest)
        shots = int(free.shots.sum())
        coarse_enough = max(coarse_enough, shots // _MAX_UNITS)
        shot_step = _offered(
            executor, min(shot_step, shots // (_MIN_UNITS + len(free.bases) * 5 // 4)), budgets
        )
        while shot_step > finest and not _as_good(task.main(shot_step), free, task.precision is None):
            shot_step = _offered(executor, 2 * shot_step // 3, budgets)
    # One task with a tiny plan must not cut another's million shots into a million rows.
    coarse_enough = min([coarse_enough, *(budget // _MIN_UNITS for budget in budgets)])
    return shot_step if shot_step >= coarse_enough else _offered(executor, coarse_enough, budgets)


def _offered(executor: Executor, wanted: int, budgets: set[int]) -> int:
    """The largest shot_step near `wanted` that leaves next to nothing of a budget unspent."""
    offered = executor.shot_steps(wanted)
    near = [shot_step for shot_step in offered if 2 * shot_step > offered[0]]
    return min(near, key=lambda shot_step: sum(budget % shot_step for budget in budgets))


def _as_good(rounded: PlanData, free: PlanData, has_budget: bool) -> bool:
    cost = 1.0 if has_budget else rounded.shots.sum() / free.shots.sum()
    variance = cost * rounded.predicted_variances.sum()
    return bool(
        variance <= _TOLERANCE * free.predicted_variances.sum()
        and cost <= _TOLERANCE**2
        and rounded.bias_bounds.sum() <= 1.5 * free.bias_bounds.sum()
    )
