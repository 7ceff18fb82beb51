"""Measure energies, and keep count of what they have cost."""

import numpy as np
from qiskit.primitives import PubResult
from tqdm import tqdm

from qiskit_derand import DerandomizedEstimator
from qiskit_derand.backends.timing import SECONDS_PER_JOB
from qiskit_derand.backends.usage import Usage
from qiskit_derand.chemistry.molecule import Molecule
from qiskit_derand.chemistry.vqe.ansatz import Ansatz
from qiskit_derand.chemistry.vqe.budget import JOBS_PER_CALL, SECONDS_PER_CALL
from qiskit_derand.chemistry.vqe.notes import RunNotes
from qiskit_derand.chemistry.vqe.result import Step


class Ledger:
    """The calls of one run, those that a journal replays included.

    Attributes:
        history (list[Step]): The first energy of each call.
        jobs (int): The device's jobs so far.
        seconds (float): Their device time.
    """

    def __init__(
        self, molecule: Molecule, ansatz: Ansatz, price: float, notes: RunNotes, bar: tqdm
    ) -> None:
        self._pub = ansatz.runnable, ansatz.laid_out(molecule.hamiltonian)
        self._offset, self._price = molecule.energy_offset, price
        self._notes, self._bar = notes, bar
        self.history: list[Step] = []
        self.jobs, self.seconds = 0, 0.0

    @property
    def shots(self) -> int:
        return self.history[-1].shots if self.history else 0

    def affordable_shots(self, seconds: float) -> int:
        """For one more call, if the whole run may take ``seconds``. A dearer bill is heeded."""
        billed = (self.seconds - self.jobs * SECONDS_PER_JOB) / max(self.shots, 1)
        return int((seconds - self.seconds - SECONDS_PER_CALL) / max(self._price, billed))

    def measure(self, estimator: DerandomizedEstimator, angles: np.ndarray) -> PubResult:
        """The energies at ``angles``, which may have a row for each, without the energy offset."""
        before = estimator.usage
        job = estimator.run([(*self._pub, angles)])
        try:
            result = job.result()[0]
        except KeyboardInterrupt:
            if not self._notes.are_kept:  # Otherwise the next run collects the jobs that were sent.
                job.cancel()
            raise
        shots = result.metadata["shots"]
        jobs, seconds = self._bill(shots, before, estimator.usage)
        self.jobs, self.seconds = self.jobs + jobs, self.seconds + seconds
        energy, error = (float(np.ravel(each)[0]) for each in (result.data.evs, result.data.stds))
        self.history.append(Step(self.shots + shots, energy + self._offset, error))
        self._bar.set_postfix_str(f"{energy + self._offset:.4f} Ha, {self.shots:,} shots", False)
        self._bar.update()
        return result

    def _bill(self, shots: int, before: Usage, after: Usage) -> tuple[int, float]:
        """A call's jobs and seconds. What an earlier process left unnoted is priced by formula."""
        name = f"bill {len(self.history)}"
        jobs, seconds = after.jobs - before.jobs, after.seconds - before.seconds
        if not jobs and (noted := self._notes.get(name)):
            return noted
        sent_now = jobs > 0
        if (earlier := shots - (after.shots - before.shots)) > 0:
            more = max(JOBS_PER_CALL - jobs, 1)
            jobs, seconds = jobs + more, seconds + more * SECONDS_PER_JOB + earlier * self._price
        if sent_now:
            self._notes.put(name, [jobs, seconds])
        return jobs, seconds
