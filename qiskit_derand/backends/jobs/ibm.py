"""IBM's sampler: its limits, its twirling, its seeds in local mode, and its stored jobs."""

import copy
import math
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2

from ..timing import MAX_SHOTS_PER_JOB
from .packing import Limits
from .samplers import SamplerSubmitter, backend_of
from .submitter import MAX_ROW_SHOTS, borrowed, borrowing

_SHOTS_PER_TWIRL = 64
"""What IBM's sampler rounds a row's shots up to a multiple of, unless told otherwise."""

# Low-level instructions, as IBM's guide to job limits counts them.
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_OTHER_GATE, _INITIALISATION = 5, 50
_ROOM_FOR_ADDED_GATES = 3
"""The limit applies after the sampler's own twirling and dynamical decoupling."""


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

    def __init__(self, sampler: BaseSamplerV2, seeded: bool, options: dict[str, Any]) -> None:
        super().__init__(sampler)
        with borrowing:
            self._options = copy.deepcopy(sampler.options)
        self._options.update(**options)
        self._seeded, self._returns_bits = seeded, True
        self.min_row_shots, self.max_row_shots = 1, sys.maxsize  # `max_shots` is not enforced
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

    def limits(self, shots: int) -> Limits:
        return Limits(shots=self.max_shots_per_job, instructions=self.max_instructions_per_job)

    def instructions(self, circuit: QuantumCircuit, shots: int) -> int:
        count = _INITIALISATION + max(_instructions_by_qubit(circuit).values())
        if self.twirls or self._options.dynamical_decoupling.enable is True:
            count *= _ROOM_FOR_ADDED_GATES
        if self.twirls:  # each randomization is a circuit of its own
            randomizations, each = self._twirl_counts()
            count *= randomizations or math.ceil(shots / (each or _SHOTS_PER_TWIRL))
        if count > self.max_instructions_per_job:
            raise ValueError(
                f"one row of this circuit takes about {count:,} low-level instructions on a qubit, "
                f"and IBM allows a job {self.max_instructions_per_job:,}; shorten the circuit"
            )
        return count

    def submit(self, pubs: list[tuple], shots: int, seed: int, tag: str | None) -> Any:
        options = copy.deepcopy(self._options)
        if (self._seeded or self.seed is not None) and self.is_local:
            options.simulator.seed_simulator = seed
        if self.twirls and not any(self._twirl_counts()):
            options.twirling.shots_per_randomization = min(shots, _SHOTS_PER_TWIRL)
        if tag is not None:
            options.environment.job_tags = [*(options.environment.job_tags or ()), tag]
        # The server-side sampler shows its options through a property that cannot be set.
        name = "options" if "options" in vars(self._sampler) else "_options"
        with borrowed(self._sampler, name, options):
            return self._sampler.run(pubs, shots=shots)

    def retrieve(self, job_id: str) -> Any | None:
        service = self._service()
        return None if service is None else service.job(job_id)

    def find(self, tag: str) -> list[Any] | None:
        service = self._service()
        return None if service is None else service.jobs(job_tags=[tag])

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


def _instructions_by_qubit(circuit: QuantumCircuit) -> Counter:
    counts: Counter = Counter()
    for step in circuit.data:
        cost = _INSTRUCTIONS.get(step.name, _OTHER_GATE)
        for block in getattr(step.operation, "blocks", ()) if step.is_control_flow() else ():
            cost += max(_instructions_by_qubit(block).values(), default=0)
        for qubit in step.qubits:
            counts[qubit] += cost
    return counts
