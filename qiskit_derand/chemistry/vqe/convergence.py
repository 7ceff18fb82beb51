"""The picture of a VQE run."""

import math
from dataclasses import astuple

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from qiskit_derand.chemistry.benchmark.plots import CHEMICAL_ACCURACY
from qiskit_derand.chemistry.vqe.result import VqeResult


def plot_convergence(result: VqeResult, title: str) -> Figure:
    """The measured energies against the shots spent. The last bar includes the bias estimate."""
    figure = Figure((7, 4.6), layout="constrained")
    axes = figure.add_subplot()
    ground = result.ground_energy
    axes.axhline(result.hartree_fock_energy, color="#999999", ls="--", label="Hartree-Fock")
    reached = result.exact_energy_at_parameters
    axes.axhline(reached, color="#D55E00", ls=":", lw=1, label="exact at the final angles")
    axes.axhline(ground, color="black", lw=1, label="exact ground state")
    band = ground - CHEMICAL_ACCURACY, ground + CHEMICAL_ACCURACY
    axes.axhspan(*band, color="#009E73", alpha=0.15, lw=0, label="within 1.6 mHa")
    final = result.shots, result.energy, math.hypot(result.standard_error, result.bias_estimate)
    for points, label, color, style in [
        ([astuple(step) for step in result.history[:-1]], "search", "#0072B2", "o-"),
        ([final], "final measurement", "#D55E00", "D"),
    ]:
        if points:
            shots, energies, errors = zip(*points, strict=True)
            axes.errorbar(
                shots, energies, errors, fmt=style, label=label, color=color, capsize=3, ms=4, lw=1
            )
    axes.set_title(title, parse_math=False)
    axes.set(xlabel="shots spent", ylabel="energy with its error bar (Ha)")
    axes.set_xlim(0, 1.05 * result.shots or 1)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
