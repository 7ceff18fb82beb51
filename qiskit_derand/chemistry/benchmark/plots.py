"""The benchmark's two pictures."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qiskit_derand.chemistry.benchmark.catalog import METHODS
from qiskit_derand.chemistry.benchmark.row import BenchmarkRow

CHEMICAL_ACCURACY = 1.6e-3  # Hartree


def _curves(rows: Sequence[BenchmarkRow]) -> dict[tuple[str, str], dict[str, list[BenchmarkRow]]]:
    """(molecule, mapping) -> method -> rows by rising budget."""
    curves: dict[tuple[str, str], dict[str, list[BenchmarkRow]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for row in sorted(rows, key=lambda row: row.shots):
        curves[row.molecule, row.mapping][row.method].append(row)
    return curves


def _style(method: str) -> dict[str, Any]:
    entry = METHODS[method]
    return {"label": entry.title, "color": entry.color, "marker": entry.marker, "markersize": 5}


def plot_errors(rows: Sequence[BenchmarkRow]) -> Figure:
    """Error against shots, a panel for each molecule and mapping."""
    panels = _curves(rows)
    columns = min(len(panels), 3)
    lines = math.ceil(len(panels) / columns)
    figure = Figure((3.5 + 4 * columns, 0.8 + 3.4 * lines), layout="constrained")
    for number, ((molecule, mapping), curves) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(lines, columns, number)
        for method, curve in curves.items():
            shots, errors = zip(*((row.shots, 1e3 * row.error) for row in curve), strict=True)
            axes.loglog(shots, errors, **_style(method))
        axes.axhline(1e3 * CHEMICAL_ACCURACY, color="black", ls=":", label="chemical accuracy")
        axes.set(title=f"{molecule}, {mapping.title()}", xlabel="shots", ylabel="RMS error (mHa)")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def shots_for_chemical_accuracy(row: BenchmarkRow) -> float:
    """The row's budget scaled to an error of 1.6 mHa, as if errors fell as 1/√shots."""
    return row.shots * (row.error / CHEMICAL_ACCURACY) ** 2


def plot_shots_needed(rows: Sequence[BenchmarkRow]) -> Figure:
    """Shots for chemical accuracy, a line for each molecule and mapping."""
    cases = _curves(rows)
    figure = Figure((8, 2 + 0.28 * len(cases)), layout="constrained")
    axes = figure.add_subplot()
    for method in dict.fromkeys(row.method for row in rows):
        needed = [shots_for_chemical_accuracy(curves[method][-1]) for curves in cases.values()]
        axes.semilogx(needed, np.arange(len(cases)), linestyle="none", **_style(method))
    labels = [f"{molecule}, {mapping.title()}" for molecule, mapping in cases]
    axes.set_yticks(np.arange(len(cases)), labels)
    budget = max(row.shots for row in rows)
    axes.set(
        xlabel=f"shots for an error of 1.6 mHa, scaled from the error at {budget:,} shots",
        ylim=(len(cases) - 0.5, -0.5),
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
