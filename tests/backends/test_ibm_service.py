"""What IBM's service does and its fake backends do not: limits, throttling, instances and bills."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Batch, RuntimeEncoder, SamplerV2, Session
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError
from qiskit_ibm_runtime.executor_sampler.prepare import prepare
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeManilaV2
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from cloud import raising
from helpers import BELL_VALUE, PUB, assert_within_error, estimate, ghz
from qiskit_derand import DerandomizedEstimator, MeasurementError
from qiskit_derand.backends.jobs import ibm, ibm_sizes, rows
from qiskit_derand.circuits.rzz import split_angles, with_rzz_in_range
from stand_ins import Served, Service, StoredJob, Watched

ONE_JOB = [(ghz(2), "ZZ")]
ANGLES = [-7.0, -np.pi, -2.0, -np.pi / 2, -0.7, 0.0, 0.4, np.pi / 2, 2.0, np.pi, 4.0, 9.0]


def test_an_rzz_in_range_is_the_same_gate():
    target, free = FakeFractionalBackend().target, Parameter("t")
    for angle in ANGLES:
        circuit = QuantumCircuit(2)
        circuit.rzz(free, 0, 1)
        circuit.sx(0)
        circuit.rzz(angle, 1, 0)
        folded, slots = with_rzz_in_range(circuit, target, "part")
        parts = dict(zip(slots[free], split_angles(np.array(angle)), strict=True))
        folded.assign_parameters(parts, inplace=True)
        assert Operator(folded).equiv(Operator(circuit.assign_parameters([angle])))
        assert [0 <= s.params[0] <= np.pi / 2 for s in folded.get_instructions("rzz")] == [True] * 2


@pytest.mark.parametrize("is_transpiled", [False, True])
def test_no_rzz_goes_out_of_range(is_transpiled):
    sampler, width = Watched(FakeFractionalBackend()), 5 if is_transpiled else 2
    circuit, observable = QuantumCircuit(width), SparsePauliOp("ZY".rjust(width, "I"))
    circuit.rx(1.2, [0, 1])
    circuit.rzz(2 * Parameter("t"), 0, 1)
    circuit.rx(0.3, 1)
    circuit.rzz(-2.0, 0, 1)
    values = [[-0.35], [1.0], [2.0]]
    options = {"default_shots": 1000, "mitigate_readout": False}
    result = estimate(circuit, observable, values, sampler=sampler, **options)
    exact = [
        Statevector(circuit.assign_parameters(v)).expectation_value(observable) for v in values
    ]
    assert result.data.evs == pytest.approx(np.real(exact), abs=0.15)
    sent = [t.assign_parameters(r) for pubs, _, _ in sampler.sent for t, own in pubs for r in own]
    angles = [step.params[0] for each in sent for step in each.get_instructions("rzz")]
    assert 0 <= min(angles) <= max(angles) <= np.pi / 2


class Unanswered(SamplerV2):
    """Keeps each job as the client would send it, and runs none."""

    def run(self, pubs, *, shots=None):
        self.programs.append(prepare(pubs, self.options, shots, backend=self.backend()))
        return object()


def programs(circuit, shots, values=None, **options):
    sampler = Unanswered(FakeManilaV2())
    sampler.programs = []
    options = {"default_shots": shots, "resilience_level": 0, **options}
    estimator = DerandomizedEstimator(sampler=sampler, options=options)
    with pytest.raises(MeasurementError):
        estimator.run([(circuit, "IIIIZ", values)]).result()
    executions = [p.shots * sum(np.prod(i.shape) for i in p.items) for p, _ in sampler.programs]
    assert sum(executions) == estimator.usage.shots > 0.99 * shots
    return sampler.programs


def staircase():
    circuit = QuantumCircuit(5)
    for qubit in [0, 1, 2, 3, 2, 1] * 3:
        circuit.sx(qubit)
        circuit.cx(qubit, qubit + 1)
    return circuit


@pytest.mark.parametrize("asks_the_client", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"twirling": {"enable_gates": True, "strategy": "all"}},
        {"dynamical_decoupling": {"enable": True, "sequence_type": "XY4"}},
    ],
    ids=["twirled", "decoupled"],
)
def test_what_the_sampler_adds_counts_toward_the_instructions(
    monkeypatch, options, asks_the_client
):
    most = 30_000 if "twirling" in options else 1000
    monkeypatch.setattr(ibm.IBMSubmitter, "max_instructions_per_job", most)
    if not asks_the_client:
        monkeypatch.setattr(ibm_sizes, "_as_sent", lambda *args: None)
    cost = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "cx": 5}
    jobs = programs(staircase(), 16_384, **options)
    assert len(jobs) > 1
    for program, _ in jobs:
        (item,) = program.items
        steps = item.circuit.data
        each = [sum(cost[s.name] for s in steps if q in s.qubits) for q in item.circuit.qubits]
        assert (50 + max(each)) * np.prod(item.shape) <= most


@pytest.mark.parametrize(
    ("options", "shots", "most"),
    [({"max_execution_time": 3}, 8000, 3), ({"execution": {"rep_delay": 4e-3}}, 6 * 10**6, 10_800)],
)
def test_no_job_runs_into_its_time_limit(options, shots, most):
    delay = options.get("execution", {}).get("rep_delay", 250e-6)
    jobs = programs(staircase(), shots, **options)
    assert len(jobs) < 5
    assert all(2 + p.shots * p.items[0].shape[0] * (delay + 20e-6) < most for p, _ in jobs)


def test_a_time_limit_that_no_job_meets_is_refused_at_once():
    estimator = DerandomizedEstimator(FakeManilaV2(), options={"max_execution_time": 2})
    with pytest.raises(ValueError, match="raise max_execution_time"):
        estimator.run(ONE_JOB)


def test_no_upload_is_too_large(monkeypatch):
    monkeypatch.setattr(ibm, "_MOST_UPLOAD_BYTES", 100_000)
    monkeypatch.setattr(rows, "_LONGEST_NOTE", 1000)
    circuit = QuantumCircuit(5)
    for angle in ParameterVector("t", 400):
        circuit.rz(angle, 0)
        circuit.sx(0)
    with pytest.warns(UserWarning, match="from_jobs cannot rebuild"):
        jobs = programs(circuit, 1, np.random.default_rng(0).random((50, 400)))
    encode = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"].encoder
    sizes = [len(json.dumps(encode(*j).model_dump(mode="json"), cls=RuntimeEncoder)) for j in jobs]
    assert 50_000 < max(sizes) <= 100_000 < sum(sizes)


def refusal(status):
    """As the client raises it."""
    error = IBMRuntimeError("Failed to run program")
    error.__context__ = RequestsApiError("refused", status)
    return error


def served(folder, on=lambda moment: None, instance=None, **options):
    service, backend = Service(folder / "service", on), AerSimulator()
    backend._instance = instance
    options = {"default_shots": 500, "journal": folder / "journal", **options}
    return service, DerandomizedEstimator(sampler=Served(backend, service), **options)


@pytest.mark.parametrize("error", [refusal(429), ConnectionRefusedError()], ids=repr)
def test_a_job_that_was_told_to_wait_is_sent_again(tmp_path, pauses, error):
    service, estimator = served(tmp_path, raising(error, "sending", range(2, 12)))
    assert_within_error(estimator.run([PUB]).result()[0], BELL_VALUE)
    assert (len(pauses), sum(pauses) > 120) == (10, True)
    assert (estimator.usage.jobs, estimator.usage.shots) == (2, service.bill())


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("status", "tries"), [(429, 18), (403, 1)])
def test_a_job_that_was_turned_away_costs_nothing(tmp_path, pauses, status, tries):
    service, estimator = served(tmp_path, raising(refusal(status), "sending", range(tries + 1)))
    with pytest.raises(MeasurementError, match="could not be submitted"):
        estimator.run(ONE_JOB).result()
    assert (estimator.usage.jobs, estimator.usage.seconds, len(pauses)) == (0, 0, tries - 1)
    estimator.run(ONE_JOB).result()
    assert estimator.usage.shots == service.bill() == 500


@pytest.mark.parametrize("moment", ["sent", "waiting"])
@pytest.mark.parametrize("later", ["ours", "theirs"])
def test_a_job_is_found_whichever_instance_is_active(tmp_path, moment, later):
    with pytest.raises(MeasurementError):
        served(tmp_path, raising(RuntimeError(), moment), "ours")[1].run(ONE_JOB).result()
    service, estimator = served(tmp_path, instance=later)
    service.active = "theirs"
    assert estimator.run(ONE_JOB).result()[0].data.evs == pytest.approx(1)
    assert len(service.ids()) == 1


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_private_result_is_read_once_and_kept(tmp_path, pauses, monkeypatch, is_interrupted):
    read = StoredJob.result
    answers = iter([False, True])  # too early, then the one time
    monkeypatch.setattr(StoredJob, "result", lambda job: read(job) if next(answers, 0) else None)
    options = {"options": {"environment": {"private": True}}}
    if is_interrupted:
        answers = iter([True, True])
        with pytest.raises(MeasurementError):
            served(tmp_path, raising(RuntimeError(), "waiting"), **options)[1].run(ONE_JOB).result()
    service, estimator = served(tmp_path, **options)
    assert estimator.run(ONE_JOB).result()[0].data.evs == pytest.approx(1)
    assert len(service.ids()) == 1


def test_the_journal_adds_no_ninth_tag(tmp_path, monkeypatch):
    monkeypatch.setattr(ibm.IBMSubmitter, "is_local", False)
    options = {"options": {"environment": {"job_tags": list("abcdefgh")}}}
    with pytest.raises(MeasurementError):
        served(tmp_path, raising(RuntimeError(), "sent"), **options)[1].run(ONE_JOB).result()
    service, estimator = served(tmp_path, **options)
    with pytest.warns(UserWarning, match="paid twice.*ninth tag"):
        estimator.run(ONE_JOB).result()
    assert [job.tags for job in service.jobs()] == [list("abcdefgh")] * 2


def test_usage_takes_the_providers_figure_when_it_comes(tmp_path):
    service, estimator = served(tmp_path, max_qpu_seconds=10)
    service.usage = {"status": "pending"}
    estimator.run(ONE_JOB).result()
    assert estimator.usage.seconds == pytest.approx(2 + 500 * 350e-6)
    service.usage = {"status": "complete", "qpu_charge_time_seconds": 9}
    with pytest.raises(ValueError, match=r"only 1\.0 s of max_qpu_seconds"):
        estimator.run(ONE_JOB)
    assert estimator.usage.seconds == pytest.approx(9)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_cap_warns_that_a_session_is_billed_by_the_clock():
    with Batch(FakeManilaV2()) as batch:
        DerandomizedEstimator(batch, max_qpu_seconds=60)
    with Session(FakeManilaV2()) as session, pytest.warns(UserWarning, match="wall clock"):
        DerandomizedEstimator(session, max_qpu_seconds=60)
