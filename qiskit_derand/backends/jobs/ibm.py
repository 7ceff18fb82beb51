"""IBM's sampler: its limits, its twirling, its seeds in local mode, and its stored jobs."""

import copy
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.transpiler import Target

from ...circuits.template import Template
from ..receipts import Receipt
from ..timing import MAX_SECONDS_PER_JOB, MAX_SHOTS_PER_JOB, SECONDS_PER_JOB
from .ibm_sizes import size_as_run
from .limits import BackendLimits, JobSize
from .samplers import SamplerSubmitter, backend_of
from .submitter import MAX_ROW_SHOTS, TemplateSize, borrowed, borrowing

_SHOTS_PER_TWIRL = 64
"""What IBM's sampler rounds a row's shots up to a multiple of, unless told otherwise."""

_MOST_TAGS = 8
_MOST_UPLOAD_BYTES = 200_000_000
"""Of templates and rows. The service takes about 300 MB, and the note needs room too."""

_SHARE_OF_THE_TIME = 0.8
"""The formula is an estimate, and a job that overruns is billed and returns nothing."""


def is_from_ibm(thing: Any) -> bool:
    """Whether a backend or sampler is qiskit-ibm-runtime's, without importing that package."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(thing).__mro__)


def is_session(thing: Any) -> bool:
    """Whether it is one of IBM's Sessions, which Batches are too."""
    client = sys.modules.get("qiskit_ibm_runtime")
    return client is not None and isinstance(thing, client.Session)


def is_batch(thing: Any) -> bool:
    return is_session(thing) and isinstance(thing, sys.modules["qiskit_ibm_runtime"].Batch)


def is_in_a_session_block() -> bool:
    module = sys.modules.get("qiskit_ibm_runtime.utils.default_session")
    return module is not None and module.get_cm_session() is not None


def sampler_for(mode: Any) -> BaseSamplerV2:
    from qiskit_ibm_runtime import SamplerV2  # installed, as the mode comes from there

    return SamplerV2(mode=mode)


