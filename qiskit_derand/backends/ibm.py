"""IBM's sampler: its limits, its twirling, and its seeds in local mode."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from .samplers import MAX_ROW_SHOTS, Submitter, backend_of, borrowed, borrowing, fresh_seed

SECONDS_PER_JOB = 2.0
SECONDS_PER_SHOT = 0.35e-3

_SHOTS_PER_TWIRL = 64
"""What IBM's sampler rounds a row's shots up to a multiple of, unless told otherwise."""


def is_from_ibm(thing: Any) -> bool:
    """Whether a backend or sampler is qiskit-ibm-runtime's, without importing that package."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(thing).__mro__)


def sampler_for(backend: BackendV2) -> BaseSamplerV2:
    from qiskit_ibm_runtime import SamplerV2  # installed, as the backend comes from there

    return SamplerV2(mode=backend)


class IBMSubmitter(Submitter):
    """Submits to qiskit-ibm-runtime's sampler, on a device or in local mode."""

    keeps_notes = True
    max_shots_per_job = 10_000_000

    def __init__(self, sampler: BaseSamplerV2, seeded: bool) -> None:
        super().__init__(sampler)
        self._seeded = seeded
        measurement = getattr(sampler.options.execution, "meas_type", None)
        if isinstance(measurement, str) and measurement != "classified":
            raise ValueError(f"the sampler must return bits, but its meas_type is {measurement!r}")

    @property
    def twirls(self) -> bool:  # type: ignore[override]
        twirling = self._sampler.options.twirling
        return twirling.enable_gates is True or twirling.enable_measure is True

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

    def submit(self, pubs: list[tuple], shots: int, rng: np.random.Generator) -> Any:
        seed, is_seeded = fresh_seed(rng), self._seeded or self.seed is not None
        with ExitStack() as stack:
            stack.enter_context(borrowing)
            if is_seeded and self._is_local():
                stack.enter_context(borrowed(*self._seed_holder(), seed))
            if self.twirls and not any(self._twirl_counts()):
                twirling, each = self._sampler.options.twirling, min(shots, _SHOTS_PER_TWIRL)
                stack.enter_context(borrowed(twirling, "shots_per_randomization", each))
            return self._sampler.run(pubs, shots=shots)

    def _seed_holder(self) -> tuple[Any, str]:
        return self._sampler.options.simulator, "seed_simulator"

    def _is_local(self) -> bool:
        from qiskit_ibm_runtime import IBMBackend

        return not isinstance(backend_of(self._sampler), IBMBackend)

    def _twirl_counts(self) -> tuple[int, int]:
        """The user's randomizations and shots for each, with 0 for "auto"."""
        twirling = self._sampler.options.twirling
        with borrowing:
            count, each = twirling.num_randomizations, twirling.shots_per_randomization
        return count if isinstance(count, int) else 0, each if isinstance(each, int) else 0
