"""Read XYZ text as editors, spreadsheets and other programs write it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pyscf.data.nist import BOHR

from qiskit_derand.chemistry.electrons.geometry import Atom, check_atom_count, make_geometry
from qiskit_derand.chemistry.electrons.system import MoleculeSettings
from qiskit_derand.chemistry.formats import xyz_columns, xyz_comment
from qiskit_derand.chemistry.formats.text import Line, is_number, split_fields
from qiskit_derand.chemistry.formats.xyz_columns import NUMBERED, PLAIN, XyzColumns

_MAX_COMMENT_LENGTH = 20_000
_QM9_TRAILER_LINES = 3  # Frequencies, SMILES and InChI.
_UNIT_LINE = re.compile(r"units?[\s=:]+[\w.]+", re.IGNORECASE)


class ParsedGeometry(NamedTuple):
    """Atoms in Ångström, and what their source says about them."""

    atoms: tuple[Atom, ...]
    stated: MoleculeSettings


class _XyzSections(NamedTuple):
    comment: str
    columns: XyzColumns
    lines: list[Line]


def parse_xyz(text: str, given: MoleculeSettings) -> ParsedGeometry:
    """The one geometry in the text. The comment is not asked for what is ``given``."""
    comment, columns, lines = _split(text)
    check_atom_count(len(lines))
    atoms = [xyz_columns.parse_atom(line, columns) for line in lines]
    if columns is PLAIN:
        xyz_columns.refuse_shifted_columns(lines, atoms)
    comment = xyz_columns.PROPERTIES.sub("properties", comment)
    unit = None if given.unit else xyz_comment.read_unit(comment)
    geometry = make_geometry(in_angstrom(atoms, given.unit or unit))

    parts = _XyzSections(comment, columns, lines)
    charge = _charge(parts, atoms, given)
    spin = None
    if given.spin is None:
        electrons = sum(atom.atomic_number for atom in atoms)
        electrons -= (given.charge or 0) if charge is None else charge
        spin = _spin(parts, electrons)
    return ParsedGeometry(geometry, MoleculeSettings(charge=charge, spin=spin, unit=unit))


def in_angstrom(atoms: Sequence[Atom], unit: str | None) -> list[Atom]:
    scale = BOHR if unit == "bohr" else 1.0
    return [Atom(symbol, tuple(scale * x for x in position)) for symbol, position in atoms]


def _charge(parts: _XyzSections, atoms: list[Atom], given: MoleculeSettings) -> int | None:
    try:
        charge = xyz_comment.read_charge(parts.comment)
        if charge is None:
            names = ("initial_charges", "formal_charges", "charges", "charge")
            charge = _whole_total(parts, "charge", names)
        if charge is None:
            xyz_comment.refuse_unnumbered_charge(parts.comment, {atom.symbol for atom in atoms})
    except ValueError:
        if given.charge is None:
            raise
        return None
    return charge


def _spin(parts: _XyzSections, electrons: int) -> int | None:
    spin = xyz_comment.read_spin(parts.comment, electrons)
    if spin is None and (moment := _whole_total(parts, "spin", ("initial_magmoms", "magmoms"))):
        return abs(moment)
    return spin


def _whole_total(parts: _XyzSections, what: str, names: Sequence[str]) -> int | None:
    total = xyz_columns.column_total(parts.lines, parts.columns, *names)
    if total is None:
        return None
    if not abs(total) < 100 or abs(total - round(total)) > 0.05:
        raise ValueError(f"the atoms' {what}s add up to {total:.3g}; give the {what}")
    return round(total)


def _split(text: str) -> _XyzSections:
    """Tell the comment from the atoms. The count and the comment are both optional."""
    remarks, lines = _remarks_and_lines(text)
    if not lines:
        raise ValueError("the file is empty" if not remarks else "the file holds only remarks")
    header, count = lines[0], None
    if _is_charge_and_multiplicity(lines):
        remarks.append(lines.pop(0).text)
    elif _is_count(header):
        count = int(lines.pop(0).fields[0])
        check_atom_count(count)
        remarks.append(header.text.partition(header.fields[0])[2])
        if lines and _is_comment(lines, count, xyz_columns.declared_columns("\n".join(remarks))):
            remarks.append(lines.pop(0).text)

    comment = "\n".join(remark.strip(' \t#!,;"') for remark in remarks)
    if len(comment) > _MAX_COMMENT_LENGTH:
        raise ValueError(f"the comments are longer than {_MAX_COMMENT_LENGTH:,} characters")
    comment = re.sub(r"[^\S\n]+", " ", comment)
    xyz_comment.refuse_periodic(comment)
    columns = xyz_columns.declared_columns(comment)
    if not columns and any(xyz_comment.is_cell(line.fields) for line in lines[:1] + lines[-3:]):
        raise xyz_comment.periodic_error()
    columns = columns or (NUMBERED if lines and xyz_columns.is_numbered_atom(lines[0]) else PLAIN)
    if count is not None:
        lines = _counted(lines, count, header, columns)
    return _XyzSections(comment, columns, lines)


def _remarks_and_lines(text: str) -> tuple[list[str], list[Line]]:
    remarks, lines = [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        # An atom string has several atoms on a line, between semicolons.
        pieces = [piece.strip() for piece in line.partition("#")[0].split(";") if piece.strip()]
        is_string = len(pieces) > 1 and any(_is_bare_atom(piece) for piece in pieces[:2])
        for piece in pieces if is_string else [line]:
            if piece.startswith("#") or _UNIT_LINE.fullmatch(piece):
                remarks.append(piece)
            elif fields := split_fields(piece):
                lines.append(Line(number, piece, fields))
                if is_string and len(fields) > 4:
                    raise lines[-1].error("expected only an element and three coordinates")
    return remarks, lines


def _is_bare_atom(text: str) -> bool:
    line = Line(0, text, split_fields(text))
    return len(line.fields) == 4 and xyz_columns.is_atom(line, PLAIN)


def _is_charge_and_multiplicity(lines: list[Line]) -> bool:
    """Whether the text starts as Gaussian's and Psi4's geometries do: ``0 1``, then an atom."""
    return (
        len(lines) > 1
        and re.fullmatch(r"[-+]?\d \d\d?", " ".join(lines[0].fields)) is not None
        and lines[1].number - lines[0].number < 2
        and xyz_columns.is_atom(lines[1], PLAIN)
    )


def _is_count(line: Line) -> bool:
    if not line.fields[0].isdecimal() or len(line.fields[0]) > 18:
        return False
    return len(line.fields) < 4 or not (
        is_number(line.fields[1]) or xyz_columns.is_numbered_atom(line)
    )


def _is_comment(lines: list[Line], count: int, columns: XyzColumns | None) -> bool:
    """Whether the line after the count is a comment, and not the first atom."""
    first = lines[0]
    if xyz_columns.is_numbered_atom(first) and first.fields[0] == "1":
        return False
    if xyz_columns.is_atom(first, columns or PLAIN):
        # A row of figures, such as a frame number and energies, can pass for an atom.
        is_figures = is_number(first.fields[0]) and not is_number(lines[-1].fields[0])
        return is_figures and len(lines) == count + 1
    # A mistyped first atom is better named than counted as missing.
    has_position = len(first.fields) == 4 and all(map(is_number, first.fields[1:]))
    return not (has_position and len(lines) == count)


def _is_qm9_trailer(lines: list[Line], columns: XyzColumns) -> bool:
    return (
        0 < len(lines) <= _QM9_TRAILER_LINES
        and lines[-1].fields[0].lower().startswith("inchi=")
        and not any(line.text[0].isalpha() and xyz_columns.is_atom(line, columns) for line in lines)
    )


def _counted(lines: list[Line], count: int, header: Line, columns: XyzColumns) -> list[Line]:
    """The atom lines, checked against the header's count."""
    rest = lines[count:]
    if _is_qm9_trailer(rest, columns):
        return lines[:count]
    if second := next((line for line in rest if _is_count(line)), None):
        raise ValueError(f"a second geometry starts on line {second.number}; keep only one")
    if len(lines) != count:
        for line in lines:
            xyz_columns.parse_atom(line, columns)  # A stray line is the likelier cause.
        raise ValueError(f"line {header.number} announces {count} atoms, but {len(lines)} follow")
    return lines
