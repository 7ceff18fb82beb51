"""The benchmark as a table that reads well in a terminal and pastes as Markdown."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import geometric_mean

from qiskit_derand.chemistry.benchmark.row import BenchmarkRow

Case = dict[str, BenchmarkRow]

NOTABLE_BIAS = 0.1  # As a share of the error.
ROUNDING_ERROR = 1e-6  # In Hartree. Less than this stands for zero.


def format_table(rows: Sequence[BenchmarkRow]) -> str:
    """A line for each molecule, mapping and budget, and a column for each method."""
    by_case: dict[tuple[str, str, int], Case] = defaultdict(dict)
    for row in rows:
        by_case[row.molecule, row.mapping, row.shots][row.method] = row
    cases = list(by_case.values())

    lines = [["molecule", "mapping", "shots", *cases[0]]]
    for (molecule, mapping, shots), case in by_case.items():
        lines.append([molecule, mapping, f"{shots:,}", *map(_cell, case.values())])
    # Squared ratios of sampled errors are too noisy to quote.
    savings = _savings(cases) if rows[0].sampled_runs is None else []
    return "\n\n".join([_caption(rows), _align(lines), *savings])


def _is_biased(row: BenchmarkRow) -> bool:
    # The mean of a few sampled runs is mostly noise.
    return row.sampled_runs is None and abs(row.bias) > max(
        NOTABLE_BIAS * row.error, ROUNDING_ERROR
    )


def _cell(row: BenchmarkRow) -> str:
    printed = "" if row.paper_error is None else f" ({1e3 * row.paper_error:.0f})"
    error = 1e3 * row.error
    digits = f"{error:.0f}" if error >= 100 else f"{error:.1f}" if error >= 10 else f"{error:.2f}"
    return digits + "*" * _is_biased(row) + printed


def _caption(rows: Sequence[BenchmarkRow]) -> str:
    runs = rows[0].sampled_runs
    how = "exact" if runs is None else f"over {runs} sampled runs"
    lines = [f"Root-mean-square error of the ground energy in mHa, {how}."]
    if any(row.paper_error is not None for row in rows):
        lines.append("In brackets: as printed by Huang, Kueng and Preskill (arXiv:2103.07510).")
    if any(map(_is_biased, rows)):
        lines.append(f"A * marks a bias, from unmeasured terms, of over {NOTABLE_BIAS:.0%} of it.")
    return "\n".join(lines)


def _align(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    header, *body = lines
    return "\n".join(
        "| " + " | ".join(map(str.ljust, line, widths)) + " |"
        for line in [header, ["-" * width for width in widths], *body]
    )


def _savings(cases: list[Case]) -> list[str]:
    """How many times more shots each other method needs, if errors fall as 1/√shots."""
    others = [method for method in cases[0] if method != "variance"]
    cases = [case for case in cases if all(row.error > ROUNDING_ERROR for row in case.values())]
    if not (cases and others and "variance" in cases[0]):
        return []
    factors = {
        method: geometric_mean((case[method].error / case["variance"].error) ** 2 for case in cases)
        for method in others
    }
    listed = ", ".join(f"{method} {factor:,.1f}x" for method, factor in factors.items())
    return [f"Shots needed to match the default, variance (geometric mean):\n{listed}"]
