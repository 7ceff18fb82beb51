"""Z-matrices as Gaussian, Psi4 and PySCF write them."""

import math
import re

from pyscf import gto

from qiskit_derand.chemistry.electrons.geometry import check_atom_count, make_atom
from qiskit_derand.chemistry.formats.text import Line, is_number, parse_number, split_fields
from qiskit_derand.chemistry.formats.xyz_columns import parse_element
from qiskit_derand.chemistry.formats.xyz_comment import read_unit

_DUMMY = re.compile(r"XX?|-1", re.IGNORECASE)
_CHARGE_AND_MULTIPLICITY = re.compile(r"[-+]?\d \d\d?")
_UNIT = re.compile(r"units?[\s=:]+\S+", re.IGNORECASE)
_VARIABLE = re.compile(r"([A-Za-z]\w*)(?:\s*=\s*|[\s,]+(?!\S*,))([-+.\d]\S*)")
# None of these moves one atom against another.
_IGNORED = re.compile(
    r"(?:variables|constants):?|no_?com|no_?reorient|symmetry[\s=]+\w+", re.IGNORECASE
)


def as_xyz(text: str) -> str | None:
    """The same atoms as XYZ text, with the settings as remarks. None if it is no Z-matrix."""
    rows, remarks = _rows_and_remarks(text)
    units = [row for row in rows if _UNIT.fullmatch(row.text)]
    rows = [row for row in rows if not _UNIT.fullmatch(row.text)]
    has_charge = bool(rows and _CHARGE_AND_MULTIPLICITY.fullmatch(" ".join(rows[0].fields)))
    if has_charge:
        remarks.append(" ".join(rows.pop(0).fields))
    variables = [(row, _VARIABLE.fullmatch(row.text)) for row in rows]
    rows = [row for row, match in variables if not match]
    if not _starts_a_z_matrix(rows, has_charge):
        return None

    check_atom_count(len(rows))
    for row in units:
        if read_unit(row.text) is None:
            raise row.error("the unit must be angstrom or bohr")
        remarks.append(row.text)
    labels = [row.fields[0].lower() for row in rows]
    values = _values_of([(row, match) for row, match in variables if match], rows)
    # PySCF evaluates this text, so it is written afresh from the numbers.
    clean = "\n".join(_clean_row(row, labels[:index], values) for index, row in enumerate(rows))
    atoms = [
        " ".join([symbol, *map(repr, position.tolist())])
        for row, (symbol, position) in zip(rows, gto.from_zmatrix(clean), strict=True)
        if not _is_dummy(row)
    ]
    if not atoms:
        raise ValueError("the Z-matrix has only dummy atoms")
    return "\n".join([*(f"# {remark}" for remark in remarks), *atoms])


def _rows_and_remarks(text: str) -> tuple[list[Line], list[str]]:
    rows, remarks = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if line.lstrip().startswith("#"):
            remarks.append(line)
        for piece in re.split("[#!]", line)[0].split(";"):
            row = piece.strip().strip('",')
            if (fields := split_fields(row)) and not _IGNORED.fullmatch(row):
                rows.append(Line(number, row, fields))
    return rows, remarks


def _starts_a_z_matrix(rows: list[Line], has_charge: bool) -> bool:
    """An atom alone, then one at a distance from it."""
    if not rows or len(rows[0].fields) != 1:
        return False
    first = rows[0].fields[0]
    if len(rows) == 1:
        return has_charge and first[0].isalpha()
    second = rows[1].fields
    # Without a line of charge, a number at the top counts the atoms of an XYZ file.
    is_element = first[0].isalpha() or has_charge
    return is_element and len(second) == 3 and second[1].lower() in ("1", first.lower())


def _values_of(variables: list[tuple[Line, re.Match]], rows: list[Line]) -> dict[str, str]:
    used = {field.lower().lstrip("+-") for row in rows for field in row.fields[2::2]}
    values: dict[str, str] = {}
    for row, match in variables:
        name, value = match[1].lower(), match[2]
        if name not in used:
            raise row.error(
                "this is neither a whole row of the Z-matrix nor a variable that it uses"
            )
        if values.setdefault(name, value) != value:
            raise row.error("this variable already has another value")
    return values


def _is_dummy(row: Line) -> bool:
    return _DUMMY.fullmatch(parse_element(row.fields[0])) is not None


def _clean_row(row: Line, earlier: list[str], variables: dict[str, str]) -> str:
    """An element, then up to three pairs: an earlier atom, and a length or an angle in degrees."""
    pairs = min(len(earlier), 3)
    # Gaussian may end a row with a 0, which says that its last angle is a dihedral.
    label, *fields = row.fields[:7] if row.fields[7:] == ["0"] else row.fields
    try:
        if len(fields) != 2 * pairs:
            raise ValueError(f"this row of a Z-matrix needs an element and {2 * pairs} numbers")
        symbol = "H" if _is_dummy(row) else make_atom(parse_element(label), (0, 0, 0)).symbol
        partners = [_partner(field, earlier) for field in fields[::2]]
        values = [_value(field, variables) for field in fields[1::2]]
        if len(set(partners) & set(range(1, len(earlier) + 1))) < pairs:
            raise ValueError(f"the row must refer to {pairs} different atoms above it")
        if not all(map(math.isfinite, values)) or min(values[:1], default=1) <= 0:
            raise ValueError("a bond length must be positive, and every number finite")
        if pairs > 1 and not 0 <= values[1] <= 180:
            raise ValueError("a bond angle must be from 0 to 180 degrees")
    except ValueError as error:
        raise row.error(error) from None
    return " ".join([symbol, *(f"{p:.0f} {v!r}" for p, v in zip(partners, values, strict=True))])


def _partner(field: str, earlier: list[str]) -> float:
    """The number of the atom that a row refers to, by number or by label."""
    if is_number(field):
        return parse_number(field)
    if earlier.count(field.lower()) != 1:
        raise ValueError(f"{field[:20]!r} is not the label of exactly one atom above")
    return earlier.index(field.lower()) + 1


def _value(field: str, variables: dict[str, str]) -> float:
    name = field.lower().removeprefix("+")
    if name.removeprefix("-") not in variables:
        return parse_number(field)
    return parse_number(variables[name.removeprefix("-")]) * (-1 if name[0] == "-" else 1)
