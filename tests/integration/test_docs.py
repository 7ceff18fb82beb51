"""The README's and the manual's code runs, their links lead somewhere, and they match the code."""

import importlib
import re
import tomllib
import warnings
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
EXAMPLE = re.compile(
    r"^```python\n(.*?)^```$(?:\s*^```output\n(.*?)^```)?", re.DOTALL | re.MULTILINE
)
NUMBER = r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
FIGURE = re.compile(rf"({NUMBER})(?: ± ({NUMBER}))?")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def code_of(page):
    return [code for code, _ in EXAMPLE.findall(page.read_text("utf-8"))]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_as_stated(printed, stated):
    """Whether the words are the same and the numbers agree. CONTRIBUTING.md gives the rules."""
    pieces = FIGURE.split(stated)
    words = [
        ".*?".join(r"\s*".join(map(re.escape, part.split())) for part in text.split("..."))
        for text in pieces[::3]
    ]
    match = re.fullmatch(rf"\s*{FIGURE.pattern}\s*".join(words), printed.strip(), re.DOTALL)
    figures = match and zip(*[match.groups()[k::2] for k in (0, 1)], strict=True)
    return bool(match) and all(map(agree, figures, zip(pieces[1::3], pieces[2::3], strict=True)))


def agree(printed, stated):
    (value, error), (wanted, wanted_error) = (
        [text and Decimal(text.replace(",", "")) for text in pair] for pair in (printed, stated)
    )
    exponent = wanted.as_tuple().exponent
    last_digit = Decimal(10) ** exponent if exponent else 0
    if error is None or wanted_error is None:
        return error is wanted_error and abs(value - wanted) <= last_digit
    is_as_sure = wanted_error / 2 - last_digit <= error <= 2 * wanted_error + last_digit
    return is_as_sure and abs(value - wanted) <= 4 * wanted_error + last_digit


def check_examples(text, capsys):
    names = {}
    for code, stated in EXAMPLE.findall(text):
        with warnings.catch_warnings(record=True) as caught:
            exec(code, names)
        printed = capsys.readouterr().out
        assert printed or not re.search(r"^print\(", code, re.MULTILINE), code
        assert not re.search(r"\b(nan|inf)\b", printed), printed
        assert not stated or is_as_stated(printed, stated), f"{code}\nprinted\n{printed}"
        for warning in caught:
            # A page that names a kind of warning may show it. Deprecations are for developers.
            is_for_users = issubclass(warning.category, UserWarning | RuntimeWarning)
            assert not is_for_users or warning.category.__name__ in text, warning.message


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=name_of)
def test_code_runs_and_prints_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    check_examples(page.read_text("utf-8"), capsys)


@pytest.mark.parametrize(
    ("code", "stated"),
    [
        ("print(float('nan'))", ""),
        ("import warnings; warnings.warn('too few shots')", ""),
        ("print('energy -1.15')", "energy -1.13"),
        ("print('4 qubits')", "5 qubits"),
        ("print('4 qubits')", "4 terms"),
        ("print('1.50 ± 0.10')", "1.00 ± 0.10"),
        ("print('1.00 ± 0.50')", "1.00 ± 0.10"),
    ],
)
def test_a_wrong_example_fails(code, stated, capsys):
    page = f"```python\n{code}\n```\n" + (f"\n```output\n{stated}\n```\n" if stated else "")
    with pytest.raises(AssertionError):
        check_examples(page, capsys)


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
