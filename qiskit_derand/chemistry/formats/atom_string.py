"""Geometries as PySCF and Qiskit Nature write them: ``"H 0 0 0; H 0 0 0.74"`` or a Z-matrix."""

import math
import re

from pyscf import gto

from qiskit_derand.chemistry.electrons.geometry import check_atom_count, make_atom, make_geometry
from qiskit_derand.chemistry.electrons.system import SystemSpecification
from qiskit_derand.chemistry.formats.text import Line, parse_number, split_fields
from qiskit_derand.chemistry.formats.xyz import Structure, in_angstrom, parse_xyz
from qiskit_derand.chemistry.formats.xyz_columns import parse_element


def is_atom_string(text: str) -> bool:
    """Whether the text is meant as atoms, and not as a name or a path."""
    return bool(re.search(r"[;\n]|^\w+[\s,]+[-+.\d]\S*[\s,]", text.strip()))


def parse_geometry(text: str, given: SystemSpecification) -> Structure:
    """Atoms from a Z-matrix, an atom string or the text of an XYZ file."""
    rows = [
        Line(number, row.strip(), fields)
        for number, line in enumerate(text.split("\n"), start=1)
        for row in line.partition("#")[0].split(";")
        if (fields := split_fields(row))
    ]
    is_z_matrix = [len(row.fields) for row in rows[:2]] == [1, 3] and rows[1].fields[1] == "1"
    if not is_z_matrix or not rows[0].text[0].isalpha():
        return parse_xyz(text, given)
    check_atom_count(len(rows))
    # PySCF evaluates this text, so it is written afresh from the numbers.
    clean = "\n".join(_z_matrix_row(row, index) for index, row in enumerate(rows))
    atoms = [make_atom(*atom) for atom in gto.from_zmatrix(clean)]
    return Structure(make_geometry(in_angstrom(atoms, given.unit)), SystemSpecification())


def _z_matrix_row(row: Line, earlier: int) -> str:
    """An element, then up to three pairs: an earlier atom, and a length or an angle in degrees."""
    pairs = min(earlier, 3)
    try:
        if len(row.fields) != 1 + 2 * pairs:
            raise ValueError(f"this row of a Z-matrix needs an element and {2 * pairs} numbers")
        symbol = make_atom(parse_element(row.fields[0]), (0, 0, 0)).symbol
        numbers = [parse_number(text) for text in row.fields[1:]]
        partners, values = numbers[::2], numbers[1::2]
        if len(set(partners) & set(range(1, earlier + 1))) < pairs:
            raise ValueError(f"the row must refer to {pairs} different atoms above it")
        if not all(map(math.isfinite, values)) or min(values[:1], default=1) <= 0:
            raise ValueError("a bond length must be positive, and every number finite")
        if pairs > 1 and not 0 <= values[1] <= 180:
            raise ValueError("a bond angle must be from 0 to 180 degrees")
    except ValueError as error:
        raise row.error(error) from None
    return " ".join([symbol, *(f"{p:.0f} {v!r}" for p, v in zip(partners, values, strict=True))])
