"""Tell what kind of thing a molecule was given as, and hand it to its reader."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union, cast

from pyscf import gto
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_derand.chemistry.electrons.geometry import (
    NAMED_GEOMETRIES,
    formula,
    known_name,
    make_geometry,
)
from qiskit_derand.chemistry.electrons.system import (
    MolecularSystem,
    MoleculeSettings,
    system_of_atoms,
    system_of_integrals,
)
from qiskit_derand.chemistry.formats.atom_string import is_atom_string, parse_geometry
from qiskit_derand.chemistry.formats.fcidump import parse_integrals
from qiskit_derand.chemistry.formats.fcidump_text import is_fcidump, parse_header
from qiskit_derand.chemistry.formats.ffsim_data import is_molecular_data, read_molecular_data
from qiskit_derand.chemistry.formats.nature import read_problem
from qiskit_derand.chemistry.formats.pyscf_mole import read_mole
from qiskit_derand.chemistry.formats.text import decode, normalize
from qiskit_derand.chemistry.formats.xyz import in_angstrom

if TYPE_CHECKING:
    from ffsim import MolecularData

Source: TypeAlias = Union[
    str,
    os.PathLike[str],
    Iterable[tuple[str, Sequence[float]]],
    gto.Mole,
    ElectronicStructureProblem,
    "MolecularData",
]

MAX_GEOMETRY_BYTES = 1_000_000
MAX_FCIDUMP_BYTES = 250_000_000


def read_source(source: Source, given: MoleculeSettings) -> MolecularSystem:
    """The molecule that ``source`` describes, with what was ``given`` in place of its own."""
    if isinstance(source, gto.MoleBase):
        _refuse_unit(given, "a PySCF Mole")
        return read_mole(source, given)
    if isinstance(source, ElectronicStructureProblem):
        _refuse_unit(given, "a Nature problem")
        return read_problem(source, given)
    if is_molecular_data(source):
        _refuse_unit(given, "ffsim's MolecularData")
        return read_molecular_data(source, given)
    if isinstance(source, str) and (name := known_name(source)):
        _refuse_unit(given, "a named molecule")
        return system_of_atoms(name, NAMED_GEOMETRIES[name], given, MoleculeSettings(), "name")
    if isinstance(source, str | os.PathLike):
        return _read_file_or_text(source, given)
    if isinstance(source, bytes) or not isinstance(source, Iterable):
        raise TypeError(
            "a molecule is a name, a path, an atom string, (symbol, position) pairs, a PySCF Mole, "
            "a Nature ElectronicStructureProblem or ffsim's MolecularData, "
            f"not {type(source).__name__}"
        )
    pairs = cast(Iterable[tuple[str, Sequence[float]]], source)
    atoms = make_geometry(in_angstrom(make_geometry(pairs), given.unit))
    return system_of_atoms(formula(atoms), atoms, given, MoleculeSettings(), "atoms")


def _refuse_unit(given: MoleculeSettings, what: str) -> None:
    if given.unit is not None:
        raise ValueError(f"a unit does not apply to {what}")


def _read_file_or_text(source: str | os.PathLike[str], given: MoleculeSettings) -> MolecularSystem:
    name = os.fspath(source)
    path = os.path.expanduser(name) if "\0" not in name else ""
    if os.path.exists(path) and not os.path.isdir(path):
        try:
            text = _read_file(Path(path))
            return _read_text(text, name, given, "file")
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    if isinstance(source, str) and is_atom_string(source[:MAX_GEOMETRY_BYTES]):
        if len(source) > MAX_GEOMETRY_BYTES:
            raise ValueError(f"the text is longer than {MAX_GEOMETRY_BYTES:,} characters")
        return _read_text(normalize(source), None, given, "text")
    raise ValueError(
        f"{name[:200]!r} is neither an XYZ file nor one of {', '.join(NAMED_GEOMETRIES)}, "
        "nor an FCIDUMP file or atoms such as 'H 0 0 0; H 0 0 0.74'"
    )


def _read_file(path: Path) -> str:
    """The text, unless its start or its size already shows that it is too large."""
    with path.open("rb") as file:
        data = file.read(MAX_GEOMETRY_BYTES + 1)
        start = decode(data)
        if len(data) <= MAX_GEOMETRY_BYTES:
            return start
        if not is_fcidump(start):
            raise ValueError(
                f"the file is larger than the limit of {MAX_GEOMETRY_BYTES:,} bytes; "
                "if it holds several geometries, keep only one"
            )
        parse_header(start)
        if path.stat().st_size <= MAX_FCIDUMP_BYTES:
            data += file.read(MAX_FCIDUMP_BYTES)
            if len(data) <= MAX_FCIDUMP_BYTES:  # A pipe has no size to ask for.
                return decode(data)
    raise ValueError(f"the file is larger than the limit of {MAX_FCIDUMP_BYTES:,} bytes")


def _read_text(
    text: str, name: str | None, given: MoleculeSettings, source: str
) -> MolecularSystem:
    if not is_fcidump(text) and "fcidump" not in Path(name or "").suffix.lower():
        atoms, stated = parse_geometry(text, given)
        return system_of_atoms(name or formula(atoms), atoms, given, stated, source)
    _refuse_unit(given, "an FCIDUMP file")
    header = parse_header(text)
    if (header.symmetry or 1) > 1 and not header.spin:
        warnings.warn(
            f"ISYM={header.symmetry} is ignored: the ground state is the lowest of any symmetry",
            stacklevel=2,
        )
    integrals = parse_integrals(text, header)
    stated = MoleculeSettings(spin=header.spin and abs(header.spin))
    name = name or "FCIDUMP"
    return system_of_integrals(name, (), integrals, header.electrons, given, stated, source)
