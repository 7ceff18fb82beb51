"""A run's raw outcomes and plans: saved to a file, or rebuilt from the provider's jobs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit.primitives import PrimitiveResult, PubResult

from ..backends.jobs.layout import Collector, RowLayout
from ..backends.jobs.rows import NOTE_KEY
from ..backends.jobs.samplers import read_sampler_result
from ..backends.jobs.submitter import job_name
from ..support import storage
from .results import report
from .run_data import NOTE_FORMAT, NOTE_VERSION, RunData

_FORMAT, _VERSION = "record", 3


class RunRecord:
    """What one call of `run` measured. Get one from a job, `load` or `from_jobs`."""

    def __init__(self, data: RunData) -> None:
        self._data = data

    def result(self, *, partial: bool = False) -> PrimitiveResult[PubResult]:
        """Evaluate the outcomes again, spending no shot.

        If the run did not finish this raises, unless `partial` asks for NaN in the missing places.
        """
        result = report(self._data).result
        missing = [index for index, pub in enumerate(result) if np.isnan(pub.data.evs).any()]
        if missing and not partial:
            raise ValueError(
                f"the run did not finish: pubs {missing} lack outcomes; "
                "result(partial=True) gives the values that are complete"
            )
        return result

    def save(self, path: storage.FilePath) -> None:
        """Write the record as versioned JSON. It holds no circuit and no credential."""
        storage.write_atomically(path, storage.dumps(_FORMAT, _VERSION, self._data.to_json()))

    @classmethod
    def load(cls, path: storage.FilePath) -> Self:
        """Read a record that `save` wrote, in this release or an earlier one."""
        text = Path(path).read_bytes()
        return cls(storage.loads(text, _FORMAT, _VERSION, RunData.from_json, str(path)))

    @classmethod
    def from_jobs(cls, jobs: Iterable[Any]) -> Self:
        """Rebuild a run from its IBM jobs, as `service.job(job_id)` returns them.

        Each job carries the plans, and the outcomes of the round before it, so a pilot job may be
        left out. Nothing is submitted. Jobs that failed are passed over.
        """
        found, failures = [], []
        for job in jobs if isinstance(jobs, Iterable) and not isinstance(jobs, str) else [jobs]:
            if not hasattr(job, "result") or hasattr(job, "provider_job_ids"):
                raise TypeError(
                    f"from_jobs takes the provider's jobs, not {type(job).__name__}; "
                    "get each with service.job(job_id)"
                )
            try:
                result = job.result()
            except Exception as error:
                failures.append(f"job {job_name(job)} failed: {error}")
            else:
                found.append(_read_note(job, result))
        if not found:
            raise ValueError("; ".join(["there is no finished job to rebuild from", *failures]))
        if len({note.data.run_id for note in found}) > 1:
            raise ValueError("these jobs belong to different runs; rebuild each run by itself")
        last = max(found, key=lambda note: note.first)
        collector = Collector(last.layout)
        for note in found:
            if note.first == last.first:
                registers = [piece.register for piece in last.layout.pieces_of(note.job)]
                collector.add(note.job, read_sampler_result(note.result, registers))
        for index, measurement in enumerate(last.data.measurements[last.first :]):
            measurement.outcomes = collector.outcomes(index)
        return cls(last.data)


class _Note(NamedTuple):
    data: RunData
    first: int
    layout: RowLayout
    job: int
    result: Any


def _read_note(job: Any, result: Any) -> _Note:
    source = f"job {job_name(job)}"
    try:
        sent = result[0].metadata["circuit_metadata"][NOTE_KEY]
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise ValueError(f"{source} was not submitted by qiskit-derand to IBM's sampler") from error

    def build(content: dict[str, Any]) -> _Note:
        data, layout = RunData.from_json(content["ledger"]), RowLayout.from_json(content["layout"])
        return _Note(data, content["first"], layout, int(sent["job"]), result)

    return storage.loads(sent["note"], NOTE_FORMAT, NOTE_VERSION, build, source)
