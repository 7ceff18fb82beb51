"""A provider that is not IBM. Its jobs are files, which outlive the process that sent them."""

import json
import threading
import zlib

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers import BackendV2, JobError, JobStatus, JobV1, Options
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.result import Result
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

_numbering = threading.Lock()


def tilted():
    """A state with a phase on its last gates, which only X and Y show."""
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.ry(Parameter("angle"), 1)
    circuit.cx(1, 2)
    circuit.x(2)
    circuit.rz(0.9, 0)
    return circuit


FIELD = SparsePauliOp(["IIX", "IIY", "ZZI", "IZI", "XXI"], [1.0, 0.8, 0.5, -0.4, 0.6])
SYMMETRIES = [("ZZI", -1)]


def pub_at(angle=0.7):
    return tilted(), FIELD, [angle]


def value_at(angle=0.7):
    return Statevector(tilted().assign_parameters([angle])).expectation_value(FIELD).real


class Cloud(BackendV2):
    """Returns counts and no memory. `on(moment)` may fail, or kill the process."""

    def __init__(self, folder, on=None, shots=(1, 10**6), circuits=40, name="cloud", noise=None):
        super().__init__(name=name)
        folder.mkdir(exist_ok=True)
        self.folder, self.on, self.noise_model = folder, on or (lambda moment: None), noise
        self._shots, self._circuits, self.failed = shots, circuits, set()
        self._target = Target.from_configuration(["rz", "sx", "x", "cz", "measure"], 4)
        self.options.set_validator("shots", shots)

    @property
    def target(self):
        return self._target

    @property
    def max_circuits(self):
        return self._circuits

    @classmethod
    def _default_options(cls):
        return Options(shots=200)

    def run(self, circuits, shots, **ignored):
        assert self._shots[0] <= shots <= self._shots[1]
        assert len(circuits) <= self._circuits
        self.on("sending")
        with _numbering:
            seed = zlib.crc32(repr((len(self.ids()), shots)).encode())
            simulator = AerSimulator(noise_model=self.noise_model, seed_simulator=seed)
            job = CloudJob(self, f"job-{len(self.ids()):04}")
            result = simulator.run(circuits, shots=shots).result().to_dict()
            (self.folder / job.job_id()).write_text(json.dumps(result, default=str))
        self.on("sent")
        return job

    def retrieve_job(self, job_id):
        self.on("looking up")
        return CloudJob(self, job_id)

    def ids(self):
        return sorted(path.name for path in self.folder.iterdir())

    def stored(self, job_id):
        return json.loads((self.folder / job_id).read_text())

    def bill(self, job_ids=None):
        """The shots of each circuit that was sent."""
        ids = self.ids() if job_ids is None else job_ids
        return [each["shots"] for name in ids for each in self.stored(name)["results"]]


class CloudJob(JobV1):
    def submit(self):
        raise NotImplementedError

    def status(self):
        return JobStatus.ERROR if self.job_id() in self.backend().failed else JobStatus.DONE

    def result(self):
        self.backend().on("waiting")
        if self.status() == JobStatus.ERROR:
            raise JobError("the ions were lost")
        return Result.from_dict(self.backend().stored(self.job_id()))


def raising(error, moment, times=(1,)):
    """An `on` that raises at these occurrences of a moment, counted from 1."""
    seen = []

    def on(now):
        seen.append(now)
        if now == moment and seen.count(moment) in times:
            raise error

    return on
