"""Options that the subcommands share."""

import argparse
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

MOLECULE_HELP = "H2, LiH, BeH2, H2O, NH3, an XYZ or FCIDUMP file, or 'H 0 0 0; H 0 0 0.74'"
MAPPING_HELP = "jordan-wigner (jw), parity or bravyi-kitaev (bk)"
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
DOTS_PER_INCH = 130


def whole_number(minimum: int) -> Callable[[str], int]:
    """An argument type that also reads ``1e5`` and ``100_000``."""

    def parse(text: str) -> int:
        try:
            number = Fraction(text)
        except (ValueError, ZeroDivisionError):
            number = None
        if number is None or number.denominator != 1 or number < minimum:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {minimum} or more")
        return int(number)

    return parse


def new_file(*suffixes: str) -> Callable[[str], Path]:
    """An argument type that refuses a bad path now, not after minutes of work."""

    def parse(text: str) -> Path:
        path = Path(text).expanduser()
        if suffixes and path.suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{text!r} must end in {' or '.join(suffixes)}")
        if not path.parent.is_dir():
            raise argparse.ArgumentTypeError(f"there is no folder {str(path.parent)!r}")
        if path.is_dir():
            raise argparse.ArgumentTypeError(f"{text!r} is a folder")
        return path

    return parse


def add_molecule_options(parser: argparse.ArgumentParser, default_basis: str) -> None:
    group = parser.add_argument_group("molecule")
    group.add_argument("--basis", help=f"a basis set known to PySCF (default: {default_basis})")
    group.add_argument("--charge", type=int, help="the net charge (default: the file's, or 0)")
    group.add_argument(
        "--spin",
        type=whole_number(0),
        help="unpaired electrons (default: the file's, or the fewest)",
    )
    group.add_argument(
        "--unit",
        type=str.lower,
        choices=("angstrom", "bohr"),
        help="of the coordinates (default: the file's, or angstrom)",
    )
    group.add_argument(
        "--frozen-core", action="store_true", help="give each atom's noble-gas core no qubits"
    )
    group.add_argument(
        "--active-space",
        nargs=2,
        metavar=("ELECTRONS", "ORBITALS"),
        help="counts; or ELECTRONS as alpha,beta and ORBITALS as a list such as 1,2,5, from 0",
    )
    group.add_argument(
        "--two-qubit-reduction",
        action="store_true",
        help="remove the two qubits that the numbers of electrons fix",
    )
    group.add_argument(
        "--taper", action="store_true", help="remove a qubit for every Z2 symmetry of the molecule"
    )


def molecule_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of ``Molecule`` that were given."""
    options = {
        "basis": args.basis,
        "charge": args.charge,
        "spin": args.spin,
        "unit": args.unit,
        "two_qubit_reduction": args.two_qubit_reduction,
        "taper": args.taper,
        "frozen_core": args.frozen_core,
        "active_space": args.active_space and _active_space(*args.active_space),
    }
    return {name: value for name, value in options.items() if value is not None}


def _active_space(electrons: str, orbitals: str) -> tuple[int | list[int], ...]:
    try:
        return tuple(
            [int(each) for each in word.split(",")] if "," in word else int(word)
            for word in (electrons, orbitals)
        )
    except ValueError:
        raise ValueError(
            f"--active-space takes numbers such as '2 3' or '2 1,2,5', not '{electrons} {orbitals}'"
        ) from None
