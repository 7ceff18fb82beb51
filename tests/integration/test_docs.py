"""The README's and the manual's code runs, and their links lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), anchor
