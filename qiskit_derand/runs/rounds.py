"""A round: measurements that go out together, and where their outcomes are written."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..backends.experiment import Experiment
from ..backends.receipts import Receipts
from ..backends.usage import Allowance
from ..plans.outcomes import Outcomes
from ..plans.plan_data import PlanData
from ..records.measurement import Entry, Measurement, by_parameter_set
from ..records.run_data import RunData
from ..support.bits import apportioned, distinct_rows


class MeasurementRequest(NamedTuple):
    """What a backend is to run, and the entry of the record that it fills."""

    experiment: Experiment
    measurement: Entry

    def repeated(self, plan: PlanData) -> "MeasurementRequest":
        """Another plan for the same circuit, on some of the same bases."""
        earlier = self.measurement
        assert isinstance(earlier, Measurement)
        if (selects := earlier.selects) is not None:
            selects = selects[
                distinct_rows(np.vstack([self.experiment.bases, plan.bases]))[1][len(selects) :]
            ]
        measurement = replace(earlier, plan=plan, outcomes=None, selects=selects, ran_at=None)
        return MeasurementRequest(
            Experiment(self.experiment.state, plan.bases, plan.shots), measurement
        )


class Round(NamedTuple):
    """Requests for any circuits, each for a multiple of `step` shots."""

    step: int
    requests: list[MeasurementRequest]

    def by_parameter_set(self) -> dict[int, list[Measurement]]:
        return by_parameter_set(each.measurement for each in self.requests)

    def without_calibrations(self) -> "Round":
        own = [each for each in self.requests if isinstance(each.measurement, Measurement)]
        return Round(self.step, own)

    def trimmed(self, share: float) -> "Round":
        """With this share of each plan's shots. Every basis stays, and so do the calibrations."""

        def trim(request: MeasurementRequest) -> MeasurementRequest:
            if not isinstance(request.measurement, Measurement):
                return request
            plan = request.measurement.plan
            steps = plan.shots // self.step
            least = np.minimum(steps, 2)  # a basis needs two for its variance
            kept = apportioned(steps, least, int(max(share * steps.sum(), least.sum())))
            return request.repeated(plan.with_shots(self.step * kept))

        return Round(self.step, [trim(each) for each in self.requests])


@dataclass(eq=False)
class Progress:
    """What a running workflow shows to its job."""

    receipts: Receipts
    on_submitted: Callable[[Any], None]
    """Called with each of the provider's jobs that this process holds."""
    job_ids: list[str] = field(default_factory=list)
    all_submitted: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True)
class RoundListener:
    """Writes what an executor reports into a run's measurements from `first` on."""

    data: RunData
    first: int
    progress: Progress
    allowance: Allowance
    is_last: bool

    @property
    def receipts(self) -> Receipts:
        return self.progress.receipts

    def note(self, layout: dict[str, Any]) -> str:
        return self.data.note(self.first, layout)

    def submitted(self, job_id: str, job: Any | None) -> None:
        self.progress.job_ids.append(job_id)
        if job is not None:
            self.progress.on_submitted(job)

    def all_submitted(self) -> None:
        if self.is_last:
            self.progress.all_submitted.set()

    def measured(self, experiment: int, outcomes: Outcomes, ran_at: float | None = None) -> None:
        measurement = self.data.measurements[self.first + experiment]
        measurement.outcomes, measurement.ran_at = outcomes, ran_at
