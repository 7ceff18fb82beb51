"""Which calls a journal serves, and which it must not."""

import copy
import pickle

import numpy as np
import pytest
from qiskit import generate_preset_pass_manager
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BaseSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, random_pauli_list
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

from cloud import FIELD, SYMMETRIES, Cloud, pub_at, raising, tilted
from helpers import ghz, line_device
from qiskit_derand import DerandomizedEstimator, MeasurementError
from qiskit_derand.backends.jobs.rows import RowExecutor
from qiskit_derand.circuits import fingerprint
from qiskit_derand.runs import workflow


def noisy(rate=0.01, qubit=0, misread=0.01):
    noise = NoiseModel()
    noise.add_quantum_error(depolarizing_error(rate, 1), "sx", [qubit])
    noise.add_all_qubit_readout_error(ReadoutError([[1 - misread, misread], [0, 1]]))
    return {"backend": AerSimulator(noise_model=noise)}


def managed(level=1, **options):
    manager = generate_preset_pass_manager(
        level, line_device(), **{"seed_transpiler": 0, **options}
    )
    return {"backend": line_device(), "pass_manager": manager}


class Wrapper(BaseSamplerV2):
    def __init__(self, backend):
        self._inner = AerSampler.from_backend(backend)

    def run(self, pubs, *, shots=None):
        return self._inner.run(pubs, shots=shots)


def changed_circuit():
    circuit = tilted()
    circuit.z(0)
    return circuit


CALLS = [
    lambda: {},
    lambda: {"pub": (changed_circuit(), FIELD, [0.7])},
    lambda: {"pub": (tilted(), FIELD * (1 + 1e-9), [0.7])},
    lambda: {"pub": (tilted(), FIELD + type(FIELD)("III"), [0.7])},
    lambda: {"pub": (tilted(), "IIZ", [0.7])},
    lambda: {"pub": (tilted(), "IZI", [0.7])},
    lambda: {"pub": (tilted(), ["IZI", "IIZ"], [0.7])},
    lambda: {"pub": (tilted(), ["IIZ", "IZI"], [0.7])},
    lambda: {"pub": pub_at(0.7 + 1e-12)},
    lambda: {"pub": (tilted(), FIELD, [[0.7]])},
    lambda: {"pub": (*pub_at(), 0.2)},
    lambda: {"default_precision": 0.3},
    lambda: {"default_shots": 401},
    lambda: {"seed": 1},
    lambda: {"seed": 2},
    lambda: {"strategy": "weighted"},
    lambda: {"reference": "100"},
    lambda: {"max_bases": 5},
    lambda: {"mitigate_readout": True},
    lambda: {"options": {"resilience_level": 2}},
    lambda: {"mitigate_gates": "zne"},
    lambda: {"symmetries": SYMMETRIES},
    lambda: {"backend": AerSimulator(method="density_matrix")},
    noisy,
    lambda: noisy(rate=0.02),
    lambda: noisy(qubit=1),
    lambda: noisy(misread=0.02),
    lambda: {"backend": GenericBackendV2(3, seed=1)},
    lambda: {"backend": GenericBackendV2(3, seed=2)},
    lambda: {"backend": line_device()},
    managed,
    lambda: managed(2),
    lambda: managed(seed_transpiler=1),
    lambda: managed(initial_layout=[0, 1, 2]),
    lambda: managed(initial_layout=[2, 1, 0]),
    lambda: {"sampler": AerSampler()},
    lambda: {"sampler": AerSampler.from_backend(noisy()["backend"])},
    lambda: {"sampler": Wrapper(AerSimulator())},
    lambda: {"sampler": Wrapper(noisy()["backend"])},
]


def run_id(path, pub=None, **options):
    estimator = DerandomizedEstimator(**{"default_shots": 400, "journal": path, **options})
    job = estimator.run([pub or pub_at()])
    job.result()
    return job.job_id()


