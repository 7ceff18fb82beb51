"""IBM's real sampler, watched or spoiled, and a simulator that misreads."""

from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import SamplerV2


class Watched(SamplerV2):
    """IBM's sampler, keeping what it was sent. `spoil(index, result)` may damage a job."""

    def __init__(self, mode, options=None, spoil=None):
        super().__init__(mode, options)
        self.sent, self.jobs, self.spoil = [], [], spoil

    def run(self, pubs, *, shots=None):
        self.sent.append((pubs, shots, self.options))
        job = super().run(pubs, shots=shots)
        self.jobs.append(Finished(job, len(self.jobs), self.spoil))
        return self.jobs[-1]

    def shots_returned(self):
        arrays = [pub.data.derand for job in self.jobs for pub in job.result()]
        return sum(array.size * array.num_shots for array in arrays)


class Finished:
    def __init__(self, job, index=0, spoil=None):
        self.job_id, self._result, self._index, self._spoil = job.job_id, job.result(), index, spoil

    def result(self):
        return self._spoil(self._index, self._result) if self._spoil else self._result


def misreading_aer():
    noise = NoiseModel()
    for qubit, (up, down) in enumerate([(0.02, 0.05), (0.05, 0.02), (0.02, 0.04), (0.03, 0.05)]):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=noise)
