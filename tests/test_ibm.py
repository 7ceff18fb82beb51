"""IBM's real client in local mode. A stand-in appears only for failures that it cannot produce."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.primitives import PrimitiveResult
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import NFT
from qiskit_ibm_runtime import Batch, SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino
from qiskit_mitigation import TREX

import problems
from exact import job_variance, moments, plan_error, planned_rows
from qiskit_derand import DerandomizedEstimator, MeasurementError, RunRecord
from qiskit_derand.backends.ibm import IBMSubmitter
from qiskit_derand.chemistry import Molecule
from qiskit_derand.mitigation.readout import Calibration
from qiskit_derand.runs import memory
from support import BELL_TEST, BELL_VALUE, assert_within_error, estimate, ghz

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:qiskit_derand")

PUB = (ghz(2), BELL_TEST)
DATA = Path(__file__).parent / "data"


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


def assert_fits(sampler, target):
    for pubs, _, _ in sampler.sent:
        for circuit, _ in pubs:
            for step in circuit.data:
                qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
                assert step.name == "barrier" or target.instruction_supported(step.name, qubits)


def measured_qubits(circuit):
    return {circuit.find_bit(step.qubits[0]).index for step in circuit.get_instructions("measure")}


def test_all_pubs_share_two_valid_jobs_and_later_calls_one():
    backend, molecule = FakeManilaV2(), Molecule("H2")
    pubs = [(molecule.ansatz, molecule.hamiltonian, [[0.0], [0.1]]), (ghz(3), "ZIZ"), PUB]
    with Batch(backend) as batch:
        sampler = Watched(batch)
        estimator = DerandomizedEstimator(sampler=sampler, default_shots=2048, seed=0)
        cost = estimator.dry_run(pubs)
        assert sampler.jobs == []
        job = estimator.run(pubs)
        shots = sum(pub.metadata["shots"] for pub in job.result())
        assert job.provider_job_ids == [each.job_id() for each in sampler.jobs]
        assert (
            (cost.jobs, cost.shots) == (len(sampler.jobs), shots) == (2, sampler.shots_returned())
        )
        assert 0.99 * 4 * 2048 < shots <= 4 * 2048
        rows = sum(len(values) for pubs, _, _ in sampler.sent for _, values in pubs)
        assert rows / 3 < cost.rows < 3 * rows
        assert cost.seconds == round(2 * 2 + 0.35e-3 * shots, 1)
        assert len(estimator.run(pubs).result()) == 3
    assert len(sampler.jobs) == 3
    assert [len(measured_qubits(circuit)) for circuit, _ in sampler.sent[2][0]] == [4, 2, 2]
    assert_fits(sampler, backend.target)


def test_a_layout_is_kept_and_a_pass_manager_used():
    backend = FakeManilaV2()
    manager = generate_preset_pass_manager(1, backend, initial_layout=[4, 3])
    routed = manager.run(ghz(2))
    for pub, options in [
        ((routed, BELL_TEST.apply_layout(routed.layout)), {}),
        (PUB, {"pass_manager": manager}),
    ]:
        sampler = Watched(backend)
        result = estimate(*pub, sampler=sampler, default_shots=2000, **options)
        assert result.data.evs == pytest.approx(BELL_VALUE, abs=0.2)
        assert {frozenset(measured_qubits(c)) for c, _ in sampler.sent[-1][0]} == {
            frozenset({3, 4})
        }
    routed.cx(0, 4)
    with pytest.raises(ValueError, match=r"does not support cx on qubits \(0, 4\)"):
        DerandomizedEstimator(backend).run([(routed, "ZIIII")])


def test_h2_vqe_through_a_session():
    molecule, ansatz = Molecule("H2"), problems.h2_ansatz()
    with Session(FakeManilaV2()) as session:
        estimator = DerandomizedEstimator(sampler=SamplerV2(session), seed=0)
        vqe = VQE(estimator, ansatz, NFT(maxiter=1), initial_point=[0.5])
        result = vqe.compute_minimum_eigenvalue(molecule.hamiltonian)
    state = Statevector(ansatz.assign_parameters(result.optimal_point))
    energy = state.expectation_value(molecule.hamiltonian).real + molecule.energy_offset
    assert energy == pytest.approx(molecule.ground_energy, abs=1.6e-3)


def test_a_wide_clifford_circuit_goes_through_a_heron_target():
    device = FakeTorino()
    sampler = Watched(AerSimulator.from_backend(device, noise_model=None, method="stabilizer"))
    circuit = QuantumCircuit(104)
    circuit.h(range(0, 104, 2))
    circuit.cx(range(0, 104, 2), range(1, 104, 2))
    operator = problems.heisenberg(104, [(qubit, qubit + 1) for qubit in range(0, 104, 2)])
    result = estimate(circuit, operator, sampler=sampler, default_shots=256, mitigate_readout=True)
    assert result.data.evs == pytest.approx(52)
    assert_fits(sampler, device.target)


def test_whole_rows_cost_little(lih):
    operator, state = lih
    state.seed(0)
    options = {"default_shots": 100_000, "reference": state.sample_counts(790)}
    pub = (problems.preparing(state), operator)
    free = job_variance(DerandomizedEstimator(**options).run([pub]), state)
    estimator = DerandomizedEstimator(sampler=SamplerV2(AerSimulator()), **options)
    plan, row_shots = planned_rows(estimator, pub)
    assert plan_error(plan, operator, state) <= 1.05 * free**0.5
    assert sum(plan.shots) // row_shots == estimator.dry_run([pub]).rows <= 4000


def test_mitigation_is_on_by_default_for_ibm_devices_only():
    zero = (QuantumCircuit(4), SparsePauliOp("ZZZZ"))
    assert_within_error(estimate(*zero, backend=FakeManilaV2()), 1)
    assert estimate(*zero, backend=FakeManilaV2(), mitigate_readout=False).data.evs < 0.97
    assert estimate(*zero, backend=misreading_aer()).data.evs < 0.8


def test_mitigated_energies_are_unbiased_with_honest_error_bars():
    # XZZX has a ghost, XIIX, whose weights cancel only if it is corrected too.
    operator = Molecule("H2").hamiltonian + SparsePauliOp(["XZZX", "IXXI", "IYYI"], 0.3)
    circuit = QuantumCircuit(4)
    circuit.x(1)
    circuit.ry(0.8, 0)
    circuit.cx(0, 3)
    options = {"backend": misreading_aer(), "default_shots": 2048, "mitigate_readout": True}
    results = [estimate(circuit, operator, seed=seed, **options) for seed in range(60)]
    assert not any(result.metadata["bias_bound"] for result in results)
    errors = np.array([r.data.evs for r in results]) - moments(operator, Statevector(circuit))[0]
    assert abs(errors.mean()) < 3.5 * errors.std() / 60**0.5
    assert 0.6 < np.mean([r.data.stds**2 for r in results]) / np.mean(errors**2) < 1.6


def test_the_calibrations_uncertainty_is_in_the_error_bar_and_in_a_precision():
    options = {"backend": misreading_aer(), "mitigate_readout": True}
    pub = (QuantumCircuit(1), "Z")
    stds = [
        estimate(*pub, default_shots=16_000, seed=seed, **options).data.stds for seed in range(6)
    ]
    each = 0.93**-2 - 1
    assert np.mean(np.square(stds)) == pytest.approx(each / 12_000 + each / 4000, rel=0.15)
    precise = [estimate(*PUB, None, 0.01, seed=seed, **options) for seed in range(4)]
    assert 0.008 < np.mean([each.data.stds for each in precise]) < 0.0115


def test_corrections_agree_with_qiskit_mitigation():
    calibration = Calibration(np.arange(3), np.array([2, 5, 3]) * 10**6, 10**8)
    noise = PauliLindbladMap.from_sparse_list(
        [("X", [qubit], -np.log(value) / 2) for qubit, value in enumerate([0.96, 0.9, 0.94])], 3
    )
    ours = calibration.corrections(np.array([[True, False, True]]))[0]
    assert ours == pytest.approx(TREX.calculate_trex_factor(noise, "ZIZ"))


def test_a_calibration_is_reused_until_it_expires(monkeypatch):
    sampler = Watched(FakeManilaV2())
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=512)

    def circuits_sent():
        estimator.run([(ghz(2), "ZZ")]).result()
        return len(sampler.sent[-1][0])

    assert [circuits_sent(), circuits_sent()] == [2, 1]
    monkeypatch.setattr(memory, "CALIBRATION_LIFETIME", 0)
    assert circuits_sent() == 2


@pytest.mark.parametrize(
    "twirling",
    [{}, {"shots_per_randomization": 5}, {"num_randomizations": 2, "shots_per_randomization": 8}],
)
def test_twirling_and_decoupling_options_pass_through(twirling):
    options = {
        "twirling": {"enable_gates": True, "enable_measure": True, **twirling},
        "dynamical_decoupling": {"enable": True},
    }
    sampler = Watched(FakeManilaV2(), options)
    before = sampler.options.model_dump()
    result = estimate(*PUB, sampler=sampler, default_shots=1600)
    assert result.data.evs == pytest.approx(BELL_VALUE, abs=0.05 + 4 * result.data.stds)
    assert 1500 < result.metadata["shots"] == sampler.shots_returned() <= 1600
    assert all(o.twirling.enable_gates and o.dynamical_decoupling.enable for *_, o in sampler.sent)
    assert sampler.options.model_dump() == before


def test_the_shots_that_came_back_are_the_ones_counted():
    class Generous(Watched):
        def run(self, pubs, *, shots=None):
            return super().run(pubs, shots=shots + 3)

    sampler = Generous(misreading_aer())
    result = estimate(*PUB, sampler=sampler, default_shots=2000, mitigate_readout=True)
    assert result.metadata["shots"] == sampler.shots_returned() > 2000
    assert_within_error(result, BELL_VALUE)


@pytest.fixture
def small_jobs(monkeypatch):
    monkeypatch.setattr(IBMSubmitter, "max_shots_per_job", 1000)


def test_jobs_are_split_at_the_limit_and_rebuilt_in_any_order(small_jobs):
    sampler = Watched(AerSimulator())
    result = estimate(*PUB, sampler=sampler, default_shots=2400, reference="00")
    assert_within_error(result, BELL_VALUE)
    assert len(sampler.jobs) == 3
    assert max(shots * len(pubs[0][1]) for pubs, shots, _ in sampler.sent) <= 1000
    assert RunRecord.from_jobs(sampler.jobs[::-1]).result()[0].data.evs == result.data.evs


def second_job_fails(index, result):
    if index == 1:
        raise RuntimeError("the fridge warmed up")
    return result


def second_job_is_empty(index, result):
    return PrimitiveResult([]) if index == 1 else result


@pytest.mark.parametrize(
    ("spoil", "message"), [(second_job_fails, "fridge"), (second_job_is_empty, "partial")]
)
def test_a_bad_job_is_named_and_what_finished_is_kept(small_jobs, tmp_path, spoil, message):
    sampler = Watched(AerSimulator(), spoil=spoil)
    estimator = DerandomizedEstimator(sampler=sampler, default_shots=1000)
    job = estimator.run([(ghz(2), "ZZ"), (ghz(2), "XX"), (ghz(2), "YY")])
    with pytest.raises(MeasurementError, match=message) as caught:
        job.result()
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.job_ids[1] in str(error)
    error.record.save(tmp_path / "record.json")
    record = RunRecord.load(tmp_path / "record.json")
    with pytest.raises(ValueError, match=r"pubs \[1\] lack outcomes"):
        record.result()
    values = [float(pub.data.evs) for pub in record.result(partial=True)]
    assert values == pytest.approx([1, np.nan, -1], nan_ok=True)


REBUILD = """
import pickle, sys, types
from qiskit_derand import RunRecord
result = pickle.load(open(sys.argv[1], "rb"))
(pub,) = RunRecord.from_jobs([types.SimpleNamespace(result=lambda: result)]).result()
print(repr(float(pub.data.evs)), repr(float(pub.data.stds)), pub.metadata["shots"])
"""


def test_a_new_process_rebuilds_the_result_from_the_last_job_alone(tmp_path):
    sampler = Watched(FakeManilaV2())
    result = estimate(*PUB, sampler=sampler, default_shots=2000)
    (tmp_path / "provider").write_bytes(pickle.dumps(sampler.jobs[-1].result()))
    output = subprocess.check_output([sys.executable, "-c", REBUILD, tmp_path / "provider"])
    assert list(map(float, output.split())) == [result.data.evs, result.data.stds, 2000]
    with pytest.raises(ValueError, match="did not finish"):
        RunRecord.from_jobs(sampler.jobs[:1]).result()


def test_what_is_sent_survives_ibms_wire_format():
    from qiskit_ibm_runtime.executor_sampler.prepare import prepare
    from qiskit_ibm_runtime.quantum_program.params_converters import (
        QUANTUM_PROGRAM_PARAMS_CONVERTERS,
    )

    sampler = Watched(FakeManilaV2())
    estimate(*PUB, sampler=sampler, default_shots=500)
    pubs, shots, options = sampler.sent[-1]
    converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
    encoded = converter.encoder(*prepare(pubs, options, shots))
    program, _ = converter.decoder(type(encoded).model_validate_json(encoded.model_dump_json()))
    assert program.passthrough_data["post_processor"]["circuits_metadata"][0] == pubs[0][0].metadata


def test_foreign_or_mixed_jobs_are_refused():
    sampler = Watched(AerSimulator())
    for _ in range(2):
        estimate(ghz(2), "ZZ", sampler=sampler, default_shots=10)
    with pytest.raises(TypeError, match=r"service\.job"):
        RunRecord.from_jobs(["an id"])
    with pytest.raises(ValueError, match="different runs"):
        RunRecord.from_jobs(sampler.jobs)
    with pytest.raises(ValueError, match="not submitted by qiskit-derand"):
        RunRecord.from_jobs([sampler.run([ghz(2).measure_all(inplace=False)])])


def test_a_version_1_record_and_job_note_open():
    from types import SimpleNamespace

    from qiskit.primitives import BitArray, DataBin, SamplerPubResult

    saved = json.loads((DATA / "job-v1.json").read_text())
    pubs = [
        SamplerPubResult(
            DataBin(derand=BitArray(np.array(bits, np.uint8), 2)), {"circuit_metadata": about}
        )
        for bits, about in saved["pubs"]
    ]
    rebuilt = RunRecord.from_jobs([SimpleNamespace(result=lambda: PrimitiveResult(pubs))])
    for record in (RunRecord.load(DATA / "record-v1.json"), rebuilt):
        (result,) = record.result()
        assert [result.data.evs, result.data.stds] == pytest.approx(saved["estimate"])
        assert result.metadata["shots"] == 400
