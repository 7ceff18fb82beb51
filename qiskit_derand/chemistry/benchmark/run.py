"""Run every method on every molecule, mapping and budget."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from qiskit_derand.chemistry.benchmark import paper, plots
from qiskit_derand.chemistry.benchmark.catalog import METHODS
from qiskit_derand.chemistry.benchmark.row import BenchmarkRow, write_rows
from qiskit_derand.chemistry.benchmark.table import format_table
from qiskit_derand.chemistry.electrons.geometry import known_name
from qiskit_derand.chemistry.molecule import Molecule, check_width
from qiskit_derand.chemistry.qubits.mapping import mapping_name

MIN_SHOTS = 10  # Fewer would all go to the pilot.
MAX_QUBITS = 20  # The exact errors take time in proportion to terms² × determinants.


@dataclass(frozen=True)
class BenchmarkResult:
    """The errors that :func:`run_benchmark` found. Printing it gives a table.

    Attributes:
        rows: One for each molecule, mapping, method and budget. A row has ``molecule``, ``basis``,
            ``mapping``, ``qubits``, ``terms``, ``shots``, ``method``, the root-mean-square
            ``error`` and the ``bias`` in Hartree, ``sampled_runs`` (None if exact) and
            ``paper_error`` (None if the paper has no figure for the case).
    """

    rows: tuple[BenchmarkRow, ...]

    def __str__(self) -> str:
        return format_table(self.rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows to a file.

        Args:
            path: Its suffix, ``.json`` or ``.csv``, chooses the format.
        """
        write_rows(self.rows, Path(path))

    def plot_errors(self) -> Figure:
        """Draw the error against shots."""
        return plots.plot_errors(self.rows)

    def plot_shots_needed(self) -> Figure:
        """Draw the shots needed for chemical accuracy, scaled from the largest budget."""
        return plots.plot_shots_needed(self.rows)


def run_benchmark(
    molecules: Iterable[str | os.PathLike[str]] | str | os.PathLike[str] | None = None,
    *,
    mappings: Iterable[str] | str | None = None,
    shots: Iterable[int] | int = paper.SHOTS,
    methods: Iterable[str] | str | None = None,
    sampled_runs: int | None = None,
    seed: int = 0,
    progress: bool = False,
    **molecule_options: Any,
) -> BenchmarkResult:
    """Compare ways to measure the energy of exact molecular ground states.

    Args:
        molecules: Names, atom strings, or XYZ or FCIDUMP files; by default the paper's five. The
            name H2 gets the paper's 6-31G basis unless another is given.
        mappings: Any of ``"jordan-wigner"``, ``"parity"`` and ``"bravyi-kitaev"``; by default all.
        shots: One budget or several.
        methods: By default all of ``"shadow"``, ``"biased-shadow"``, ``"ldf"``, ``"qiskit"``,
            ``"weighted"`` and ``"variance"``.
        sampled_runs: If given, simulate this many experiments instead of computing errors exactly.
        seed: Fixes the pilots and the samples.
        progress: Whether to show a progress bar on stderr.
        molecule_options: ``basis``, ``charge``, ``spin``, ``unit``, ``frozen_core``,
            ``active_space``, ``two_qubit_reduction`` or ``taper``, as for :class:`Molecule`.

    Returns:
        A row for each molecule, mapping, method and budget.
    """
    geometries = _choices("molecules", molecules, paper.BASES, normalize=os.fspath)
    mappings = _choices("mappings", mappings, paper.MAPPINGS, normalize=mapping_name)
    methods = _choices("methods", methods, METHODS, normalize=_method_name)
    budgets = sorted(_choices("shots", shots, (), normalize=_budget))
    if sampled_runs is not None and sampled_runs < 1:
        raise ValueError(f"sampled_runs must be at least 1, not {sampled_runs}")
    cases = [
        _molecule(geometry, mapping, molecule_options)
        for geometry, mapping in itertools.product(geometries, mappings)
    ]

    rows = itertools.chain.from_iterable(
        _rows(molecule, method, budgets, sampled_runs, seed)
        for molecule, method in itertools.product(cases, methods)
    )
    total = len(cases) * len(methods) * len(budgets)
    with tqdm(rows, desc="benchmark", total=total, leave=False, disable=not progress) as bar:
        return BenchmarkResult(tuple(bar))


def _choices(name: str, given: Any, default: Iterable, *, normalize: Callable) -> list:
    """One value, several or the default, as a list without repeats."""
    if given is None:
        given = default
    elif isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    choices = list(dict.fromkeys(map(normalize, given)))
    if not choices:
        raise ValueError(f"{name} is empty")
    return choices


def _method_name(text: str) -> str:
    if text.lower() not in METHODS:
        raise ValueError(f"unknown method {text!r}; choose from {', '.join(METHODS)}")
    return text.lower()


def _budget(shots: int) -> int:
    if not float(shots).is_integer() or shots < MIN_SHOTS:
        raise ValueError(f"a budget must be a whole number of at least {MIN_SHOTS}, not {shots}")
    return int(shots)


def _molecule(geometry: str, mapping: str, options: dict[str, Any]) -> Molecule:
    if name := known_name(geometry):
        options = {"basis": paper.BASES[name], **options}
    molecule = Molecule(geometry, mapping=mapping, **options)
    # Two atom strings can share a formula, with each other and with the paper's molecules.
    molecule.name = name or geometry.replace("\n", "; ")
    check_width(molecule, MAX_QUBITS)
    return molecule


def _rows(
    molecule: Molecule, name: str, budgets: list[int], sampled_runs: int | None, seed: int
) -> Iterator[BenchmarkRow]:
    method = METHODS[name].implementation(molecule.hamiltonian, molecule.ground_state)
    for shots in budgets:
        # A stream of its own keeps a figure the same, whichever others are asked for.
        case = f"{molecule.name} {molecule.mapping} {name}"
        rng = np.random.default_rng([seed, shots, *case.encode(errors="replace")])
        if sampled_runs is None:
            error, bias = method.exact_error(shots, rng)
        else:
            error, bias = method.sampled_error(shots, sampled_runs, rng)
        yield BenchmarkRow(
            molecule=molecule.name,
            basis=molecule.basis,
            mapping=molecule.mapping,
            qubits=molecule.num_qubits,
            terms=len(molecule.hamiltonian),
            shots=shots,
            method=name,
            error=error,
            bias=bias,
            sampled_runs=sampled_runs,
            paper_error=paper.printed_error(name, molecule, shots),
        )
