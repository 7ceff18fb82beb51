"""The job for one call of `run`: measured, or served from the journal."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from ..backends.usage import Allowance, Meter
from ..records.journal import Call, Journal
from ..records.results import Report
from ..runs.cache_update import CacheUpdate
from ..runs.job import EstimatorJob
from ..runs.pubs import Pub
from ..runs.rounds import Progress
from ..runs.settings import UNLIMITED_SHOTS, Settings
from ..runs.workflow import Workflow


def as_journalled(pubs: Sequence[Pub], journal: Journal) -> list[Pub]:
    known = cache(journal.known)  # parameter sets share their terms
    return [
        replace(pub, parameter_sets=[replace(s, terms=known(s.terms)) for s in pub.parameter_sets])
        for pub in pubs
    ]


def job_for(
    call: Call,
    pubs: Sequence[Pub],
    settings: Settings,
    plan: Callable[[Settings], Workflow],
    meter: Meter,
    on_collected: Callable[[CacheUpdate, Report], None],
) -> EstimatorJob:
    if call.finished is not None:
        data, job_ids, lessons = call.finished
        for header, pub in zip(data.pubs, pubs, strict=True):
            header["metadata"] = pub.metadata  # which a call is not matched by
        collected = partial(on_collected, CacheUpdate.from_json(lessons))
        return EstimatorJob(
            data, call, lambda progress: progress.job_ids.extend(job_ids), collected
        )

    allowance = Allowance(meter)
    try:
        workflow = plan(settings)
        if meter.cap is not None and not call.has_begun:
            meter.usage()  # bills may have come in
            rehearsal = plan(replace(settings, max_shots=UNLIMITED_SHOTS))  # it guesses high
            allowance.reserve(rehearsal.least_seconds(), "this call")
        call.begin()
    except BaseException:
        allowance.release()
        call.abandon()
        raise

    def work(progress: Progress) -> None:
        try:
            workflow.run(progress, allowance)
        finally:
            allowance.release()
        call.finish(workflow.data, progress.job_ids, workflow.lessons.to_json)

    return EstimatorJob(workflow.data, call, work, partial(on_collected, workflow.lessons))
