"""The text of an FCIDUMP file: a Fortran namelist, then lines of ``value i j k l``."""

import io
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qiskit_derand.chemistry.electrons.integrals import check_orbital_count
from qiskit_derand.chemistry.formats.text import Line, is_number, parse_number, split_fields

_START = re.compile(r'^[ \t"]*[&$]FCI\b', re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$]END\b|/|[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)
_REMARK_OR_STRING = re.compile(r"""!.*|(?<==) ?(?:'[^'\n]*'|"[^"\n]*")""")
_MAX_HEADER_LENGTH = 100_000


class FcidumpHeader(NamedTuple):
    """NORB, NELEC, MS2 and ISYM, and what the other keys say about the orbitals."""

    orbitals: int
    electrons: int
    spin: int | None
    symmetry: int | None
    is_unrestricted: bool
    has_momenta: bool
    """Whether orbitals are labelled by Lz or by a wave vector."""
    end: int
    """Where the integrals start in the text."""


@dataclass(frozen=True)
class IntegralLines:
    """Values, and for each a row of orbitals counted from 0. An unused index is −1."""

    values: np.ndarray
    indices: np.ndarray

    @cached_property
    def ranks(self) -> np.ndarray:
        """4 for (ij|kl), 2 for h_ij and 0 for a constant."""
        return (self.indices >= 0).sum(axis=1)

    def where(self, chosen: np.ndarray) -> Self:
        return type(self)(self.values[chosen], self.indices[chosen])

    def of_rank(self, rank: int) -> Self:
        chosen = self.ranks == rank
        return type(self)(self.values[chosen], self.indices[chosen, :rank])

    def check_range(self, orbitals: int) -> None:
        if self.indices.max() >= orbitals:
            row = self.indices.max(axis=1).argmax()
            raise _invalid_row([self.values[row], *self.indices[row] + 1], orbitals)


def is_fcidump(text: str) -> bool:
    return _START.search(text) is not None


def parse_header(text: str) -> FcidumpHeader:
    """The namelist. The start of the file is enough, so an oversized one need not be read."""
    if not text or text.isspace():
        raise ValueError("the file is empty")
    start = _START.search(text)
    offset = start.end() if start else 0
    head = text[offset : offset + _MAX_HEADER_LENGTH]
    head = _REMARK_OR_STRING.sub(lambda match: " " * len(match[0]), head)
    end = _END.search(head)
    if not start or not end:
        raise ValueError("the FCIDUMP header must start with &FCI and end with &END or /")
    namelist = head[: end.start()].upper()
    values = dict(re.findall(r"\b([A-Z]\w{0,20})\s*=\s*([^\s,;]*)", namelist))

    def is_set(*keys: str) -> bool:
        return any(re.match(r"\.?T|[1-9]", values.get(key, "")) for key in keys)

    def whole(key: str) -> int | None:
        if key in values and not re.fullmatch(r"[-+]?\d{1,9}", values[key]):
            raise ValueError(f"{key}={values[key][:20]} in the header is not a whole number")
        return int(values[key]) if key in values else None

    if is_set("TREL", "COMPLEX"):
        raise ValueError("the integrals are complex; dump real ones instead")
    orbitals, electrons, spin = whole("NORB"), whole("NELEC"), whole("MS2")
    if orbitals is None or electrons is None or min(orbitals, electrons) < 1:
        raise ValueError("the header must give NORB and NELEC, each at least 1")
    is_unrestricted = is_set("UHF", "IUHF")
    check_orbital_count(
        orbitals // 2 if is_unrestricted else orbitals
    )  # NORB may count both spins.
    has_momenta = bool(re.search(r"\b(?:SYMLZ|KSYM)\s*=[\s,0]*-?[1-9](?!\d*\*0)", namelist))

    # Fortran skips the rest of the closing line. An integral there is kept all the same.
    rest = head[end.end() :].partition("\n")[0]
    fields = split_fields(rest)
    skipped = 0 if len(fields) == 5 and all(map(is_number, fields)) else len(rest)
    return FcidumpHeader(
        orbitals,
        electrons,
        spin,
        whole("ISYM"),
        is_unrestricted,
        has_momenta,
        end=offset + end.end() + skipped,
    )


def parse_lines(text: str, header: FcidumpHeader) -> IntegralLines:
    """The lines after the header, without those that give an orbital's energy."""
    table = _read_table(text, header.end)
    values, indices = table[:, 0], table[:, 1:]
    # Indices may count spin orbitals where NORB does not.
    is_valid = np.isin(indices, range(2 * header.orbitals + 1)).all(axis=1) & np.isfinite(values)
    # Zeros come last: none for (ij|kl), two for h_ij, three for an orbital energy, four for a core.
    used = (indices != 0).sum(axis=1)
    is_valid &= (used != 3) & ((indices != 0) == (np.arange(4) < used[:, None])).all(axis=1)
    if not is_valid.all():
        raise _invalid_row(table[np.argmin(is_valid)].tolist(), header.orbitals)
    return IntegralLines(values, indices.astype(np.int16) - 1).where(used != 1)


def _invalid_row(numbers: list[float], orbitals: int) -> ValueError:
    row = " ".join(f"{number:g}" for number in numbers)
    return ValueError(f"'{row}' is not a finite integral over orbitals from 1 to NORB={orbitals}")


def _read_table(text: str, start: int) -> np.ndarray:
    body = text[start:].replace("D", "e").replace("d", "e")
    try:
        with warnings.catch_warnings(action="ignore"):  # It warns of an empty table.
            table = np.loadtxt(io.BytesIO(body.encode()), ndmin=2)
        if table.shape[1] == 5:
            return table
    except ValueError:
        pass  # The slow way reads more spellings, and names a bad line.
    rows = []
    for number, line in enumerate(text[start:].split("\n"), start=text.count("\n", 0, start) + 1):
        if fields := split_fields(line.partition("!")[0]):
            rows.append(_parse_row(Line(number, line.strip(), fields)))
    return np.reshape(rows, (-1, 5))


def _parse_row(line: Line) -> list[float]:
    if line.text.startswith("(") or len(line.fields) == 6:
        raise line.error("expected one real value; complex integrals are not supported")
    if len(line.fields) != 5:
        raise line.error("expected a value and four orbital indices")
    try:
        return [parse_number(field) for field in line.fields]
    except ValueError as error:
        raise line.error(error) from None
