"""The atom lines of an XYZ file: plain, extended (``Properties=``) or numbered as by Tinker."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pyscf.data.elements import ELEMENTS, MASSES

from qiskit_derand.chemistry.electrons.geometry import Atom, make_atom
from qiskit_derand.chemistry.formats.text import Line, is_number, parse_number

PROPERTIES = re.compile(r"""\bproperties\s*=\s*["']?([\w:.-]+)""", re.IGNORECASE)

_FORCE_FIELD_INITIALS = "HCNOSP"


class XyzColumns(NamedTuple):
    """The field that holds the element, the first of x, y and z, and other fields by name."""

    element: int
    position: int
    named: dict[str, int]
    is_numbered: bool = False


PLAIN = XyzColumns(0, 1, {})
NUMBERED = XyzColumns(1, 2, {}, is_numbered=True)


def declared_columns(comment: str) -> XyzColumns | None:
    """The columns of extended XYZ, if the comment declares them."""
    match = PROPERTIES.search(comment)
    if not match or ":" not in match[1]:
        return None
    if not re.fullmatch(r"([^:]+:[SRIL]:\d{1,4}(:|$))+", match[1], re.IGNORECASE):
        raise ValueError(f"Properties={match[1][:60]} is not a list of name:type:columns")
    parts = match[1].lower().split(":")
    starts, start = {}, 0
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        starts[name], start = start, start + int(width)
    element = starts.get("species", starts.get("z"))
    position = starts.get("pos", starts.get("positions"))
    if element is None or position is None:
        raise ValueError(f"Properties={match[1][:60]} lacks the species or the pos column")
    return XyzColumns(element, position, starts)


def is_numbered_atom(line: Line) -> bool:
    """Whether the line reads like ``1 O x y z``."""
    fields = line.fields
    return (
        len(fields) > 4
        and fields[0].isdecimal()
        and not is_number(fields[1])
        and all(map(is_number, fields[2:5]))
    )


def is_atom(line: Line, columns: XyzColumns) -> bool:
    try:
        parse_atom(line, columns)
    except ValueError:
        return False
    return True


def parse_atom(line: Line, columns: XyzColumns) -> Atom:
    try:
        if len(line.fields) < max(columns.position + 3, columns.element + 1):
            raise ValueError("expected an element and three coordinates")
        label = line.fields[columns.element]
        position = [parse_number(text) for text in line.fields[columns.position :][:3]]
        element = _element_of_type(label) if columns.is_numbered else parse_element(label)
        return make_atom(element, position)
    except ValueError as error:
        raise line.error(error) from None


def parse_element(label: str) -> str:
    """The symbol in ``O``, ``8`` or a numbered label such as ``O1`` or ``O(1)``."""
    if label.isdecimal():
        return ELEMENTS[int(label)] if len(label) < 4 and 0 < int(label) < len(ELEMENTS) else label
    match = re.fullmatch(r"([A-Za-z]+)(?:_?\d+|\(\d+\))", label)
    return match[1] if match else label


def _element_of_type(label: str) -> str:
    """The element behind a force field's name for an atom, such as ``OW`` or ``CT``."""
    name = parse_element(label)
    if len(name) < 2 or not name.isupper() or name[0] not in _FORCE_FIELD_INITIALS:
        return name
    if name in ("CL", "SI"):
        return name
    if name.capitalize() in ELEMENTS:
        raise ValueError(
            f"the atom type {label!r} is ambiguous; write {name[0]} or {name.capitalize()}"
        )
    return name[0]


def column_total(lines: Sequence[Line], columns: XyzColumns, *names: str) -> float | None:
    """The sum over the atoms of the first of these columns that the file has."""
    index = next((columns.named[name] for name in names if name in columns.named), None)
    if index is None:
        return None
    for line in lines:
        if index >= len(line.fields) or not is_number(line.fields[index]):
            raise line.error(f"expected a number in column {index + 1}")
    return sum(parse_number(line.fields[index]) for line in lines)


def refuse_shifted_columns(lines: Sequence[Line], atoms: Sequence[Atom]) -> None:
    """An undeclared column before x would pass for x, and z for a harmless extra column."""
    for line in lines:
        if any(
            is_atom(line._replace(fields=line.fields[start : start + 4]), PLAIN)
            for start in range(4, len(line.fields) - 3)
            if line.fields[start][0].isalpha()
        ):
            raise line.error("holds more than one atom; give each a line of its own")
    if not all(len(line.fields) > 4 and is_number(line.fields[4]) for line in lines):
        return
    rows = [
        (line.fields, atom.position[0], atom.atomic_number)
        for line, atom in zip(lines, atoms, strict=True)
    ]
    suspects = {
        "the nuclear charge": all(x == number for _, x, number in rows),
        "the atomic mass": all(abs(x - MASSES[number]) < 0.01 * x for _, x, number in rows),
        "an atomic number after a line number": all(
            fields[0] == str(i) and fields[1].isdecimal() and x > 0
            for i, (fields, x, _) in enumerate(rows, start=1)
        ),
        "a flag for frozen atoms": all(
            fields[1] in ("0", "-1") and all("." in text for text in fields[2:5])
            for fields, _, _ in rows
        ),
    }
    for suspect, is_likely in suspects.items():
        if is_likely and rows:
            raise ValueError(f"the second column looks like {suspect}, not x; remove a column")
