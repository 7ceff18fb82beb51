"""Runs of IBM's EstimatorV2 in local mode, and the shots that they really take.

A job at resilience level 2 is slow to simulate, because each twirl is a deep circuit of its own,
while more shots of a twirl cost little. So one large job is cut along its shots into many runs.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from qiskit.primitives import PrimitiveJob, PubResult
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.decoders.executor_estimator.post_processor_v0_1 import (
    estimator_v2_post_processor_v0_1 as post_process,
)
from qiskit_ibm_runtime.results import QuantumProgramResult

TWIRLS = 32  # IBM's default from 2,048 shots a basis; below that it would draw fewer.
NOISE_FACTORS = {1: 1, 2: 3}  # How many each resilience level runs.


def executed_rows(job) -> int:
    """Every twirl of every basis and noise factor, and of the calibration."""
    return sum(item.size() for item in job.inputs.items)


class CountingSampler(SamplerV2):
    """IBM's sampler, adding up the shots of the programs that it runs."""

    spent = 0

    def run(self, pubs, *, shots=None):
        job = super().run(pubs, shots=shots)
        self.spent += executed_rows(job) * job.inputs.shots
        return job


class IbmJob:
    """One job of about `shots` in all. A seed would give its circuits one random stream."""

    def __init__(self, backend: AerSimulator, pub: tuple, level: int, shots: int) -> None:
        bases = len(pub[1].group_commuting(qubit_wise=True))
        shots_per_row = -(-shots // (TWIRLS * (bases * NOISE_FACTORS[level] + 1)))
        options = {"resilience_level": level, "default_shots": TWIRLS * shots_per_row}
        job = EstimatorV2(backend, options).run([pub])
        self._raw = PrimitiveJob.result(job)  # The outcomes, before IBM's post-processing.
        self._rows, self._shots_per_row = executed_rows(job), job.inputs.shots
        with warnings.catch_warnings(action="ignore"):
            if not np.isclose(self._cut(slice(None)).data.evs, job.result()[0].data.evs):
                raise RuntimeError("the uncut job does not give the value that IBM's client gives")

    def runs(self, budget: int, at_most: int) -> Iterator[tuple[PubResult, int]]:
        """Results of about `budget` shots that share no shot, each with its exact cost."""
        width = round(budget / self._rows)
        for start in range(0, self._shots_per_row - width + 1, width)[:at_most]:
            yield self._cut(slice(start, start + width)), width * self._rows

    def _cut(self, shots: slice) -> PubResult:
        items = [
            {
                # A twirl's flips hold for all of its shots, and have no axis to cut.
                name: bits[..., shots, :] if bits.shape[-2] == self._shots_per_row else bits
                for name, bits in item.items()
            }
            for item in self._raw
        ]
        cut = QuantumProgramResult(items, passthrough_data=self._raw.passthrough_data)
        with warnings.catch_warnings(action="ignore"):  # Its fit warns of the identity term.
            return post_process(cut)[0]
