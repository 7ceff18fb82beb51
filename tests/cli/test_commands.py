import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

DATA = Path(__file__).parents[1] / "chemistry" / "data"
QUICK = ["--shots", "2e3", "--final-shots", "20_000", "--sweeps", "1"]


def test_vqe_prints_the_energies_and_nothing_on_stderr(command):
    status, out, err = command("vqe", "h2", "--seed", 0)
    assert (status, err) == (0, "")
    assert "H2 in sto-3g, jordan-wigner: 4 qubits" in out
    assert "Exact ground state          -1.137199 Ha" in out


def test_vqe_json_keeps_the_keys_of_every_version_and_repeats_with_a_seed(command):
    first, again, other = (command("vqe", "H2", "--json", "--seed", s, *QUICK) for s in (1, 1, 2))
    assert first == again
    report = json.loads(first[1])
    assert report["energy"] != json.loads(other[1])["energy"]
    assert report["shots"] == pytest.approx(5 * 2000 + 20_000, rel=0.01)
    for name in ("vqe-v1.json", "vqe-v2.json", "vqe-v3.json"):
        sample = json.loads((DATA / name).read_text())
        assert {key: type(report[key]) for key in sample} == {k: type(v) for k, v in sample.items()}
    assert report.keys() == sample.keys()
    assert report["format_version"] == sample["format_version"]


def test_vqe_takes_a_file_and_molecule_options(command):
    options = ["--mapping", "BK", "--frozen-core", "--active-space", 2, "3,6", "--seed", 0]
    report = json.loads(command("vqe", DATA / "water.xyz", "--json", *options, *QUICK)[1])
    assert (report["qubits"], report["mapping"]) == (4, "bravyi-kitaev")
    assert report["exact_energy_at_parameters"] < report["hartree_fock_energy"]


def test_vqe_says_what_it_solves_and_who_decided(command, tmp_path):
    path = tmp_path / "ion.xyz"
    path.write_text("3\ncharge=1 units=bohr\nH 0 0 0\nH 0 0 1.7\nH 0 1.7 0\n")
    _, out, _ = command("vqe", path, "--active-space", 2, 2, "--seed", 0, *QUICK)
    words = " ".join(out.split())
    assert "Charge +1 (from the file) Spin 0 unpaired electrons (by default)" in words
    assert "2 electrons in 2 orbitals: 0, 1 (from the command line)" in words
    assert "Unit bohr (from the file)" in words

    _, _, err = command("benchmark", path, "--mappings", "jw", "--methods", "ldf")
    assert "Charge +1 (from the file)" in " ".join(err.split())


@pytest.mark.parametrize(
    ("source", "options", "qubits"),
    [
        ("H 0 0 0; H 0 0 0.74", ["--taper"], 1),
        (DATA / "h2.fcidump", ["--mapping", "parity", "--two-qubit-reduction"], 2),
    ],
)
def test_vqe_takes_text_and_integrals_on_fewer_qubits(command, source, options, qubits):
    report = json.loads(command("vqe", source, "--json", "--seed", 0, *options, *QUICK)[1])
    assert report["qubits"] == qubits
    assert report["exact_energy_at_parameters"] == pytest.approx(-1.137284, abs=1e-3)


@pytest.mark.filterwarnings("default::UserWarning")
def test_warnings_are_plain_lines_on_stderr(command):
    _, out, err = command("vqe", "LiH", "--active-space", 2, 3, "--json", "--sweeps", 0)
    assert err.startswith("qiskit-derand: warning: the active space cuts a degenerate level")
    assert json.loads(out)["active_space"] == {"electrons": 2, "orbitals": [1, 2, 3]}


def test_vqe_draws_its_convergence_whatever_the_file_is_called(command, tmp_path):
    path = tmp_path / "$a^$.xyz"
    path.write_text("H 0 0 0\nH 0 0 0.74\n")
    assert command("vqe", path, "--plot", tmp_path / "run.png", "--seed", 0, *QUICK)[0] == 0
    assert imread(tmp_path / "run.png").std() > 0


@pytest.mark.parametrize(
    ("arguments", "title", "version"),
    [(["vqe", "H2", *QUICK], "VQE", 3), (["benchmark", "H2", "--methods", "ldf"], "benchmark", 1)],
)
def test_progress_goes_to_a_terminal_on_stderr(command, monkeypatch, arguments, title, version):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = command(*arguments, "--json", "--seed", 0)
    assert f"{title}:" in err
    assert json.loads(out)["format_version"] == version


def test_ctrl_c_cancels_the_job_and_stops_cleanly(command, monkeypatch):
    cancelled = []

    class InterruptedJob:
        def result(self):
            raise KeyboardInterrupt

        def cancel(self):
            cancelled.append(self)

    monkeypatch.setattr("qiskit_derand.DerandomizedEstimator.run", lambda *_: InterruptedJob())
    assert command("vqe", "H2", "--json") == (130, "", "qiskit-derand: interrupted\n")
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
        (["vqe", "H2", "--qpu-seconds", "inf"], "'inf' is not a positive number of seconds"),
        (["vqe", "H2", "--ansatz", "adapt"], "invalid choice"),
        (["vqe", "H2", "--seed", "x"], "--seed: 'x' is not a whole number"),
        (["vqe", "H2", "--active-space", 2, "all"], "--active-space takes numbers"),
        (["vqe", "NH3", "--basis", "cc-pvqz"], "290 qubits"),
        (["vqe", "NH3", "--basis", "cc-pvqz", "--taper"], "290 qubits"),
        (["vqe", "H 0 0 0; H 0 0 1+1"], "'1+1' is not a number"),
        (["vqe", "H2", "--backend", "fake_atlantis"], "choose from fake_"),
        (["vqe", "H2", "--plot", "curve.txt"], "must end in .png"),
        (["vqe", "H2", "--journal", DATA], "is a folder"),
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
