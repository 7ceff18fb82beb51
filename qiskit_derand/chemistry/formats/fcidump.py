"""Read FCIDUMP files: a Fortran namelist, then a line ``value i j k l`` for each integral.

PySCF's reader stops at a blank line, takes an orbital energy for the core energy and mixes the
blocks of an unrestricted file, all without a word.
"""

import io
import re
import warnings
from typing import NamedTuple

import numpy as np

from qiskit_derand.chemistry.electrons.integrals import Integrals, check_orbital_count
from qiskit_derand.chemistry.formats.text import Line, parse_number, split_fields

_START = re.compile(r'^[ \t"]*[&$]FCI\b', re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$]END\b|/|[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)
_AGREEMENT = 1e-6  # In Hartree, between two lines for the same integral.


class Header(NamedTuple):
    orbitals: int
    electrons: int
    spin: int | None
    symmetry: int | None
    end: int
    """Where the integrals start in the text."""


def is_fcidump(text: str) -> bool:
    return _START.search(text) is not None


def parse_header(text: str) -> Header:
    """The namelist. The start of the file is enough, so an oversized one need not be read."""
    if not text or text.isspace():
        raise ValueError("the file is empty")
    start = _START.search(text)
    end = start and _END.search(text, start.end())
    if not start or not end:
        raise ValueError("the FCIDUMP header must start with &FCI and end with &END or /")
    namelist = text[start.end() : end.start()].upper()
    values = dict(re.findall(r"\b([A-Z]\w{0,20})\s*=\s*([^\s,;]*)", namelist))
    for keys, kind in [(("UHF", "IUHF"), "unrestricted"), (("TREL", "COMPLEX"), "complex")]:
        if any(re.match(r"\.?T|[1-9]", values.get(key, "")) for key in keys):
            raise ValueError(f"the integrals are {kind}; dump real RHF or ROHF orbitals instead")

    def whole(key: str) -> int | None:
        if key in values and not re.fullmatch(r"[-+]?\d{1,9}", values[key]):
            raise ValueError(f"{key}={values[key][:20]} in the header is not a whole number")
        return int(values[key]) if key in values else None

    orbitals, electrons, spin = whole("NORB"), whole("NELEC"), whole("MS2")
    if orbitals is None or electrons is None or min(orbitals, electrons) < 1:
        raise ValueError("the header must give NORB and NELEC, each at least 1")
    check_orbital_count(orbitals)
    return Header(orbitals, electrons, spin and abs(spin), whole("ISYM"), end.end())


def parse_integrals(text: str, header: Header) -> Integrals:
    """The integrals after the header, in chemists' order. Those that are left out are zero."""
    table = _read_table(text, header.end)
    values, indices = table[:, 0], table[:, 1:]
    is_valid = np.isin(indices, range(header.orbitals + 1)).all(axis=1) & np.isfinite(values)
    # Zeros come last: none for (ij|kl), two for h_ij, three for an orbital energy, four for a core.
    used = (indices != 0).sum(axis=1)
    is_valid &= (used != 3) & ((indices != 0) == (np.arange(4) < used[:, None])).all(axis=1)
    if not is_valid.all():
        row = " ".join(f"{number:g}" for number in table[np.argmin(is_valid)])
        raise ValueError(
            f"'{row}' is not a finite integral over orbitals from 1 to NORB={header.orbitals}"
        )
    if not (used == 2).any():
        raise ValueError("there are no one-electron integrals; the file may be cut off")
    indices = indices.astype(int) - 1
    one_body = _symmetric(values[used == 2], indices[used == 2, :2], header.orbitals)
    two_body = _symmetric(values[used == 4], indices[used == 4], header.orbitals)
    return Integrals(one_body, two_body, _core_energy(values[used == 0], one_body))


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


def _symmetric(values: np.ndarray, indices: np.ndarray, size: int) -> np.ndarray:
    """The tensor with each value in all the places that real orbitals make equal."""
    pair_of = np.zeros((size, size), dtype=int)
    lower = np.tril_indices(size)
    pair_of[lower] = pair_of.T[lower] = np.arange(len(lower[0]))
    pairs = np.sort(pair_of[indices[:, ::2], indices[:, 1::2]], axis=1)
    packed = np.zeros((len(lower[0]),) * pairs.shape[1])
    packed[*pairs.T] = values
    packed[*pairs.T[::-1]] = packed[*pairs.T]
    differs = abs(packed[*pairs.T] - values) > _AGREEMENT
    if differs.any():
        raise ValueError(
            f"the integral {' '.join(map(str, indices[np.argmax(differs)] + 1))} has two different "
            "values; only real, restricted orbitals in chemists' index order can be read"
        )
    return packed[pair_of] if packed.ndim == 1 else packed[pair_of][:, :, pair_of]


def _core_energy(values: np.ndarray, one_body: np.ndarray) -> float:
    if len(values) > 1:
        raise ValueError(
            "several lines have the indices 0 0 0 0, as in an unrestricted file; "
            "dump RHF or ROHF orbitals instead"
        )
    if len(values):
        return float(values[0])
    missing = "there is no core energy (a line with the indices 0 0 0 0)"
    if not np.diag(one_body).all():
        raise ValueError(f"{missing}; the file may be cut off. If it is whole, add '0.0 0 0 0 0'")
    warnings.warn(f"{missing}, so it is taken as 0; the file may be cut off", stacklevel=2)
    return 0.0
