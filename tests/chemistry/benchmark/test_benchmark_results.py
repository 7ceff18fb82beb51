"""Choosing what to benchmark, and the table, files and plots that come out."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from qiskit_derand.chemistry import BenchmarkResult, run_benchmark
from qiskit_derand.chemistry.benchmark.row import BenchmarkRow

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def sample():
    document = json.loads((DATA / "benchmark-v1.json").read_text())
    return BenchmarkResult(tuple(BenchmarkRow(**row) for row in document["rows"]))


def made_up(method, shots, error, bias=0.0, paper_error=None):
    return BenchmarkRow(
        "H2", "6-31g", "parity", 8, 185, shots, method, error, bias, None, paper_error
    )


@pytest.mark.parametrize("name", ["benchmark-v1.json", "benchmark-v1.csv"])
def test_files_keep_format_version_1(sample, tmp_path, name):
    sample.save(tmp_path / name)
    assert (tmp_path / name).read_text() == (DATA / name).read_text()


def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path):
    row = replace(made_up("ldf", 100, 0.05), molecule="=1+1.xyz")
    BenchmarkResult((row,)).save(tmp_path / "out.csv")
    assert "\n1,'=1+1.xyz," in (tmp_path / "out.csv").read_text()


def test_unknown_file_type_is_refused(sample, tmp_path):
    with pytest.raises(ValueError, match=r"\.json or \.csv"):
        sample.save(tmp_path / "results.xlsx")


def test_table_shows_the_paper_bias_and_savings():
    rows = (made_up("weighted", 1000, 0.06, 0.03, 0.03), made_up("variance", 1000, 0.02))
    table = str(BenchmarkResult(rows))
    assert "| H2       | parity  | 1,000 | 60.0* (30) | 20.0     |" in table
    assert "weighted 9.0x" in table


def test_plots_show_the_rows():
    result = BenchmarkResult((made_up("ldf", 400, 0.016), made_up("ldf", 100, 0.05)))
    curve = result.plot_errors().axes[0].lines[0]
    assert curve.get_xydata().tolist() == [[100, 50], [400, 16]]
    (points,) = result.plot_shots_needed().axes[0].lines
    assert points.get_xdata() == pytest.approx([40_000])


def test_default_beats_every_other_method_on_h2():
    errors = {row.method: row.error for row in run_benchmark("H2", mappings="jw").rows}
    assert len(errors) == 6
    assert min(errors, key=errors.get) == "variance"


def test_a_figure_does_not_depend_on_what_else_is_asked_for():
    options = {"basis": "sto-3g", "sampled_runs": 2}
    (alone,) = run_benchmark("H2", mappings="bk", methods="ldf", shots=50, **options).rows
    assert alone in run_benchmark("H2", methods=["qiskit", "ldf"], shots=[20, 50], **options).rows


@pytest.mark.parametrize(
    ("molecule", "options", "printed"),
    [
        ("h2", {}, 0.13),
        ("H2", {"basis": "631G"}, 0.13),
        ("H2", {"basis": "3-21g"}, None),
        ("H2", {"charge": 1}, None),
        ("H2", {"shots": 2000}, None),
        ("H 0 0 0; H 0 0 1", {"basis": "6-31g"}, None),
        ("H2", {"taper": True}, None),
        (DATA / "water.xyz", {"active_space": (2, 2)}, None),
    ],
)
def test_printed_figures_appear_only_in_the_papers_setting(molecule, options, printed):
    (row,) = run_benchmark(molecule, mappings="jw", methods="biased-shadow", **options).rows
    assert row.paper_error == printed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"molecules": []}, "molecules is empty"),
        ({"molecules": ["NH3", "nonsense"]}, "'nonsense' is neither"),
        ({"methods": ["ldf", "best"]}, "unknown method 'best'"),
        ({"shots": 5}, "at least 10"),
        ({"shots": [1000, 100.5]}, "whole number"),
        ({"sampled_runs": 0}, "at least 1"),
        ({"basis": "cc-pvtz"}, "H2 needs 56 qubits"),
    ],
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        run_benchmark(**options)
