"""One call of `run`, from top to bottom: pubs → pilot → plan → measure → estimate."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..backends.device import Device
from ..records.journal import Call
from ..support.progress import steps
from .budget import Budget, split
from .calibrators import Calibrator
from .memory import Snapshot
from .pubs import Pub, blank_record
from .rounds import MeasurementRequest, Progress, Round, RoundListener
from .settings import Settings
from .shot_step import main_step, pilot_step
from .tasks.setup import set_up
from .top_up import top_up


@dataclass(frozen=True)
class Cost:
    """What a call of `run` would submit."""

    jobs: int
    """The provider's jobs."""
    rows: int
    """Circuits, or sets of parameter values for one template."""
    shots: int
    """All shots, pilot and calibrations included."""
    seconds: float
    """Rough time on an IBM device, without the queue."""


class Workflow:
    """Checks everything that it can on construction, and spends shots only in `run`."""

    def __init__(
        self, pubs: Sequence[Pub], device: Device, settings: Settings, memory: Snapshot, call: Call
    ) -> None:
        self._settings, self.lessons, self._rng = (
            settings,
            memory.lessons,
            np.random.default_rng(call.seed),
        )
        self.data = blank_record(call.run_id, pubs, settings.is_mitigated)
        self._tasks, self._calibrators, self._executor = set_up(
            pubs, self.data, device, settings, memory, call, self._rng
        )
        self._spent: Counter[int] = Counter()
        least: Counter[int] = Counter()
        for task in self._tasks:
            least[task.request.pub] += math.floor(task.least_shots)
            settings.check_cost(task.request.pub, least[task.request.pub], "would take about")

    def run(self, progress: Progress) -> None:
        """Fill `data`, from which `records.results` computes the estimates."""
        pilot, budgets = self._pilot_round()
        self._measure(pilot, progress, is_last=False)
        measured = pilot.by_parameter_set()
        for task in self._tasks:
            task.learn(measured.get(task.request.index, []))

        main, budgets = self._main_round(budgets)
        self._measure(main, progress, is_last=not any(each.precision for each in budgets))
        measured = main.by_parameter_set()
        for task in self._tasks:
            task.remember(measured[task.request.index])

        self._measure(self._top_up_round(main, budgets), progress, is_last=True)

    def cost(self) -> Cost:
        """Plan the pilot and the main round as `run` would, but with nothing learned in between."""
        pilot, budgets = self._pilot_round()
        rounds = [each for each in (pilot, self._main_round(budgets)[0]) if each.orders]
        loads = [
            self._executor.load([o.experiment for o in each.orders], each.step) for each in rounds
        ]
        jobs, rows, seconds = (sum(load[column] for load in loads) for column in range(3))
        return Cost(int(jobs), int(rows), self._spent.total(), round(seconds, 1))

    def _pilot_round(self) -> tuple[Round, list[Budget]]:
        """The pilots of the tasks that want one, and every task's budget after them."""
        step = pilot_step(self._executor, [task for task in self._tasks if task.wants_pilot])
        orders: list[MeasurementRequest] = []
        budgets, ordered = [], set[Calibrator]()
        for task in steps(self._tasks):
            budget = Budget(task.request.pub, self._settings.default_shots, task.request.precision)
            own, calibrations = task.pilot(budget, step) if task.wants_pilot else ([], {})
            for calibrator, shots in calibrations.items():
                if calibrator.latest is None and calibrator not in ordered:
                    ordered.add(calibrator)
                    own += calibrator.requests(budget.pub, shots, step, is_final=False)
            budgets.append(replace(budget, pilot=sum(each.experiment.total for each in own)))
            orders += own
        return self._checked(step, orders), budgets

    def _main_round(self, budgets: list[Budget]) -> tuple[Round, list[Budget]]:
        """Split each budget between calibrations and the state's own shots, and plan both."""
        tasks = self._tasks
        demands = [task.demand(budget) for task, budget in steps(zip(tasks, budgets, strict=True))]
        totals = {budget.main for budget in budgets if budget.precision is None}
        step = main_step(self._executor, tasks, split(budgets, demands, 1)[0], totals)
        budgets, purchases = split(budgets, demands, step)

        orders: list[MeasurementRequest] = []
        for task, budget in steps(
            list(zip(tasks, budgets, strict=True)), "Planning parameter sets"
        ):
            orders += task.main(budget, step)
            task.release()
            if task.mitigation is not None:
                self.data.mitigation[task.request.index] = task.mitigation
        for calibrator, pub, shots in purchases:
            if shots:
                orders += calibrator.requests(pub, shots, step, is_final=True)
            else:
                self.data.measurements += calibrator.reused(pub)
        return self._checked(step, orders), budgets

    def _top_up_round(self, main: Round, budgets: list[Budget]) -> Round:
        """More shots wherever the main round's outcomes show that a precision was missed."""
        experiments = {measurement: experiment for experiment, measurement in main.orders}
        measured, orders = main.by_parameter_set(), []
        for task, budget in zip(self._tasks, budgets, strict=True):
            if budget.precision is None:
                continue
            own, affordable = (
                measured[task.request.index],
                self._settings.max_shots - self._spent[budget.pub],
            )
            extra = top_up(
                own, task.variances, task.allowed(budget), main.step, affordable, self._rng
            )
            if extra is not None:
                self.data.replace(own, extra.halves)
                more = [
                    MeasurementRequest(experiments[each], each).repeated(plan)
                    for each, plan in extra.more
                ]
                orders += self._checked(main.step, more).orders
        return Round(main.step, orders)

    def _checked(self, step: int, orders: list[MeasurementRequest]) -> Round:
        """Refuse a round that takes a pub over `max_shots`."""
        for experiment, measurement in orders:
            self._spent[measurement.pub] += experiment.total
        for pub, spent in self._spent.items():
            self._settings.check_cost(pub, spent)
        return Round(step, orders)

    def _measure(self, batch: Round, progress: Progress, *, is_last: bool) -> None:
        if not batch.orders:
            return
        experiments, measurements = zip(*batch.orders, strict=True)
        listener = RoundListener(self.data, len(self.data.measurements), progress, is_last)
        self.data.measurements += measurements
        sent = time.time()
        self._executor.run(experiments, batch.step, self._rng, listener)
        self._calibrators.measured(measurements)
        for each in measurements:
            if each.ran_at:
                self.lessons.queue = each.ran_at, max(each.ran_at - sent, 0.0)
