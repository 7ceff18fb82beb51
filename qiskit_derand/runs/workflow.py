"""One call of `run`, from top to bottom: pubs → pilot → plan → measure → estimate."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..backends.device import Device
from ..backends.experiment import Load
from ..backends.timing import SECONDS_PER_JOB
from ..backends.usage import Allowance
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

_LEAST_SHARE = 0.5
"""Of a main round's shots. A call that the cap would cut further is refused."""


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
    """Time on the device by IBM's formula, without the queue."""


class Workflow:
    """Checks everything that it can on construction, and spends shots only in `run`."""

    def __init__(
        self, pubs: Sequence[Pub], device: Device, settings: Settings, memory: Snapshot, call: Call
    ) -> None:
        self._settings, self._call, self.cache_update = settings, call, memory.cache_update
        self._rng = np.random.default_rng(call.seed)
        self.data = blank_record(call.run_id, pubs, settings.is_mitigated)
        self._tasks, self._calibrators, self._executor = set_up(
            pubs, self.data, device, settings, memory, call, self._rng
        )
        self._spent: Counter[int] = Counter()
        least: Counter[int] = Counter()
        for task in self._tasks:
            least[task.request.pub] += math.floor(task.least_shots)
            settings.check_cost(task.request.pub, least[task.request.pub], "would take about")

    def run(self, progress: Progress, allowance: Allowance) -> None:
        """Fill `data`, from which `records.results` computes the estimates."""
        pilot, budgets = self._pilot_round()
        self._measure(pilot, progress, allowance, is_last=False)
        measured = pilot.by_parameter_set()
        for task in self._tasks:
            task.learn(measured.get(task.request.index, []))

        main, budgets = self._main_round(budgets)
        has_precision = any(each.precision for each in budgets)
        if not has_precision:
            share = self._call.affordable_share(lambda: self._affordable_share(main, allowance))
            main = main.trimmed(share) if share < 1 else main
        self._measure(main, progress, allowance, is_last=not has_precision)
        measured = main.by_parameter_set()
        for task in self._tasks:
            task.remember(measured[task.request.index])

        if has_precision:
            self._measure(self._top_up(main, budgets, allowance), progress, allowance, is_last=True)

    def cost(self) -> Cost:
        """Plan the pilot and the main round as `run` would, but with nothing learned in between."""
        pilot, budgets = self._pilot_round()
        loads = self._load(pilot), self._load(self._main_round(budgets)[0])
        jobs, rows, shots, seconds = Load.total(loads)
        return Cost(jobs, rows, shots, math.ceil(1000 * seconds) / 1000)

    def least_seconds(self) -> float:
        """As `cost`, but with a low guess for a precision, whose price only the pilot shows."""
        pilot, budgets = self._pilot_round()
        first, main = self._load(pilot), self._load(self._main_round(budgets)[0])
        share = 1.0
        if pilot.requests and any(budget.precision for budget in budgets):
            share = min(sum(task.least_shots for task in self._tasks) / main.shots, 1.0)
        return first.seconds + share * main.seconds + (1 - share) * SECONDS_PER_JOB

    def _load(self, batch: Round) -> Load:
        experiments = [each.experiment for each in batch.requests]
        return self._executor.load(experiments, batch.step) if experiments else Load(0, 0, 0, 0.0)

    def _affordable_share(self, main: Round, allowance: Allowance) -> float:
        """Under 1 if the round would pass the cap, as when its circuits are longer than priced."""
        if allowance.meter.cap is None:
            return 1.0
        if (excess := self._load(main).seconds - allowance.available()) <= 1e-9:
            return 1.0
        own = self._load(main.without_calibrations())
        seconds = own.seconds - own.jobs * SECONDS_PER_JOB
        # Rounding may keep more shots of the longer circuits, so a little more is cut.
        share = 1 - 1.1 * excess / max(seconds, excess)
        return share if share >= _LEAST_SHARE else 1.0

    def _top_up(self, main: Round, budgets: list[Budget], allowance: Allowance) -> Round:
        """As much as the cap on device time allows, since a refusal would lose the main round."""
        if allowance.meter.cap is None:
            return self._top_up_round(main, budgets, math.inf)
        measurements = list(self.data.measurements)
        loads = [self._load(Round(main.step, [each])) for each in main.requests]
        dearest = max((each.seconds - each.jobs * SECONDS_PER_JOB) / each.shots for each in loads)
        left = allowance.available() - self._load(main).jobs * SECONDS_PER_JOB
        more = self._top_up_round(main, budgets, max(left, 0) / dearest)
        try:
            allowance.reserve(self._load(more).seconds)
        except ValueError:  # it takes more jobs than the main round did
            self.data.measurements = measurements
            return Round(main.step, [])
        return more

    def _pilot_round(self) -> tuple[Round, list[Budget]]:
        """The pilots of the tasks that want one, and every task's budget after them."""
        step = pilot_step(self._executor, [task for task in self._tasks if task.wants_pilot])
        requests: list[MeasurementRequest] = []
        budgets, ordered = [], set[Calibrator]()
        for task in steps(self._tasks):
            budget = Budget(task.request.pub, self._settings.default_shots, task.request.precision)
            own, calibrations = task.pilot(budget, step) if task.wants_pilot else ([], {})
            for calibrator, shots in calibrations.items():
                if calibrator.latest is None and calibrator not in ordered:
                    ordered.add(calibrator)
                    own += calibrator.requests(budget.pub, shots, step, is_final=False)
            budgets.append(replace(budget, pilot=sum(each.experiment.total for each in own)))
            requests += own
        return self._checked(step, requests), budgets

    def _main_round(self, budgets: list[Budget]) -> tuple[Round, list[Budget]]:
        """Split each budget between calibrations and the state's own shots, and plan both."""
        tasks = self._tasks
        demands = [task.demand(budget) for task, budget in steps(zip(tasks, budgets, strict=True))]
        totals = {budget.main for budget in budgets if budget.precision is None}
        step = main_step(self._executor, tasks, split(budgets, demands, 1)[0], totals)
        budgets, allocations = split(budgets, demands, step)

        requests: list[MeasurementRequest] = []
        for task, budget in steps(
            list(zip(tasks, budgets, strict=True)), "Planning parameter sets"
        ):
            requests += task.main(budget, step)
            task.release()
            if task.mitigation is not None:
                self.data.mitigation[task.request.index] = task.mitigation
        for calibrator, pub, shots in allocations:
            if shots:
                requests += calibrator.requests(pub, shots, step, is_final=True)
            else:
                self.data.measurements.append(calibrator.reused(pub))
        return self._checked(step, requests), budgets

    def _top_up_round(self, main: Round, budgets: list[Budget], most_shots: float) -> Round:
        """More shots wherever the main round's outcomes show that a precision was missed."""
        experiments = {measurement: experiment for experiment, measurement in main.requests}
        measured, requests = main.by_parameter_set(), []
        for task, budget in zip(self._tasks, budgets, strict=True):
            if budget.precision is None:
                continue
            own = measured[task.request.index]
            affordable = int(min(self._settings.max_shots - self._spent[budget.pub], most_shots))
            extra = top_up(
                own, task.variances, task.allowed(budget), main.step, affordable, self._rng
            )
            if extra is not None:
                self.data.replace(own, extra.halves)
                more = [
                    MeasurementRequest(experiments[each], each).repeated(plan)
                    for each, plan in extra.more
                ]
                requests += self._checked(main.step, more).requests
                most_shots -= sum(each.experiment.total for each in more)
        return Round(main.step, requests)

    def _checked(self, step: int, requests: list[MeasurementRequest]) -> Round:
        """Refuse a round that takes a pub over `max_shots`."""
        for experiment, measurement in requests:
            self._spent[measurement.pub] += experiment.total
        for pub, spent in self._spent.items():
            self._settings.check_cost(pub, spent)
        return Round(step, requests)

    def _measure(
        self, batch: Round, progress: Progress, allowance: Allowance, *, is_last: bool
    ) -> None:
        if not batch.requests:
            return
        if not self._executor.submits_jobs:
            load = self._load(batch)
            allowance.spend(load.jobs, load.shots, load.seconds)
        experiments, measurements = zip(*batch.requests, strict=True)
        first = len(self.data.measurements)
        listener = RoundListener(self.data, first, progress, allowance, is_last)
        self.data.measurements += measurements
        sent = time.time()
        self._executor.run(experiments, batch.step, self._rng, listener)
        self._calibrators.measured(measurements)
        for each in measurements:
            if each.ran_at:
                self.cache_update.queue = each.ran_at, max(each.ran_at - sent, 0.0)
