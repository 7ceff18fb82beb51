"""One call of `run`, from top to bottom: pubs → pilot → plan → measure → estimate."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backends.device import Device
from ..backends.ibm import SECONDS_PER_JOB, SECONDS_PER_SHOT
from ..records.measurement import Measurement
from ..support.bits import round_up
from ..support.progress import steps
from .budget import Budget
from .calibrator import Calibrator
from .pubs import Pub, blank_record
from .requests import requests_for
from .shot_step import main_step, pilot_step
from .tasks.plain import PlainTask
from .tasks.task import Context, Order, Task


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


@dataclass(frozen=True, eq=False)
class _Round:
    """Measurements that go out together, of any circuits, each a multiple of `step` shots."""

    step: int
    orders: list[Order]

    def of(self, task: Task) -> list[Measurement]:
        own = task.request.index
        return [each for _, each in self.orders if each.parameter_set == own]


class Workflow:
    """Checks everything that it can on construction, and spends shots only in `run`."""

    def __init__(self, pubs: Sequence[Pub], device: Device, context: Context) -> None:
        self._settings, self._rng = context.settings, context.rng
        self._spent: Counter[int] = Counter()
        requests = requests_for(pubs, device.compiler, context.settings)
        self._executor = device.executor(each.state.preparation for each in requests)
        qubits = sorted({qubit for each in requests for qubit in each.state.qubits})
        self._calibrator = Calibrator(device, np.array(qubits, int), context.memory)
        self.data = blank_record(pubs, self._calibrator.recalled)

        self._tasks: list[PlainTask] = []
        least: Counter[int] = Counter()
        for request in requests:
            may_recall = request.precision is None or not self._calibrator.is_lacking
            self._tasks.append(task := PlainTask(request, context, may_recall))
            least[request.pub] += math.floor(task.least_shots)
            self._settings.check_cost(request.pub, least[request.pub], "would take about")

    def run(self, on_submitted: Callable[[Any], None]) -> None:
        """Fill `data`. `on_submitted` is called with each of the provider's jobs."""
        pilot, budgets = self._pilot_round()
        self._measure(pilot, on_submitted)
        for task in self._tasks:
            if measurements := pilot.of(task):
                task.learn(measurements)

        main = self._main_round(budgets)
        self._measure(main, on_submitted)
        for task in self._tasks:
            task.remember(main.of(task))

    def cost(self) -> Cost:
        """Plan both rounds as `run` would, but with nothing learned in between."""
        pilot, budgets = self._pilot_round()
        jobs = rows = 0
        for batch in (pilot, self._main_round(budgets)):
            if batch.orders:
                experiments = [order.experiment for order in batch.orders]
                more_jobs, more_rows = self._executor.cost(experiments, batch.step)
                jobs, rows = jobs + more_jobs, rows + more_rows
        shots = self._spent.total()
        return Cost(jobs, rows, shots, round(jobs * SECONDS_PER_JOB + shots * SECONDS_PER_SHOT, 1))

    def _pilot_round(self) -> tuple[_Round, list[Budget]]:
        """The pilots of the tasks that want one, and every task's budget after them."""
        asking = [task for task in self._tasks if task.wants_pilot]
        step = pilot_step(self._executor, asking)
        orders, budgets = [], []
        for task in steps(self._tasks):
            budget = Budget(self._settings.default_shots, task.request.precision)
            own = task.pilot(budget, step) if task.wants_pilot else []
            budgets.append(replace(budget, pilot=sum(each.experiment.total for each in own)))
            orders += own
        if shots := self._calibrator.pilot_shots(asking):
            payer = self._tasks[0].request.pub
            orders.append(self._calibrator.order(payer, round_up(shots, step), is_final=False))
        return self._checked(step, orders), budgets

    def _main_round(self, budgets: list[Budget]) -> _Round:
        tasks = self._tasks
        if not tasks:
            return _Round(1, [])
        # The first pub pays for a calibration, out of its budget if it has one.
        payer = tasks[0].request.pub
        pays = [t.request.pub == payer and t.request.precision is None for t in tasks]
        purses = [budget.main for budget, does in zip(budgets, pays, strict=True) if does]
        affordable = sum(purses) / 2 if purses else math.inf
        shots, shares = self._calibrator.main_shots(tasks, self._settings.default_shots, affordable)

        def paying(fee: int) -> list[Budget]:
            return [
                replace(budget, calibration=fee * does, calibration_share=share)
                for budget, does, share in zip(budgets, pays, shares, strict=True)
            ]

        fee = math.ceil(shots / max(len(purses), 1))
        divisible = {budget.main for budget in budgets if budget.precision is None}
        step = main_step(self._executor, tasks, paying(fee), divisible)
        orders = []
        for task, budget in steps(
            list(zip(tasks, paying(round_up(fee, step)), strict=True)), "Planning parameter sets"
        ):
            orders += task.main(budget, step)
            task.release()
        if shots:
            shots = round_up(fee, step) * max(len(purses), 1)
            orders.append(self._calibrator.order(payer, shots, is_final=True))
        return self._checked(step, orders)

    def _checked(self, step: int, orders: list[Order]) -> _Round:
        """Refuse a round that takes a pub over `max_shots`."""
        for experiment, measurement in orders:
            self._spent[measurement.pub] += experiment.total
        for pub, spent in self._spent.items():
            self._settings.check_cost(pub, spent)
        return _Round(step, orders)

    def _measure(self, batch: _Round, on_submitted: Callable[[Any], None]) -> None:
        if not batch.orders:
            return
        experiments, measurements = zip(*batch.orders, strict=True)
        listener = self.data.open_round(list(measurements), on_submitted)
        self._executor.run(experiments, batch.step, self._rng, listener)
        for each in measurements:
            if each.parameter_set is None:
                self._calibrator.measured(each.outcomes)
