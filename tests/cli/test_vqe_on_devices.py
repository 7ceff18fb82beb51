"""``vqe`` with a backend and a journal. A stand-in takes the place of IBM's service."""

import io
import json
import math
import re
import subprocess
import sys
from dataclasses import replace

import pytest
import qiskit_ibm_runtime
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule, run_vqe
from qiskit_derand.chemistry.vqe.ansatz import CARRIED_SIGNAL, AnsatzChooser
from qiskit_derand.cli.devices import find_backend

SMALL = ["H2", "--two-qubit-reduction", "--shots", "2000", "--final-shots", "8000", "--json"]


@pytest.fixture(autouse=True)
def service(monkeypatch):
    class Service:
        has_account = True
        opened = 0

        def __init__(self):
            Service.opened += 1
            if not self.has_account:
                raise AccountNotFoundError("Unable to find account.")

        def backend(self, name):
            if name != "ibm_manila":
                raise QiskitBackendNotFoundError("No backend matches the criteria.")
            return FakeManilaV2()

    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", Service)
    return Service


@pytest.fixture
def calls(monkeypatch):
    """The pubs of every call of the estimator."""
    seen, run = [], DerandomizedEstimator.run
    monkeypatch.setattr(
        DerandomizedEstimator, "run", lambda self, pubs: seen.append(pubs) or run(self, pubs)
    )
    return seen


@pytest.mark.parametrize("name", ["fake_manila", "Fake-Manila", "FakeManilaV2"])
def test_fake_devices_are_found_without_an_account(name, service):
    backend = find_backend(name)
    assert (backend.name, backend.coupling_map) == ("fake_manila", FakeManilaV2().coupling_map)
    assert not backend.options.noise_model.is_ideal()
    assert service.opened == 0


def test_a_missing_account_or_device_is_named(command, service):
    status, _, err = command("vqe", "H2", "--backend", "ibm_atlantis")
    assert status == 1
    assert re.search("cannot use ibm_atlantis.*No backend matches", err)
    service.has_account = False
    assert "needs a saved IBM account" in command("vqe", "H2", "--backend", "ibm_manila")[2]


@pytest.mark.parametrize(
    ("typed", "cause"), [("n\n", "not confirmed"), ("\n", "not confirmed"), ("", "pass --yes")]
)
def test_nothing_is_spent_without_consent(command, monkeypatch, calls, typed, cause):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    status, out, err = command("vqe", *SMALL, "--backend", "ibm_manila")
    assert (status, out, calls) == (1, "", [])
    assert re.search(rf"(?s)Charge.*jobs.*shots.*device time.*\[y/N\].*{cause}", err)


@pytest.mark.parametrize(("typed", "flags"), [("Yes\n", []), ("", ["--yes"])])
def test_a_real_device_costs_what_was_shown(command, monkeypatch, calls, typed, flags):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    status, out, err = command("vqe", *SMALL, "--backend", "ibm_manila", "--seed", 0, *flags)
    assert (status, len(calls)) == (0, 2)
    assert ("[y/N]" in err) == (not flags)
    shown = int(re.search(r"([\d,]+) shots", err)[1].replace(",", ""))
    assert json.loads(out)["shots"] == pytest.approx(shown, rel=0.1)
    assert json.loads(out)["shots"] <= 5 * 2000 + 8000


def test_h2_on_a_fake_device_ends_near_the_ground_energy(command):
    status, out, err = command("vqe", "H2", "--backend", "fake_fez", "--json", "--seed", 1)
    assert status == 0
    assert "[y/N]" not in err
    report = json.loads(out)
    assert report["backend"] == "fake_fez"
    assert report["energy"] == pytest.approx(report["ground_energy"], abs=8e-3)
    assert report["unmitigated_energy"] > report["ground_energy"] + 0.02


def test_a_journal_repeats_an_unseeded_run_in_a_new_process(command, tmp_path):
    arguments = ["vqe", *SMALL, "--backend", "fake_manila", "--journal", tmp_path / "run.journal"]
    status, first, _ = command(*arguments)
    assert status == 0
    again = subprocess.check_output([sys.executable, "-m", "qiskit_derand", *arguments], text=True)
    assert json.loads(again) == json.loads(first)


