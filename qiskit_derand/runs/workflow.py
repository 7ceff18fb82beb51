"""One call of `run`: a pilot round if any task needs one, then a main round."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.bits import round_up
from ..backends.device import Device
from ..backends.experiment import Experiment
from ..backends.ibm import SECONDS_PER_JOB, SECONDS_PER_SHOT
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData
from ..support.progress import steps
from ..api.reference import seen_from
from .calibrator import Calibrator
from .shot_step import main_step, pilot_step
from ..records.run_data import RunData, Measurement
from .memory import Snapshot
from .pubs import Pub
from .settings import Settings
from .tasks.plain import Task


@dataclass(frozen=True)
class Cost:
    """What a call of `run` would submit."""

    jobs: int
    rows: int
    """Sets of parameter values, each run for the same number of shots."""
    shots: int
    seconds: float
    """Rough time on an IBM device, without the queue."""


@dataclass(frozen=True, eq=False)
class _Round:
    shot_step: int
    measurements: list[Measurement]
    experiments: list[Experiment]


class Workflow:
    """Checks everything that it can on construction, and spends shots only in `run`."""

    def __init__(
        self,
        pubs: Sequence[Pub],
        device: Device,
        settings: Settings,
        memory: Snapshot,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._rng = settings, rng
        self._spent: Counter[int] = Counter()
        numbered = enumerate(
            (index, point) for index, pub in enumerate(pubs) for point in pub.points
        )
        points = {number: (index, point) for number, (index, point) in numbered if len(point.terms)}
        prepared = {}
        for index, count in Counter(index for index, _ in points.values()).items():
            if pubs[index].precision is None:
                settings.check_cost(index, count * settings.default_shots)
            own = {n: point.values for n, (pub, point) in points.items() if pub == index}
            states = device.compiler.prepare(pubs[index].circuit, list(own.values()))
            prepared.update(zip(own, states, strict=True))
        self._executor = device.executor(preparation for preparation, _ in prepared.values())

        qubits = {
            q for n, (_, point) in points.items() for q in prepared[n][0].positions[point.qubits]
        }
        self._calibrator = Calibrator(device, np.array(sorted(qubits), int), memory)
        self.ledger = RunData.for_pubs(pubs, self._calibrator.recalled)

        self._tasks: dict[int, Task] = {}
        """By the number of their point in the ledger. A constant needs none."""
        least: Counter[int] = Counter()
        for number, (index, point) in points.items():
            pub, reference = pubs[index], settings.reference
            self._tasks[number] = task = Task(
                index,
                point,
                pub.precision,
                *prepared[number],
                reference and seen_from(pub.circuit, point.qubits, *reference),
                settings,
                memory,
                may_recall=pub.precision is None or not self._calibrator.is_lacking,
                rng=rng,
            )
            least[index] += math.floor(task.least_shots)
            settings.check_cost(index, least[index], "would take about")

    def run(self, on_submitted: Callable[[Any], None]) -> None:
        """Fill the ledger. `on_submitted` is called with each of the provider's jobs."""
        if pilot := self._pilot_round():
            for task, plan, outcomes in self._measure(pilot, on_submitted):
                task.learn(plan, outcomes)
        if main := self._main_round():
            for task, plan, outcomes in self._measure(main, on_submitted):
                task.planner.remember(plan, outcomes)

    def cost(self) -> Cost:
        """Plan both rounds as `run` would, but with nothing learned in between."""
        jobs = rows = 0
        for batch in filter(None, (self._pilot_round(), self._main_round())):
            more_jobs, more_rows = self._executor.cost(batch.experiments, batch.shot_step)
            jobs, rows = jobs + more_jobs, rows + more_rows
        shots = self._spent.total()
        return Cost(jobs, rows, shots, round(jobs * SECONDS_PER_JOB + shots * SECONDS_PER_SHOT, 1))

    def _pilot_round(self) -> _Round | None:
        asking = {number: task for number, task in self._tasks.items() if task.planner.wants_pilot}
        if not asking:
            return None
        tasks = list(asking.values())
        shot_step = pilot_step(self._executor, tasks)
        plans = {n: plan for n in steps(asking) if (plan := asking[n].pilot(shot_step)) is not None}
        return self._round(shot_step, plans, self._calibrator.pilot_shots(tasks), is_final=False)

    def _main_round(self) -> _Round | None:
        tasks = list(self._tasks.values())
        if not tasks:
            return None
        # The first pub pays for a calibration, out of its budget if it has one.
        budgets = {task.budget for task in tasks if task.precision is None}
        payers = [task for task in tasks if task.pub == tasks[0].pub and task.precision is None]
        affordable = sum(task.budget for task in payers) / 2 if payers else math.inf
        calibration = self._calibrator.main_shots(tasks, self._settings.default_shots, affordable)
        fee = math.ceil(calibration / max(len(payers), 1))
        for task in payers:
            task.budget -= fee
        shot_step = main_step(self._executor, tasks, budgets)
        if payers:  # the fee, too, is paid in whole shot_steps
            calibration = round_up(fee, shot_step) * len(payers)
            for task in payers:
                task.budget -= round_up(fee, shot_step) - fee

        plans = {}
        for number, task in steps(self._tasks.items(), "Planning parameter sets"):
            plans[number] = task.main(shot_step)
            task.planner.release()
        return self._round(shot_step, plans, calibration, is_final=True)

    def _round(
        self, shot_step: int, plans: dict[int, PlanData], calibration_shots: int, is_final: bool
    ) -> _Round | None:
        """Put a round together, and refuse it if it takes a pub over `max_shots`."""
        batch = _Round(shot_step, [], [])
        for number, plan in plans.items():
            task = self._tasks[number]
            batch.experiments.append(task.experiment(plan))
            batch.measurements.append(Measurement(task.pub, number, task.qubits, plan, is_final))
        if calibration_shots:
            shots = round_up(calibration_shots, shot_step)
            payer, qubits = next(iter(self._tasks.values())).pub, self._calibrator.qubits
            batch.experiments.append(self._calibrator.experiment(shots))
            batch.measurements.append(Measurement(payer, None, qubits, None, is_final))
        for measurement, experiment in zip(batch.measurements, batch.experiments, strict=True):
            self._spent[measurement.pub] += int(experiment.shots.sum())
        for pub, spent in self._spent.items():
            self._settings.check_cost(pub, spent)
        return batch if batch.experiments else None

    def _measure(
        self, batch: _Round, on_submitted: Callable[[Any], None]
    ) -> Iterator[tuple[Task, PlanData, Outcomes]]:
        listener = self.ledger.open_round(batch.measurements, on_submitted)
        self._executor.run(batch.experiments, batch.shot_step, self._rng, listener)
        for each in batch.measurements:
            assert each.outcomes is not None  # or the executor would have raised
            if each.point is None or each.plan is None:
                self._calibrator.measured(each.outcomes)
            else:
                yield self._tasks[each.point], each.plan, each.outcomes
