"""Choose a round's *shot step*: all rows of a job have one shot count, so shots come in steps."""

from collections.abc import Sequence

from ..backends.experiment import Executor
from ..plans.plan_data import PlanData
from ..records.measurement import Measurement
from .budget import Budget
from .tasks.task import FEWEST_STEPS, Task

_TOLERANCE = 1.04
"""How much more variance per shot whole rows may cost."""

_CLOSE = 0.9
"""How much of its step a task with fixed steps keeps at least."""

_MIN_UNITS, _MAX_UNITS = 16, 20_000


def pilot_step(executor: Executor, tasks: Sequence[Task]) -> int:
    """A power of two, where that is on offer, so that round budgets stay divisible."""
    wanted = max(1, min((task.pilot_shots for task in tasks), default=0) // 8)
    return executor.shot_steps(1 << wanted.bit_length() - 1)[0]


def main_step(
    executor: Executor, tasks: Sequence[Task], budgets: Sequence[Budget], totals: set[int]
) -> int:
    """The largest that costs no task much, and that divides the `totals` if one near it does.

    Tasks that differ only in their state are taken as alike.
    """
    step = executor.shot_steps(2**62)[0]
    if len(executor.shot_steps(step)) == 1:
        return step
    pairs = reversed(list(zip(tasks, budgets, strict=True)))
    kinds = {(task.request.terms.key, budget.precision): (task, budget) for task, budget in pairs}
    finest, coarse_enough = executor.shot_steps(1)[0], 1
    for task, budget in kinds.values():
        free = _plans(task, budget, finest)
        shots, bases = _shots(free), sum(len(plan.bases) for plan in free)
        coarse_enough = max(coarse_enough, shots // _MAX_UNITS)
        if task.fixed_steps is not None:
            total = budget.shots if budget.precision is None else shots
            step = _offered(executor, min(step, total // task.fixed_steps), totals, _CLOSE)
            continue
        step = _offered(executor, min(step, shots // (FEWEST_STEPS + bases * 5 // 4)), totals)
        while step > finest and not _as_good(_plans(task, budget, step), free, budget):
            step = _offered(executor, 2 * step // 3, totals)
    # One task with a tiny plan must not cut another's million shots into a million rows.
    coarse_enough = min([coarse_enough, *(total // _MIN_UNITS for total in totals)])
    return step if step >= coarse_enough else _offered(executor, coarse_enough, totals)


def _plans(task: Task, budget: Budget, step: int) -> list[PlanData]:
    return [each.plan for _, each in task.main(budget, step) if isinstance(each, Measurement)]


def _shots(plans: list[PlanData]) -> int:
    return sum(int(plan.shots.sum()) for plan in plans)


def _offered(executor: Executor, wanted: int, totals: set[int], least: float = 0.5) -> int:
    """The largest step near `wanted` that leaves next to nothing of a budget unspent."""
    offered = executor.shot_steps(wanted)
    near = [step for step in offered if step > least * offered[0]]
    return min(near, key=lambda step: sum(total % step for total in totals))


def _as_good(rounded: list[PlanData], free: list[PlanData], budget: Budget) -> bool:
    cost = 1.0 if budget.precision is None else _shots(rounded) / _shots(free)
    variance, least = (sum(p.predicted_variances.sum() for p in each) for each in (rounded, free))
    bias, unavoidable = (sum(p.bias_bounds.sum() for p in each) for each in (rounded, free))
    return bool(
        cost * variance <= _TOLERANCE * least
        and cost <= _TOLERANCE**2
        and bias <= 1.5 * unavoidable
    )
