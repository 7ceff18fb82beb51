"""The tutorials run as written, and the outputs saved in them are fit to publish."""

import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "tutorials").glob("*.ipynb"))
LOCAL_PATH = re.compile(r"(?<![\w.])/\w+/\w|[A-Z]:\\")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def assert_presentable(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for output in outputs:
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        assert output.output_type != "error"
        assert output.get("name") != "stderr", text
        assert not LOCAL_PATH.search(text), text
        assert not re.search(r"\bnan\b", text), text


def test_the_tutorials_are_found():
    assert NOTEBOOKS


@each_notebook
def test_the_saved_outputs_come_from_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert_presentable(notebook)


@each_notebook
def test_a_tutorial_runs_and_leaves_no_file(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # any other backend keeps plots out of cells
    manager = AsyncKernelManager(kernel_name="python3")
    # The installed "python3" kernel may belong to another environment.
    manager.kernel_spec.argv = [sys.executable, "-m", "ipykernel", "-f", "{connection_file}"]
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, manager, timeout=300)
    client.execute(cwd=str(tmp_path), cleanup_kc=True)
    assert_presentable(notebook)
    assert not list(tmp_path.iterdir())
