"""Plans are saved whole, and open again or say why not."""

import json
import pickle
from pathlib import Path

import pytest
from qiskit.quantum_info import SparsePauliOp

from problems import random_observable
from qiskit_derand import MeasurementPlan, plan_measurements

SAMPLE = Path(__file__).parents[1] / "data" / "plan-v1.json"


def test_a_plan_saves_loads_and_pickles(tmp_path):
    plan = plan_measurements([random_observable(70, 9, 0), "Z" * 70], 200, reference="1" * 70)
    plan.save(tmp_path / "plan.json")
    assert [path.name for path in tmp_path.iterdir()] == ["plan.json"]
    for copy in (MeasurementPlan.load(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert (copy.bases, copy.shots) == (plan.bases, plan.shots)
        assert copy.fragments(0) == plan.fragments(0)
        assert (copy.predicted_stds == plan.predicted_stds).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_plan_opens_even_after_an_editor_saved_it(tmp_path, encoding):
    text = json.dumps(json.loads(SAMPLE.read_text()), indent=2).replace("\n", "\r\n")
    (tmp_path / "plan.json").write_bytes(text.encode(encoding))
    plan = MeasurementPlan.load(tmp_path / "plan.json")
    assert sum(plan.shots) == 100
    expected = SparsePauliOp(["III", "XZX", "ZZI", "IXI"], [2, 0.5, -1, 0.25])
    assert SparsePauliOp.sum(plan.fragments()).equiv(expected)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1]", "not a qiskit-derand plan"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2, newer"),
        (lambda text: text.replace('"num_terms": 3', '"num_terms": 2'), "checksum"),
    ],
)
def test_a_bad_plan_file_is_refused(tmp_path, damage, message):
    (tmp_path / "plan.json").write_text(damage(SAMPLE.read_text()))
    with pytest.raises(ValueError, match=message):
        MeasurementPlan.load(tmp_path / "plan.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "plan.json"
    path.write_text("old")

    def full_disk(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        plan_measurements("Z").save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
