"""The job for one call of `run`: measured, or served from the journal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from ..backends.device import Device
from ..backends.receipts import Receipts
from ..backends.usage import Allowance, Meter
from ..records.finished import Finished, SimulatedRecord
from ..records.journal import Call, Journal
from ..records.record import RunRecord
from ..records.results import Report, report
from ..records.run_data import RunData
from ..runs.cache_update import CacheUpdate
from ..runs.job import EstimatorJob
from ..runs.memory import Memory, Snapshot
from ..runs.pubs import Pub
from ..runs.rounds import Progress
from ..runs.settings import UNLIMITED_SHOTS, Settings
from ..runs.workflow import Workflow

OnCollected = Callable[[CacheUpdate, Report], None]


def as_journalled(pubs: Sequence[Pub], journal: Journal) -> list[Pub]:
    """The pubs with their coefficients to the last digit as the journal first saw them."""
    known = cache(journal.known)  # parameter sets share their terms
    return [
        replace(pub, parameter_sets=[replace(s, terms=known(s.terms)) for s in pub.parameter_sets])
        for pub in pubs
    ]


@dataclass(frozen=True)
class CheckedCall:
    """A call whose pubs and options have been read, with all that it runs on."""

    call: Call
    pubs: Sequence[Pub]
    settings: Settings
    device: Device
    memory: Memory

    def workflow(self, memory: Snapshot | None = None) -> Workflow:
        memory = memory or self.memory.snapshot(self.call.time)
        return Workflow(self.pubs, self.device, self.settings, memory, self.call)

    def start(self, meter: Meter, on_collected: OnCollected) -> EstimatorJob:
        """Raises before anything is spent if the call cannot run, or would pass the cap."""
        call, allowance = self.call, Allowance(meter)
        if call.finished is not None:
            return self._replay(call.finished, on_collected)
        try:
            workflow = self.workflow()
            if meter.cap is not None and not call.has_begun:
                meter.usage()  # bills may have come in
                unlimited = replace(self.settings, max_shots=UNLIMITED_SHOTS)  # it guesses high
                seconds = replace(self, settings=unlimited).workflow().least_seconds()
                allowance.reserve(seconds, "this call")
            call.begin()
        except BaseException:
            allowance.release()
            call.abandon()
            raise

        def work(progress: Progress) -> Report:
            try:
                workflow.run(progress, allowance)
            finally:
                allowance.release()
            outcome = report(workflow.data)
            call.finish(outcome, workflow.data, progress.job_ids, workflow.cache_update.to_json)
            return outcome

        collected = partial(on_collected, workflow.cache_update)
        return EstimatorJob(RunRecord(workflow.data), call, work, collected)

    def _replay(self, finished: Finished, on_collected: OnCollected) -> EstimatorJob:
        outcome, data, job_ids, cache_update = finished
        for number, pub in enumerate(self.pubs):  # a call is not matched by its circuits' metadata
            outcome.result[number].metadata["circuit_metadata"] = pub.metadata
            if data is not None:
                data.pubs[number]["metadata"] = pub.metadata
        if data is None:
            simulate = partial(self._simulated, self.memory.snapshot(self.call.time))
            record: RunRecord = SimulatedRecord(outcome.result, simulate)
        else:
            record = RunRecord(data)

        def work(progress: Progress) -> Report:
            progress.job_ids.extend(job_ids)
            return outcome

        collected = partial(on_collected, CacheUpdate.from_json(cache_update))
        return EstimatorJob(record, self.call, work, collected)

    def _simulated(self, memory: Snapshot) -> RunData:
        workflow = self.workflow(memory)
        workflow.run(Progress(Receipts(), lambda job: None), Allowance(Meter(None)))
        return workflow.data
