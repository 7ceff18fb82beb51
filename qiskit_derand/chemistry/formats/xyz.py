"""Read XYZ files as editors, spreadsheets and other programs save them."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from pyscf.data.elements import ELEMENTS

from qiskit_derand.chemistry.electrons.geometry import Atom, make_atom, make_geometry


class _Line(NamedTuple):
    number: int
    text: str
    fields: list[str]


def read_xyz(path: Path) -> tuple[Atom, ...]:
    """The one geometry in an XYZ file. The atom count and the comment line are optional."""
    try:
        lines = _atom_lines(_content_lines(_decode(path.read_bytes())))
        atoms = [_parse_atom(line) for line in lines]
        _refuse_charge_column(lines, atoms)
        return make_geometry(atoms)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # Only the comment can hold letters of a legacy code page, so there is no need to guess which.
    text = unicodedata.normalize("NFKC", data.decode(encoding, errors="replace"))
    return text.replace("\N{MINUS SIGN}", "-").rstrip("\x1a")


def _content_lines(text: str) -> list[_Line]:
    lines = (
        _Line(number, line.strip(), _split(line))
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    )
    return [line for line in lines if line.fields]


def _split(line: str) -> list[str]:
    """The fields before any ``#``. Commas separate them only if nothing else does."""
    line = line.partition("#")[0]
    fields = [field.strip(",") for field in re.findall(r'[^\s;"]+', line)]
    if len(fields) < 4 or re.search(r"[A-Za-z],\S", fields[0]):
        return re.findall(r'[^\s;",]+', line)
    return [field for field in fields if field]


def _atom_lines(lines: list[_Line]) -> list[_Line]:
    """The lines left after the header, checked against its atom count."""
    if not lines:
        raise ValueError("the file is empty")
    header, *body = lines
    if not _is_count(header):
        return lines
    count = int(header.fields[0])
    if body and not _is_atom(body[0]):
        comment, *body = body
        _refuse_bohr(comment)
    if len(body) > count and _is_count(body[count]):
        raise ValueError(f"a second geometry starts on line {body[count].number}; keep only one")
    if len(body) != count:
        for line in body:
            _parse_atom(line)  # A stray line is the likelier cause, and this names it.
        raise ValueError(f"line {header.number} announces {count} atoms, but {len(body)} follow")
    return body


def _is_count(line: _Line) -> bool:
    return line.fields[0].isdecimal() and len(line.fields) < 4


def _is_atom(line: _Line) -> bool:
    try:
        _parse_atom(line)
    except ValueError:
        return False
    return True


def _parse_atom(line: _Line) -> Atom:
    try:
        if len(line.fields) < 4:
            raise ValueError("expected an element and three coordinates")
        label, *coordinates = line.fields[:4]
        return make_atom(_parse_element(label), [_parse_number(text) for text in coordinates])
    except ValueError as error:
        raise ValueError(f"line {line.number} ({line.text[:60]!r}): {error}") from None


def _parse_element(label: str) -> str:
    """The symbol in ``O``, ``8`` or a numbered label such as ``O1``."""
    if label.isdecimal():
        return ELEMENTS[int(label)] if 0 < int(label) < len(ELEMENTS) else label
    return label.rstrip("0123456789")


def _parse_number(text: str) -> float:
    """A number, also with a decimal comma or a Fortran (``D``) or Mathematica (``*^``) exponent."""
    try:
        return float(re.sub(r"[dD]|\*\^", "e", text.replace(",", ".")))
    except ValueError:
        raise ValueError(f"{text[:20]!r} is not a number") from None


def _refuse_bohr(comment: _Line) -> None:
    text = comment.text.lower()
    if "bohr" in text and not re.search("[aå]ngstr", text):
        raise ValueError(
            f"line {comment.number} mentions Bohr, but coordinates are read as Ångström; "
            "convert them, or remove the word if they already are"
        )


def _refuse_charge_column(lines: list[_Line], atoms: list[Atom]) -> None:
    """GAMESS writes ``O 8.0 x y z``, which would pass for an atom with an extra column."""
    if atoms and all(
        len(line.fields) > 4 and atom.position[0] == atom.atomic_number
        for line, atom in zip(lines, atoms, strict=True)
    ):
        raise ValueError("the second column looks like the nuclear charge, not x; remove it")