def test_a_result_is_served_for_the_same_call_and_for_no_other(tmp_path):
    first, again = ([run_id(tmp_path / "journal", **call()) for call in CALLS] for _ in "ab")
    assert [first.index(each) for each in first] == list(range(len(CALLS)))
    assert [first.index(each) if each in first else None for each in again] == list(
        range(len(CALLS))
    )


def test_a_device_is_known_by_its_name(tmp_path):
    clouds = [Cloud(tmp_path / "cloud", name=name) for name in "aba"]
    a, b, again = (run_id(tmp_path / "journal", backend=cloud) for cloud in clouds)
    assert a == again != b


def test_a_pass_manager_is_the_same_after_it_has_run(tmp_path):
    def ids(options):
        return [run_id(tmp_path / "journal", pub_at(angle), **options) for angle in (0.1, 0.2)]

    assert ids(managed(3)) == ids(managed(3))


def test_a_fake_backend_is_the_same_once_it_has_run_but_not_with_other_noise(tmp_path):
    device, path = GenericBackendV2(3, seed=1), tmp_path / "journal"
    first = run_id(path, backend=device)
    assert run_id(path, backend=device) == first
    device.set_options(noise_model=noisy()["backend"].options.noise_model)
    assert run_id(path, backend=device) != first


def test_coefficients_that_differ_by_rounding_resume_as_the_same(tmp_path):
    def script(observable, count):
        estimator = DerandomizedEstimator(seed=0, journal=tmp_path / "journal")
        jobs = (estimator.run([(tilted(), observable, [0.7])]) for _ in range(count))
        return [(job.job_id(), job.result()[0].data.evs) for job in jobs]

    first, blurred = script(FIELD, 1), FIELD.copy()
    blurred.coeffs += np.random.default_rng(0).normal(0, 1e-13, len(FIELD))
    again = script(blurred, 2)
    assert again[0] == first[0]
    assert again[1][1] == values(DerandomizedEstimator(seed=0), [0.7, 0.7])[1]


def test_a_noise_model_that_is_changed_in_place_is_another(tmp_path):
    backend = noisy()["backend"]
    estimator = DerandomizedEstimator(backend, default_shots=400, journal=tmp_path / "journal")
    earlier = run_id(tmp_path / "journal", **noisy())
    backend.options.noise_model.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), "x")
    assert estimator.run([pub_at()]).job_id() != earlier


def values(estimator, angles):
    return [float(estimator.run([pub_at(angle)]).result()[0].data.evs) for angle in angles]


@pytest.mark.parametrize(
    "options", [{}, {"default_precision": 0.05}, {"mitigate_gates": True, "symmetries": SYMMETRIES}]
)
def test_what_was_learned_comes_back_so_later_calls_are_as_without_a_journal(tmp_path, options):
    def fresh(journal):
        return DerandomizedEstimator(**noisy(), seed=0, journal=journal, **options)

    angles = [0.7, 0.7, 0.72, 0.74]
    expected = values(fresh(None), angles)
    assert len(set(expected)) == 4
    for count in range(1, 5):
        assert values(fresh(tmp_path / "journal"), angles[:count]) == expected[:count]


def test_copies_of_an_estimator_draw_their_own_shots_and_replay_them(tmp_path, monkeypatch):
    def script():
        monkeypatch.chdir(tmp_path)
        estimator = DerandomizedEstimator(journal="journal")
        saved = pickle.dumps(estimator)
        monkeypatch.chdir(tmp_path.parent)
        copies = [estimator, copy.deepcopy(estimator), pickle.loads(saved), pickle.loads(saved)]
        return [values(each, [0.7])[0] for each in copies]

    first = script()
    assert len(set(first)) == 4
    assert script() == first


