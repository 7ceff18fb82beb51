"""The journal as a file: torn, foreign, damaged, locked, and of an earlier version."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cloud import SYMMETRIES, Cloud, pub_at, value_at
from helpers import assert_within_error, estimate
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.records.journal_file import JournalFile
from qiskit_derand.records.packed_json import packed, unpacked
from qiskit_derand.support.storage import encode_array

SAMPLE = Path(__file__).parents[1] / "data" / "journal-v1.jsonl"
SAMPLE_2 = SAMPLE.with_name("journal-v2.jsonl")
VALUES_2 = [0.8057469, 0.92572762, 1.11397835]
ANY_SHAPE = {"min_dims": 0, "min_side": 0, "max_side": 9}


def sample_calls(cloud, path):
    """The calls that the sample holds."""
    options = {"default_shots": 400, "journal": path, "seed": 1}
    plain = DerandomizedEstimator(cloud, mitigate_readout=True, **options)
    mitigated = DerandomizedEstimator(cloud, mitigate_gates=True, symmetries=SYMMETRIES, **options)
    return [each.run([pub_at()]).result()[0] for each in (plain, plain, mitigated)]


@pytest.mark.parametrize(
    "saved",
    [lambda text: text, lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n")],
    ids=["as written", "by a Windows editor"],
)
def test_the_version_1_sample_replays_without_a_shot(tmp_path, saved):
    cloud, path = Cloud(tmp_path / "cloud"), tmp_path / "journal"
    path.write_bytes(text := saved(SAMPLE.read_bytes()))
    results = sample_calls(cloud, path)
    assert (cloud.ids(), path.read_bytes()) == ([], text)
    assert [each.metadata["shots"] for each in results] == [400, 400, 400]
    assert [each.data.evs for each in results[:2]] == pytest.approx([0.8057469, 0.9257276])
    assert_within_error(results[2], value_at(), largest=0.2)  # from 400 shots


def test_a_tail_torn_at_any_byte_costs_that_entry_alone(tmp_path):
    journal_file = JournalFile.at(tmp_path / "whole")
    journal_file.put("a", [1])
    journal_file.put("b", {"c": 2})
    text = journal_file.path.read_bytes()
    ends = [index for index, byte in enumerate(text) if byte == ord("\n")]
    for size in range(len(text)):
        (path := tmp_path / str(size)).write_bytes(text[:size])
        JournalFile.at(path).put("d", 3)
        again = JournalFile.at(shutil.copy(path, tmp_path / f"{size} again"))
        expected = [[1] if size >= ends[1] else None, {"c": 2} if size >= ends[2] else None, 3]
        assert [again.get(key) for key in "abd"] == expected


@pytest.mark.parametrize("junk", [b"", b"\0" * 50 + b"\n"])
def test_a_call_whose_end_was_torn_is_rebuilt_from_its_jobs(tmp_path, junk):
    cloud, path = Cloud(tmp_path / "cloud"), tmp_path / "journal"
    holder = DerandomizedEstimator(cloud, journal=path)
    first = holder.run([pub_at()]).result()[0]
    path.write_bytes(path.read_bytes()[:-40] + junk)
    assert estimate(*pub_at(), backend=cloud, journal=path, seed=None).data.evs == first.data.evs
    assert sum(cloud.bill()) == first.metadata["shots"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: b"energy,shots\n-1.1,400\n", "not a qiskit-derand journal"),
        (lambda text: b"{}", "not a qiskit-derand journal"),
        (lambda text: b"SQLite format 3\0" + bytes(500), "not a qiskit-derand journal"),
        (lambda text: SAMPLE.with_name("record-v1.json").read_bytes(), "not a qiskit-derand"),
        (lambda text: text.decode().encode("utf-16"), "another encoding"),
        (lambda text: text.replace(b'"version": 1', b'"version": 3', 1), "upgrade"),
        (lambda text: text.replace(b'"seed": [', b'"seed": [1', 1), "damaged at line 3"),
        (lambda text: text.replace(b'{"key": ', b'{"key":'), "damaged at line 2"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_and_left_untouched(tmp_path, change, message):
    (path := tmp_path / "journal").write_bytes(text := change(SAMPLE.read_bytes()))
    with pytest.raises(ValueError, match=message):
        DerandomizedEstimator(journal=path)
    assert path.read_bytes() == text
    assert os.listdir(tmp_path) == ["journal"]


def test_a_bad_path_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        DerandomizedEstimator(journal=tmp_path / "missing" / "journal")
    with pytest.raises(ValueError, match="not a plain file"):
        DerandomizedEstimator(journal=tmp_path)
    with pytest.raises(TypeError, match="journal must be the path"):
        DerandomizedEstimator(journal=True)


HOLD = """
import os, sys
from qiskit_derand import DerandomizedEstimator
estimator = DerandomizedEstimator(journal=sys.argv[1])
if os.fork():
    os.wait()
    print("held", flush=True)
    sys.stdin.read()
else:
    try:
        estimator.run([])
    except ValueError as error:
        print(error, flush=True)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_journal_is_held_by_one_process_until_it_dies(tmp_path):
    path = shutil.copy(SAMPLE, tmp_path)
    command = [sys.executable, "-c", HOLD, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert b"in use by another process" in holder.stdout.readline()  # its own fork
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(ValueError, match="in use by another process"):
            DerandomizedEstimator(journal=path)
        holder.kill()
    DerandomizedEstimator(journal=path)
    assert Path(path).read_bytes() == SAMPLE.read_bytes()


def test_the_version_2_sample_replays_without_a_shot(tmp_path):
    cloud, path = Cloud(tmp_path / "cloud"), shutil.copy(SAMPLE_2, tmp_path)
    results = sample_calls(cloud, path)
    assert (cloud.ids(), Path(path).read_bytes()) == ([], SAMPLE_2.read_bytes())
    assert [float(each.data.evs) for each in results] == pytest.approx(VALUES_2)


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_version_1_journal_is_continued_as_version_2(tmp_path, mark):
    cloud, path = Cloud(tmp_path / "cloud"), tmp_path / "journal"
    path.write_bytes(text := mark + SAMPLE.read_bytes())

    def script(path):
        new = estimate(*pub_at(0.1), backend=cloud, default_shots=400, journal=path)
        return [each.data.evs for each in (*sample_calls(cloud, path), new)]

    first = script(path)
    assert path.read_bytes().startswith(text.replace(b'"version": 1', b'"version": 2', 1))
    assert script(shutil.copy(path, tmp_path / "copy")) == first
    assert sum(cloud.bill()) == 400


@given(st.lists(arrays(st.sampled_from(["|u1", "<u8", "<i8", "<f8"]), array_shapes(**ANY_SHAPE))))
def test_packing_keeps_every_bit(some):
    some += [np.sort(each, axis=None) for each in some] + some[:1]
    data = {"arrays": [encode_array(each) for each in some], "other": [1, {"a": None}]}
    assert unpacked(json.loads(json.dumps(packed(data)))) == data
