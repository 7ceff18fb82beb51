"""The README's and the manual's code runs, their links lead somewhere, and they match the code."""

import importlib
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=name_of)
def test_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(code_of(page))
    exec(code, {})
    assert bool(capsys.readouterr().out) == ("print(" in code)


def test_the_readmes_example_is_right():
    from qiskit.quantum_info import Statevector

    names = {}
    exec(code_of(ROOT / "README.md")[0].replace("Estimator()", "Estimator(seed=0)"), names)
    state = Statevector(names["circuit"].assign_parameters([0.1] * 12))
    exact = state.expectation_value(names["hamiltonian"]).real
    assert names["result"].data.evs == pytest.approx(exact, abs=4 * 0.005)


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=name_of)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), anchor


def test_the_picture_of_the_layers_is_the_contract_that_is_checked():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    (contract,) = settings["tool"]["importlinter"]["contracts"]
    page = (DOCS / "explanation" / "architecture.md").read_text("utf-8")
    rows = re.findall(r"^│(.*)│", page, re.MULTILINE)
    drawn = [[name.strip() for name in row.split("│")] for row in rows]
    assert drawn == [layer.split(" | ") for layer in contract["layers"]]


@pytest.mark.parametrize("module", ["qiskit_derand", "qiskit_derand.chemistry"])
def test_the_reference_has_every_public_name(module):
    page = (DOCS / "reference" / "api.md").read_text("utf-8")
    listed = re.findall(rf"^\.\. auto\w+:: {module}\.(\w+)(?:\(\))?$", page, re.MULTILINE)
    assert sorted(listed) == sorted(importlib.import_module(module).__all__)