class IBMSubmitter(SamplerSubmitter):
    """Submits to qiskit-ibm-runtime's sampler, on a device or in local mode."""

    keeps_notes = True
    max_shots_per_job = MAX_SHOTS_PER_JOB
    max_instructions_per_job = 26_800_000

    def __init__(
        self, sampler: BaseSamplerV2, limits: BackendLimits, seeded: bool, options: dict[str, Any]
    ) -> None:
        super().__init__(sampler, limits.over(None))  # the backend's `max_shots` is not enforced
        with borrowing:
            self._options = copy.deepcopy(sampler.options)
        self._options.update(**options)
        self._seeded, self._returns_bits = seeded, True
        self.is_private = self._options.environment.private is True
        measurement = getattr(self._options.execution, "meas_type", None)
        if isinstance(measurement, str) and measurement != "classified":
            raise ValueError(f"the sampler must return bits, but its meas_type is {measurement!r}")

    @property
    def twirls(self) -> bool:
        twirling = self._options.twirling
        return twirling.enable_gates is True or twirling.enable_measure is True

    @property
    def is_local(self) -> bool:
        from qiskit_ibm_runtime import IBMBackend

        return not isinstance(backend_of(self._sampler), IBMBackend)

    @property
    def rep_delay(self) -> float | None:
        chosen = self._options.execution.rep_delay
        return chosen if isinstance(chosen, int | float) else None

    def row_shots(self) -> Sequence[int]:
        """Only counts that the sampler will not round up."""
        if not self.twirls:
            return super().row_shots()
        count, each = self._twirl_counts()
        if count and each:
            return [count * each]
        if step := count or each:
            return range(max(MAX_ROW_SHOTS // step, 1) * step, 0, -step)
        return [
            *range(MAX_ROW_SHOTS, _SHOTS_PER_TWIRL, -_SHOTS_PER_TWIRL),
            *range(_SHOTS_PER_TWIRL, 0, -1),
        ]

    def job_limit(self, shots: int) -> JobSize:
        chosen = self._options.max_execution_time
        if not isinstance(chosen, int):
            chosen = getattr(self._options.environment, "max_execution_time", None)
        seconds = min(chosen or math.inf, MAX_SECONDS_PER_JOB)
        return JobSize(
            self.limits.job.rows,
            min(self.limits.job.shots, self.max_shots_per_job),
            self.max_instructions_per_job,
            _SHARE_OF_THE_TIME * (seconds - SECONDS_PER_JOB),
            _MOST_UPLOAD_BYTES,
        )

    def size_of(self, template: Template, target: Target) -> TemplateSize:
        options, backend = self._options, backend_of(self._sampler)
        key = repr((options.twirling, options.dynamical_decoupling))
        if (known := template.derived.get(key)) is None:
            known = size_as_run(template.circuit, target, backend, options, self.twirls)
            template.derived.put(key, known)
        return known

    def copies(self, shots: int) -> int:
        if not self.twirls:
            return 1
        randomizations, each = self._twirl_counts()
        return randomizations or math.ceil(shots / (each or _SHOTS_PER_TWIRL))

    def submit(self, pubs: list[tuple], shots: int, seed: int, tag: str | None) -> Any:
        options = copy.deepcopy(self._options)
        if (self._seeded or self.seed is not None) and self.is_local:
            options.simulator.seed_simulator = seed
        if self.twirls and not any(self._twirl_counts()):
            options.twirling.shots_per_randomization = min(shots, _SHOTS_PER_TWIRL)
        if tag is not None and self._has_room_for_a_tag():
            options.environment.job_tags = [*(options.environment.job_tags or ()), tag]
        # The server-side sampler shows its options through a property that cannot be set.
        name = "options" if "options" in vars(self._sampler) else "_options"
        with borrowed(self._sampler, name, options):
            return self._sampler.run(pubs, shots=shots)

    def blank_receipt(self) -> Receipt:
        instance = getattr(backend_of(self._sampler), "_instance", None)
        return Receipt(instance=instance, is_tagged=self._has_room_for_a_tag())

    def retrieve(self, receipt: Receipt) -> Any | None:
        if (service := self._service()) is None:
            return None
        try:
            return service.job(receipt.job_id)
        except Exception as error:
            if "NotFound" not in type(error).__name__ or not self._instance(receipt):
                raise
        service.jobs(limit=1, **self._instance(receipt))  # it looks only where it has been before
        return service.job(receipt.job_id)

    def find(self, receipt: Receipt, tag: str) -> list[Any] | None:
        if (service := self._service()) is None or not receipt.is_tagged:
            return None
        return service.jobs(job_tags=[tag], **self._instance(receipt))

    def ran_at(self, job: Any) -> float | None:
        with suppress(Exception):  # only a hint, which is not worth losing a result for
            stamps = job.metrics()["timestamps"]
            return datetime.fromisoformat(stamps.get("running") or stamps["finished"]).timestamp()
        return None

    def billed(self, job: Any, estimate: float) -> float | None:
        if self._service() is None:  # local mode bills nothing
            return estimate
        with suppress(Exception):
            usage = job.metrics()["usage"]
            if usage.get("status") == "pending":
                return None
            return float(usage.get("qpu_charge_time_seconds", usage.get("quantum_seconds")))
        return estimate

    def _has_room_for_a_tag(self) -> bool:
        return len(self._options.environment.job_tags or ()) < _MOST_TAGS

    def _instance(self, receipt: Receipt) -> dict[str, str]:
        """The service lists only the instance that it touched last, unless it is told which."""
        instance = receipt.instance or self.blank_receipt().instance
        return {"instance": instance} if instance else {}

    def _service(self) -> Any | None:
        """The service that stores jobs. Local mode has none."""
        service = getattr(self._sampler, "_service", None)
        if service is None or getattr(service, "is_local", False):
            return getattr(backend_of(self._sampler), "service", None)
        return service

    def _seed_holder(self) -> tuple[Any, str]:
        return self._options.simulator, "seed_simulator"

    def _twirl_counts(self) -> tuple[int, int]:
        """The user's randomizations and shots for each, with 0 for "auto"."""
        twirling = self._options.twirling
        count, each = twirling.num_randomizations, twirling.shots_per_randomization
        return count if isinstance(count, int) else 0, each if isinstance(each, int) else 0
