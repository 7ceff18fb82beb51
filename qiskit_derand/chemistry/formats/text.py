"""Text and numbers as editors, spreadsheets and Fortran programs save them."""

import codecs
import re
import unicodedata
from typing import NamedTuple

_COMPRESSED = (b"\x1f\x8b", b"PK\x03\x04", b"BZh9", b"\xfd7zXZ")
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}"), "-"),
    **dict.fromkeys(map(ord, "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}"), '"'),
    **dict.fromkeys(map(ord, "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"), None),
}


class Line(NamedTuple):
    number: int
    text: str
    fields: list[str]

    def error(self, cause: object) -> ValueError:
        return ValueError(f"line {self.number} ({self.text[:60]!r}): {cause}")


def decode(data: bytes) -> str:
    """The text of a file, normalised."""
    if data.startswith(_COMPRESSED):
        raise ValueError("the file is compressed; unpack it first")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # Only a comment can hold letters of a legacy code page, so there is no need to guess which.
    return normalize(data.decode(encoding, errors="replace").rstrip("\x1a"))


def normalize(text: str) -> str:
    """One kind of line ending, and plain forms of typeset signs and spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def split_fields(line: str) -> list[str]:
    """The fields before any ``#``. Commas separate them only if nothing else does."""
    line = line.partition("#")[0]
    fields = [field.strip(",") for field in re.findall(r'[^\s;"]+', line)]
    if len(fields) < 4 or re.search(r"[A-Za-z],\S", fields[0]):
        return re.findall(r'[^\s;",]+', line)
    return [field for field in fields if field]


def parse_number(text: str) -> float:
    """A number, also with a decimal comma or a Fortran (``D``) or Mathematica (``*^``) exponent."""
    plain = re.sub(r"[dD]|\*\^", "e", text.replace(",", "."))
    try:
        # Fortran drops the letter before an exponent of three digits.
        return float(re.sub(r"(?<=\d)(?=[-+]\d{3}$)", "e", plain))
    except ValueError:
        raise ValueError(f"{text[:20]!r} is not a number") from None


def is_number(text: str) -> bool:
    try:
        parse_number(text)
    except ValueError:
        return False
    return True
