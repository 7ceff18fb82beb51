"""The ``qiskit-derand`` command.

Subcommands import the chemistry extra only when they run, so that ``--help`` works without it.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from qiskit.exceptions import QiskitError

from qiskit_derand.cli import benchmark, vqe

EXIT_FAILED = 1
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            args.run(args)
    except KeyboardInterrupt:
        print("qiskit-derand: interrupted", file=sys.stderr)
        return EXIT_INTERRUPTED
    except (ValueError, OSError, ModuleNotFoundError, QiskitError) as error:
        cause = error.message if isinstance(error, QiskitError) else error
        print(f"qiskit-derand: error: {cause}", file=sys.stderr)
        return EXIT_FAILED
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"qiskit-derand: warning: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qiskit-derand",
        description="Molecular energies from few shots, by derandomized Pauli measurements.",
        epilog="Start with: qiskit-derand vqe H2",
    )
    parser.add_argument("--version", action="version", version=version("qiskit-derand"))
    commands = parser.add_subparsers(title="commands", required=True)
    for name, command in {"vqe": vqe, "benchmark": benchmark}.items():
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser
