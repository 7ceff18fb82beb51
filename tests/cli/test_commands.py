import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

from qiskit_derand.cli import main

DATA = Path(__file__).parents[1] / "chemistry" / "data"
QUICK = ["--shots", "2e3", "--final-shots", "20_000", "--sweeps", "1"]


@pytest.fixture
def command(capsys):
    """Run the command; give its exit status, stdout and stderr."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_vqe_prints_the_energies_and_nothing_on_stderr(command):
    status, out, err = command("vqe", "h2", "--seed", 0)
    assert (status, err) == (0, "")
    assert "H2 in sto-3g, jordan-wigner: 4 qubits" in out
    assert "Exact ground state          -1.137199 Ha" in out


def test_vqe_json_keeps_format_version_1_and_repeats_with_a_seed(command):
    first, again, other = (command("vqe", "H2", "--json", "--seed", s, *QUICK) for s in (1, 1, 2))
    assert first == again
    report = json.loads(first[1])
    assert report["energy"] != json.loads(other[1])["energy"]
    assert report["shots"] == pytest.approx(5 * 2000 + 20_000, rel=0.01)
    sample = json.loads((DATA / "vqe-v1.json").read_text())
    assert {key: type(report[key]) for key in sample} == {k: type(v) for k, v in sample.items()}
    assert report["format_version"] == sample["format_version"]


def test_vqe_takes_a_file_and_molecule_options(command):
    options = ["--mapping", "BK", "--frozen-core", "--active-space", 2, "3,6", "--seed", 0]
    report = json.loads(command("vqe", DATA / "water.xyz", "--json", *options, *QUICK)[1])
    assert (report["qubits"], report["mapping"]) == (4, "bravyi-kitaev")
    assert report["exact_energy_at_parameters"] < report["hartree_fock_energy"]


@pytest.mark.parametrize(
    ("arguments", "title"),
    [(["vqe", "H2", *QUICK], "VQE"), (["benchmark", "H2", "--methods", "ldf"], "benchmark")],
)
def test_progress_goes_to_a_terminal_on_stderr(command, monkeypatch, arguments, title):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = command(*arguments, "--json", "--seed", 0)
    assert f"{title}:" in err
    assert json.loads(out)["format_version"] == 1


def test_ctrl_c_cancels_the_job_and_stops_cleanly(command, monkeypatch):
    cancelled = []

    class InterruptedJob:
        def result(self):
            raise KeyboardInterrupt

        def cancel(self):
            cancelled.append(self)

    monkeypatch.setattr("qiskit_derand.DerandomizedEstimator.run", lambda *_: InterruptedJob())
    assert command("vqe", "H2") == (130, "", "qiskit-derand: interrupted\n")
    assert len(cancelled) == 1


def test_benchmark_writes_a_table_a_file_and_both_plots(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = command(
        *["benchmark", "H2", "--mappings", "jw", "--methods", "biased-shadow", "qiskit"],
        *["--shots", 1000, 4000, "--output", "out.csv"],
        *["--plot-errors", "errors.png", "--plot-shots-needed", "needed.png"],
    )
    assert (status, err) == (0, "")
    assert "133 (130)" in out
    few, many, *_ = rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert len(rows) == 4
    assert float(few["error"]) == pytest.approx(2 * float(many["error"]))
    assert imread("errors.png").std() > 0
    assert imread("needed.png").std() > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "required"),
        (["vqe", "caffeine"], "neither an XYZ file nor one of"),
        (["vqe", DATA / "vqe-v1.json"], "line 1"),
        (["vqe", "H2", "--basis", "sto-99"], "no basis 'sto-99'"),
        (["vqe", "H2", "--spin", 1], "spin 1 is impossible"),
        (["vqe", "H2", "--shots", 0], "--shots: '0' is not a whole number of 100 or more"),
        (["vqe", "H2", "--seed", "x"], "--seed: 'x' is not a whole number"),
        (["vqe", "H2", "--active-space", 2, "all"], "--active-space takes numbers"),
        (["vqe", "NH3", "--basis", "cc-pvqz"], "290 qubits"),
        (["benchmark", "--mappings", "qubit"], "unknown mapping"),
        (["benchmark", "--output", "results.txt"], "must end in .json or .csv"),
        (["benchmark", "--plot-errors", DATA / "missing" / "plot.png"], "no folder"),
    ],
)
def test_bad_input_names_its_cause(command, arguments, cause):
    status, out, err = command(*arguments)
    assert status in (1, 2)
    assert out == ""
    assert cause in err


@pytest.mark.parametrize(
    ("arguments", "status", "expected"),
    [(["--help"], 0, "benchmark"), (["vqe", "H2"], 1, 'pip install ".[chemistry]"')],
)
def test_without_the_chemistry_extra(arguments, status, expected):
    script = (
        "import runpy, sys;"
        "sys.modules.update(pyscf=None, qiskit_nature=None, matplotlib=None);"
        "runpy.run_module('qiskit_derand', run_name='__main__')"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == status
    assert expected in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