def test_a_dry_run_and_a_refused_call_write_nothing(tmp_path):
    estimator = DerandomizedEstimator(line_device(), journal=tmp_path / "journal", max_shots=10**5)
    before = (tmp_path / "journal").read_bytes()
    estimator.dry_run([pub_at()])
    with pytest.raises(ValueError, match="max_shots"):
        estimator.run([pub_at()], precision=1e-6)
    assert (tmp_path / "journal").read_bytes() == before


def test_two_rounds_that_measure_the_same_are_two_jobs(tmp_path, monkeypatch):
    run = RowExecutor.run
    monkeypatch.setattr(RowExecutor, "run", lambda *args: (run(*args), run(*args)))
    cloud = Cloud(tmp_path / "cloud")
    run_id(tmp_path / "journal", (ghz(2), "ZI"), backend=cloud)
    assert cloud.bill() == [400, 400]


def calibrated(folder, good, on=None):
    """A device on which one end of a line is the better one today."""
    cloud = Cloud(folder, on)
    line = CouplingMap.from_line(6)
    cloud._target = Target.from_configuration(["rz", "sx", "x", "cz", "measure"], 6, line)
    for qubit in range(6):
        properties = InstructionProperties(error=0.01 if qubit in good else 0.2)
        cloud.target.update_instruction_properties("measure", (qubit,), properties)
    return cloud


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("options", [{"mitigate_readout": True}, {"mitigate_gates": True}], ids=str)
def test_a_device_is_the_same_after_it_was_calibrated_again(tmp_path, options):
    def fresh(cloud):
        return DerandomizedEstimator(
            cloud, default_shots=3000, seed=0, journal=tmp_path / "journal", **options
        )

    yesterday = calibrated(tmp_path / "cloud", range(3))
    estimator = fresh(yesterday)
    (first,) = values(estimator, [0.7])
    yesterday.on = raising(PermissionError(), "waiting")
    with pytest.raises(MeasurementError):
        values(estimator, [0.71])
    paid = yesterday.bill()
    again = values(fresh(calibrated(tmp_path / "cloud", range(3, 6))), [0.7, 0.71])
    assert again[0] == first
    assert np.isfinite(again[1])
    assert yesterday.bill() == paid


def test_a_large_simulated_record_is_left_out_and_made_again_on_demand(tmp_path, monkeypatch):
    circuit = efficient_su2(6, reps=1)
    observable = SparsePauliOp(random_pauli_list(6, 300, seed=0, phase=False))

    def script():
        estimator = DerandomizedEstimator(journal=tmp_path / "journal")
        for angle in (0.3, 0.31):
            job = estimator.run([(circuit, observable, [angle] * 24)])
            job.result()
        return estimator, job

    (_, first), (estimator, again) = script(), script()
    assert again.record.result()[0].data.evs == first.result()[0].data.evs
    assert again.result()[0].metadata == first.result()[0].metadata
    first.record.save(tmp_path / "first")
    pickle.loads(pickle.dumps(again)).record.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "first").read_bytes()
    assert (tmp_path / "journal").stat().st_size < (tmp_path / "first").stat().st_size
    assert estimator.usage.shots == 0

    monkeypatch.setattr(workflow, "main_step", lambda *args: 7)  # as another release might plan
    with pytest.raises(ValueError, match="only the values of this simulated call"):
        script()[1].record.save(tmp_path / "first")


def test_a_circuit_is_read_once_a_call(tmp_path, monkeypatch):
    read, seen, circuit = fingerprint._circuit, [], tilted()
    monkeypatch.setattr(fingerprint, "_circuit", lambda each: seen.append(each) or read(each))
    estimator = DerandomizedEstimator(journal=tmp_path / "journal", max_qpu_seconds=100)
    assert estimator.run([(circuit, "ZZI", [0.7])] * 2).result()[1].data.evs == pytest.approx(-1)
    circuit.x(2)
    assert estimator.run([(circuit, "ZZI", [0.7])]).result()[0].data.evs == pytest.approx(1)
    assert len(seen) == 2
