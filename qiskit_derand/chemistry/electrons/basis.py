"""Basis sets by name, and the check that a basis can hold the electrons it is given."""

import os
import re
import warnings

from pyscf import gto
from pyscf.lib.exceptions import BasisNotFoundError
from scipy.linalg import eigh

DEFAULT_BASIS = "sto-3g"

_VALENCE_FAMILIES = ("ccecp", "bfd", "gth")
# All-electron bases give a bare nucleus over 0.68 of its 1s energy; valence bases far less.
_LEAST_SHARE_OF_1S = 0.6


def load_basis(name: str, symbol: str) -> list:
    """The shells of an all-electron basis for one element."""
    # PySCF would read anything but a plain name as a basis definition, and `eval` parts of it.
    if not re.fullmatch(r"[A-Za-z0-9+*(),_ -]{1,60}", name) or os.path.isfile(name):
        raise ValueError(f"the basis must be a name such as sto-3g or 6-31g, not {name[:60]!r}")
    with warnings.catch_warnings(action="ignore"):  # An unknown name draws an advertisement.
        try:
            shells = gto.format_basis({symbol: name})[symbol]
        except (BasisNotFoundError, KeyError, OSError):
            raise ValueError(f"PySCF has no basis {name!r} for {symbol}") from None
    check_all_electron(name, symbol, shells)
    return shells


def check_all_electron(name: str, symbol: str, shells: list) -> None:
    """Refuse a basis that was made to go with a core potential: without one it gives nonsense."""
    if _is_named_for_potential(name, symbol) or _lacks_core(symbol, shells):
        raise ValueError(
            f"the basis {name} needs a core potential for {symbol}; use an all-electron basis, "
            "or pass a PySCF Mole that was built with its ecp or pseudo"
        )


def _is_named_for_potential(name: str, symbol: str) -> bool:
    in_family = re.sub(r"[-_ ]", "", name.lower()).startswith(_VALENCE_FAMILIES)
    return in_family or bool(gto.mole.bse_predefined_ecp(name, symbol)[1])


def _lacks_core(symbol: str, shells: list) -> bool:
    """Whether the shells miss the 1s orbital. PySCF's list of potentials is incomplete."""
    protons = gto.charge(symbol)
    if protons <= 2:
        return False
    atom = gto.M(atom=[(symbol, (0, 0, 0))], basis={symbol: shells}, spin=None, verbose=0)
    energies = eigh(atom.intor("int1e_kin") + atom.intor("int1e_nuc"), atom.intor("int1e_ovlp"))[0]
    return energies[0] > -_LEAST_SHARE_OF_1S * protons**2 / 2
