"""Scripts with a journal that get a real SIGKILL, and are started again."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")

HERE = Path(__file__).parent

# The moments at which no job is in doubt, in an order in which each is still to come.
SAFE = [
    "writing call:1",
    "wrote call:1",
    "writing round:1",
    "writing intent:1",
    "wrote id:1",
    "waiting:1",
    "writing shots:1",
    "wrote shots:1",
    "writing result:1",
    "wrote result:1",
    "waiting:1",
]
IN_DOUBT = ["wrote intent:1", "sending:1", "sent:1", "writing id:1", "sent:1"]


def run(script, folder, *deaths, hash_seed=0):
    paths = [HERE.parent, HERE.parents[1] / "benchmarks", os.environ.get("PYTHONPATH", "")]
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
        "PYTHONHASHSEED": str(hash_seed),
    }
    command = [sys.executable, HERE / "resumed.py", script, folder, *deaths]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_mitigated_vqe_that_is_killed_ends_as_an_undisturbed_one(tmp_path):
    deaths = ["waiting:1", "writing result:1", "wrote id:1", "writing shots:2", "wrote result:2"]
    killed = run("vqe", tmp_path / "killed", *deaths)
    assert killed == run("vqe", tmp_path / "calm", hash_seed=1)
    assert killed["paid"] == killed["used"] > 0.95 * 5 * 4000
    assert not killed["warnings"]


def test_ibms_jobs_are_found_wherever_the_kill_falls(tmp_path):
    killed = run("ibm", tmp_path / "killed", *SAFE[:4], *IN_DOUBT, *SAFE[4:])
    assert killed == run("ibm", tmp_path / "calm", hash_seed=1)
    assert killed["paid"] == killed["used"]


def test_without_a_seed_no_shot_is_paid_twice_unless_it_is_said(tmp_path):
    killed = run("provider", tmp_path, *SAFE, "wrote result:1", "sent:1")
    (warning,) = killed["warnings"]
    assert "may have been sent" in warning
    jobs = [path.name for path in (tmp_path / "cloud").iterdir()]
    journal = (tmp_path / "journal").read_text()
    (lost,) = [job for job in jobs if job not in journal]
    results = json.loads((tmp_path / "cloud" / lost).read_text())["results"]
    assert killed["paid"] == killed["used"] + sum(each["shots"] for each in results)


def test_calls_of_every_kind_are_matched_in_a_new_process(tmp_path):
    first, again = (run("kinds", tmp_path, hash_seed=seed)["ids"] for seed in (1, 2))
    assert len(set(first)) == len(first)
    assert again == first
