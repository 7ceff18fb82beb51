"""A new method takes one class and one line, and a record of an unknown one is refused."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from helpers import assert_within_error
from noisy_devices import HOPPING, exact, hopping, noisy_aer
from qiskit_derand import DerandomizedEstimator, RunRecord
from qiskit_derand.circuits.folding import FOLDED, HALF_FOLDED, UNFOLDED
from qiskit_derand.mitigation import methods
from qiskit_derand.mitigation.methods.base import Candidate, GroupEstimate, Method, totals
from qiskit_derand.support import storage


@dataclass(frozen=True, eq=False)
class Richardson(Method):
    """The parabola through the noise scales 1, 2 and 3."""

    key = name = "richardson"
    scales = (UNFOLDED, *HALF_FOLDED, FOLDED)

    coefficients: list

    @classmethod
    def candidates(cls, context):
        yield Candidate(cls([3, -1.5, -1.5, 1]), context.rules[-1])

    def estimate(self, data):
        reads = {scale: data.parities(scale) for scale in self.scales}
        slopes = {s: c * reads[s].weight for s, c in zip(reads, self.coefficients, strict=True)}
        return GroupEstimate(
            sum(totals(r, slopes[s] * r.means, data) for s, r in reads.items()), slopes
        )


def test_a_toy_method_runs_through_the_estimator_and_its_records(monkeypatch, tmp_path):
    circuit, path = hopping(0.4, repeats=9), tmp_path / "run.json"
    with monkeypatch.context() as patch:
        patch.setattr(methods, "METHODS", [*methods.METHODS, Richardson])
        options = {"mitigate_gates": "richardson", "default_shots": 200_000, "seed": 0}
        job = DerandomizedEstimator(noisy_aer(0.01), **options).run([(circuit, HOPPING)])
        (result,) = job.result()
        job.record.save(path)
        assert RunRecord.load(path).result()[0].data.evs == result.data.evs
    assert result.metadata["mitigation"]["method"] == "richardson"
    assert_within_error(result, exact(circuit, HOPPING), largest=0.025)
    assert result.metadata["mitigation"]["unmitigated"] < result.data.evs - 0.07
    with pytest.raises(ValueError, match=r"run\.json names the method of mitigation 'richardson'"):
        RunRecord.load(path)


def test_a_version_2_record_of_an_unknown_method_is_refused_by_its_name(tmp_path):
    content = json.loads((Path(__file__).parents[1] / "data/record-v2.json").read_text())["content"]
    content["recipes"][0][1]["methods"][0][1] = "pec"
    (tmp_path / "run.json").write_text(storage.dumps("record", 2, content))
    with pytest.raises(ValueError, match="names the method of mitigation 'pec'"):
        RunRecord.load(tmp_path / "run.json")