def test_a_journal_resumes_an_interrupted_run(command, monkeypatch, tmp_path):
    arguments = ["vqe", *SMALL, "--journal", tmp_path / "run.journal"]
    run, jobs = DerandomizedEstimator.run, []

    def interrupted_at_third_call(self, pubs):
        if len(jobs) == 2:
            raise KeyboardInterrupt
        jobs.append(run(self, pubs))
        return jobs[-1]

    with monkeypatch.context() as patch:
        patch.setattr(DerandomizedEstimator, "run", interrupted_at_third_call)
        assert command(*arguments)[0] == 130
    history = json.loads(command(*arguments)[1])["history"]
    assert len(history) == 4
    paid = [job.result()[0].data.stds[0] for job in jobs]
    assert [step["standard_error"] for step in history[:2]] == paid


DEEP = ["H 0 0 0; H 0 0 0.74", "--basis", "6-31g", "--taper", "--json", "--seed", 0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*DEEP, "--ansatz", "uccsd"], r"\d+ two-qubit gates.*of the signal.*compact ansatz"),
        ([*DEEP, "--qpu-seconds", 6], r"6 s of device time are too few: the run needs \d+ s"),
        (["LiH", "--json"], "needs 12 qubits and fake_manila has 5; taper"),
    ],
)
def test_a_hopeless_run_is_refused_with_what_to_do(command, calls, arguments, cause):
    status, out, err = command("vqe", *arguments, "--backend", "fake_manila")
    assert (status, out, calls) == (1, "", [])
    assert re.search(cause, err)


def test_too_deep_a_uccsd_gives_way_to_the_compact_ansatz(command):
    status, out, err = command("vqe", *DEEP, "--backend", "fake_manila", "--qpu-seconds", 300)
    report = json.loads(out)
    assert (status, report["ansatz"]) == (0, "compact")
    assert re.search(rf"(?s)in {report['two_qubit_gates']} two-qubit gates.*Signal.*300 s", err)
    assert 2 * report["jobs"] + 250e-6 * report["shots"] <= report["qpu_seconds"] <= 300
    assert report["jobs"] <= 12
    claimed = math.hypot(report["standard_error"], report["bias_estimate"])
    assert abs(report["energy"] - report["exact_energy_at_parameters"]) < 3 * claimed < 0.024
    assert report["exact_energy_at_parameters"] < report["hartree_fock_energy"] - 0.012
    assert report["unmitigated_energy"] > report["hartree_fock_energy"]


def test_a_compact_run_resumes_with_the_circuit_and_time_that_it_had(
    command, monkeypatch, tmp_path
):
    flags = ["--ansatz", "compact", "--backend", "fake_manila", "--qpu-seconds", 60, "--sweeps", 2]
    arguments = ["vqe", "H2", "--json", "--seed", 0, *flags]
    whole = json.loads(command(*arguments)[1])
    arguments += ["--journal", tmp_path / "run.journal"]
    run, jobs = DerandomizedEstimator.run, []

    def interrupted_at_second_call(self, pubs):
        if jobs:
            raise KeyboardInterrupt
        jobs.append(run(self, pubs))
        return jobs[0]

    with monkeypatch.context() as patch:
        patch.setattr(DerandomizedEstimator, "run", interrupted_at_second_call)
        assert command(*arguments)[0] == 130
    # After a new calibration, it would choose otherwise.
    monkeypatch.setattr(AnsatzChooser, "choose", pytest.fail)
    resumed = json.loads(command(*arguments)[1])
    for key in ("parameters", "energy", "jobs", "shots", "qpu_seconds"):
        assert resumed[key] == pytest.approx(whole[key])


def test_a_journal_of_uccsd_goes_on_with_it_where_the_default_is_compact(command, tmp_path):
    quick = ["--backend", "fake_manila", "--sweeps", 0, "--final-shots", 4000, "--json"]
    arguments = ["vqe", "LiH", "--active-space", 2, "1,2,5", "--taper", *quick]
    arguments += ["--journal", tmp_path / "run.journal"]
    # Release 0.2.0 made these calls by default.
    _, out, err = command(*arguments, "--ansatz", "uccsd")
    assert int(re.search(r"(\d+)%", err)[1]) < 100 * CARRIED_SIGNAL
    written = (tmp_path / "run.journal").read_bytes()
    assert json.loads(command(*arguments)[1])["energy"] == json.loads(out)["energy"]
    assert (tmp_path / "run.journal").read_bytes() == written


def test_a_device_that_bills_more_than_its_timing_gets_fewer_shots(monkeypatch):
    honest = DerandomizedEstimator.usage.fget
    dear = property(lambda self: replace(honest(self), seconds=2 * honest(self).seconds))
    monkeypatch.setattr(DerandomizedEstimator, "usage", dear)
    result = run_vqe(Molecule("H2"), qpu_seconds=200, sweeps=5, seed=0)
    assert 150 < result.qpu_seconds <= 200
