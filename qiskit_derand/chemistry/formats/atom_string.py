"""Geometries as PySCF and Qiskit Nature write them: ``"H 0 0 0; H 0 0 0.74"`` or a Z-matrix."""

import re

from qiskit_derand.chemistry.electrons.system import MoleculeSettings
from qiskit_derand.chemistry.formats.xyz import ParsedGeometry, parse_xyz
from qiskit_derand.chemistry.formats.z_matrix import as_xyz


def is_atom_string(text: str) -> bool:
    """Whether the text is meant as atoms, and not as a name or a path."""
    return bool(re.search(r"[;\n]|^\w+[\s,]+[-+.\d]\S*[\s,]", text.strip()))


def parse_geometry(text: str, given: MoleculeSettings) -> ParsedGeometry:
    """Atoms from a Z-matrix, an atom string or the text of an XYZ file."""
    return parse_xyz(as_xyz(text) or text, given)
