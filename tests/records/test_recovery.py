"""Runs rebuilt from files and IBM's jobs. A stand-in appears only for failures."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit.primitives import PrimitiveResult
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from helpers import BELL_VALUE, PUB, assert_within_error, estimate, ghz
from noisy_devices import HOPPING, ONE_PARTICLE, hopping, noisy_aer
from qiskit_derand import DerandomizedEstimator, MeasurementError, RunRecord
from qiskit_derand.backends.jobs.ibm import IBMSubmitter
from stand_ins import Watched

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:qiskit_derand")

DATA = Path(__file__).parents[1] / "data"
MITIGATED_VALUES = json.loads((DATA / "mitigated-values.json").read_text())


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


@pytest.mark.parametrize("version", [1, 2, 3])
def test_records_and_job_notes_of_every_version_open(version):
    from types import SimpleNamespace

    from qiskit.primitives import BitArray, DataBin, SamplerPubResult

    saved = json.loads((DATA / f"job-v{version}.json").read_text())
    pubs = [
        SamplerPubResult(
            DataBin(derand=BitArray(np.array(bits, np.uint8), 2)), {"circuit_metadata": about}
        )
        for bits, about in saved["pubs"]
    ]
    rebuilt = RunRecord.from_jobs([SimpleNamespace(result=lambda: PrimitiveResult(pubs))])
    for record in (RunRecord.load(DATA / f"record-v{version}.json"), rebuilt):
        (result,) = record.result()
        assert [result.data.evs, result.data.stds] == pytest.approx(saved["estimate"])
        assert result.metadata["shots"] == saved.get("metadata", {"shots": 400})["shots"]
        if version > 1:
            about, expected = result.metadata["mitigation"], saved["metadata"]["mitigation"]
            assert about["method"] == expected["method"]
            assert about["bias_estimate"] == pytest.approx(expected["bias_estimate"])


@pytest.mark.parametrize("name", MITIGATED_VALUES)
def test_each_method_of_each_version_keeps_its_numbers_also_when_saved_again(name, tmp_path):
    RunRecord.load(DATA / name).save(tmp_path / name)
    for folder in (DATA, tmp_path):
        (result,) = RunRecord.load(folder / name).result()
        found = result.data.evs, result.data.stds, result.metadata["mitigation"]["bias_estimate"]
        assert np.ravel(found) == pytest.approx(np.ravel(MITIGATED_VALUES[name]), rel=1e-9)


def test_a_mitigated_run_is_rebuilt_from_a_file_and_from_its_last_job(tmp_path):
    sampler = Watched(noisy_aer(misread=0.01))
    options = {"mitigate_gates": True, "symmetries": ONE_PARTICLE, "default_shots": 3000}
    estimator = DerandomizedEstimator(sampler=sampler, seed=0, **options)
    for jobs in (2, 3):  # the second call reuses the pilot and the calibrations of the first
        job = estimator.run([(hopping(0.9), [HOPPING, "XX"])])
        (live,) = job.result()
        job.record.save(tmp_path / "record.json")
        assert len(sampler.jobs) == jobs
        for record in (
            RunRecord.load(tmp_path / "record.json"),
            RunRecord.from_jobs(sampler.jobs[-1:]),
        ):
            (again,) = record.result()
            assert again.metadata == live.metadata
            assert np.array_equal(
                [again.data.evs, again.data.stds], [live.data.evs, live.data.stds]
            )
