"""What a journal keeps of a finished call."""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ..support.storage import decode_array, encode_array
from .record import RunRecord
from .results import Report, report
from .run_data import RunData

_LARGEST_SIMULATED_RECORD = 50_000
"""In bytes. A larger one is left out, since the simulator can make it again for free."""


class Finished(NamedTuple):
    report: Report
    """Kept as it was, so that an optimizer takes the same path in any later release."""
    data: RunData | None
    job_ids: list[str]
    cache_update: dict[str, Any]
    """What the estimator learned from it, as JSON data."""

    def to_json(self) -> dict[str, Any]:
        record = self.data and self.data.to_json()
        if not self.job_ids and len(json.dumps(record)) > _LARGEST_SIMULATED_RECORD:
            record = None
        results = [
            {
                "evs": encode_array(pub.data.evs),
                "stds": encode_array(pub.data.stds),
                "metadata": json.dumps(pub.metadata),  # as text, which may hold an infinity
            }
            for pub in self.report.result
        ]
        return {
            "results": results,
            "warnings": self.report.warnings,
            "record": record,
            "job_ids": self.job_ids,
            "lessons": self.cache_update,
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        data = saved["record"] and RunData.from_json(saved["record"])
        if "results" not in saved:  # version 1
            return cls(report(data), data, saved["job_ids"], saved["lessons"])
        pubs = []
        for each in saved["results"]:
            evs, stds = decode_array(each["evs"]), decode_array(each["stds"])
            values = DataBin(evs=evs, stds=stds, shape=evs.shape)
            pubs.append(PubResult(values, json.loads(each["metadata"])))
        result = PrimitiveResult(pubs, metadata={"version": 2})
        return cls(Report(result, saved["warnings"]), data, saved["job_ids"], saved["lessons"])


class SimulatedRecord(RunRecord):
    """A record that the journal left out. `simulate` makes it again, if it is saved or pickled."""

    def __init__(self, result: PrimitiveResult[PubResult], simulate: Callable[[], RunData]) -> None:
        self._result, self._simulate = result, simulate

    def __reduce__(self) -> tuple[Any, ...]:
        return RunRecord, (self._data,)

    def result(self, *, partial: bool = False) -> PrimitiveResult[PubResult]:
        return self._result

    @cached_property
    def _data(self) -> RunData:  # type: ignore[override]
        data = self._simulate()
        pairs = zip(report(data).result, self._result, strict=True)
        if not all(np.allclose(a.data.evs, b.data.evs, rtol=1e-9, atol=0) for a, b in pairs):
            raise ValueError(
                "the journal holds only the values of this simulated call, and simulating it again "
                "gives other shots, most likely because a library has changed; run it without the "
                "journal to get a record"
            )
        return data
