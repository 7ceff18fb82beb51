"""Compare measurement methods on the exact ground states of molecules."""

import argparse
import os
import sys

from qiskit_derand.cli.options import (
    DOTS_PER_INCH,
    MAPPING_HELP,
    MOLECULE_HELP,
    PICTURE_SUFFIXES,
    add_molecule_options,
    molecule_options,
    new_file,
    whole_number,
)
from qiskit_derand.cli.problem import describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "molecules", nargs="*", metavar="molecule", help=f"{MOLECULE_HELP} (default: all five)"
    )
    parser.add_argument(
        "--mappings", nargs="+", metavar="MAPPING", help=f"{MAPPING_HELP} (default: all)"
    )
    parser.add_argument(
        "--shots", nargs="+", type=whole_number(1), default=[1000], help="budgets (default: 1000)"
    )
    parser.add_argument(
        "--methods",
        nargs="+",
        metavar="METHOD",
        help="shadow, biased-shadow, ldf, qiskit, weighted or variance (default: all)",
    )
    parser.add_argument(
        "--sampled",
        type=whole_number(1),
        metavar="RUNS",
        help="simulate this many experiments instead of computing the errors exactly",
    )
    parser.add_argument(
        "--seed", type=whole_number(0), default=0, help="for pilots and samples (default: 0)"
    )
    add_molecule_options(parser, default_basis="sto-3g; 6-31g for H2")

    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON instead of a table")
    table, picture = new_file(".json", ".csv"), new_file(*PICTURE_SUFFIXES)
    for flag, kind, purpose in [
        ("--output", table, "write the results (.json or .csv)"),
        ("--plot-errors", picture, "draw the error against shots (.png, .svg or .pdf)"),
        ("--plot-shots-needed", picture, "draw the shots needed for chemical accuracy"),
    ]:
        output.add_argument(flag, type=kind, metavar="FILE", help=purpose)


def run(args: argparse.Namespace) -> None:
    from qiskit_derand.chemistry import Molecule, run_benchmark
    from qiskit_derand.chemistry.benchmark.row import to_json
    from qiskit_derand.chemistry.electrons.geometry import known_name

    # Files and atom strings can bring a charge and a spin, which the table does not show.
    for source in args.molecules:
        if not known_name(source) and not _is_pipe(source):
            molecule = Molecule(source, **molecule_options(args))
            print(molecule.name, describe(molecule), sep="\n", end="\n\n", file=sys.stderr)
    result = run_benchmark(
        args.molecules or None,
        mappings=args.mappings,
        shots=args.shots,
        methods=args.methods,
        sampled_runs=args.sampled,
        seed=args.seed,
        progress=sys.stderr.isatty(),
        **molecule_options(args),
    )
    print(to_json(result.rows).rstrip() if args.json else result)
    if args.output:
        result.save(args.output)
    if args.plot_errors:
        result.plot_errors().savefig(args.plot_errors, dpi=DOTS_PER_INCH)
    if args.plot_shots_needed:
        result.plot_shots_needed().savefig(args.plot_shots_needed, dpi=DOTS_PER_INCH)


def _is_pipe(source: str) -> bool:
    """A pipe can be read only once, and the benchmark needs it."""
    return os.path.exists(source) and not os.path.isfile(source)
