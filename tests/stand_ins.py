"""IBM's real sampler, watched, spoiled or given a service, and a simulator that misreads."""

import pickle
from datetime import UTC, datetime

from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound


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


class Service:
    """Stands in for IBM's service: its jobs are files. `on(moment)` may fail, or kill."""

    is_local = False
    active = None
    """The one instance whose jobs it shows."""
    usage = None

    def __init__(self, folder, on=lambda moment: None, clock=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.on, self.clock = folder, on, clock

    def store(self, result, tags):
        job_id = f"job-{len(self.ids()):04}"
        ran_at = datetime.fromtimestamp(self.clock(), UTC) if self.clock else datetime.now(UTC)
        (self.folder / job_id).write_bytes(pickle.dumps((result, tags, ran_at, self.active)))
        return self.job(job_id)

    def ids(self):
        return sorted(path.name for path in self.folder.iterdir())

    def job(self, job_id):
        if (job := StoredJob(self, job_id)).instance != self.active:
            raise RuntimeJobNotFound(job_id)
        return job

    def jobs(self, job_tags=(), instance=None, limit=None):
        self.active = instance or self.active
        jobs = (StoredJob(self, name) for name in reversed(self.ids()))
        return [j for j in jobs if j.instance == self.active and set(job_tags) <= set(j.tags)]

    def bill(self):
        arrays = [pub.data.derand for name in self.ids() for pub in self.job(name).stored]
        return sum(array.size * array.num_shots for array in arrays)


class StoredJob:
    def __init__(self, service, job_id):
        self._service, self._id = service, job_id
        saved = pickle.loads((service.folder / job_id).read_bytes())
        self.stored, self.tags, self._ran_at, self.instance = saved

    def job_id(self):
        return self._id

    def status(self):
        return "DONE"

    def metrics(self):
        running = self._ran_at.isoformat().replace("+00:00", "Z")
        return {"timestamps": {"running": running}, "usage": self._service.usage}

    def result(self):
        self._service.on("waiting")
        return self.stored


class Served(SamplerV2):
    """IBM's sampler in local mode, whose jobs a `Service` keeps."""

    def __init__(self, mode, service):
        super().__init__(mode)
        self._service = service

    def run(self, pubs, *, shots=None):
        self._service.active = getattr(self.backend(), "_instance", None)
        self._service.on("sending")
        result = SamplerV2(self.backend(), self.options).run(pubs, shots=shots).result()
        job = self._service.store(result, self.options.environment.job_tags)
        self._service.on("sent")
        return job


def misreading_aer():
    noise = NoiseModel()
    for qubit, (up, down) in enumerate([(0.02, 0.05), (0.05, 0.02), (0.02, 0.04), (0.03, 0.05)]):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=noise)
