"""Atoms and their positions in Ångström, and the molecules that are known by name."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pyscf.data.elements import ELEMENTS

# A seventh of the shortest bond there is: anything closer is a repeated line or a wrong unit.
MIN_DISTANCE = 0.1
MAX_ATOMS = 500

_ISOTOPES = {"D": "H", "T": "H"}  # Electrons do not feel the mass of a nucleus.


class Atom(NamedTuple):
    symbol: str
    position: tuple[float, ...]

    @property
    def atomic_number(self) -> int:
        return ELEMENTS.index(self.symbol)


def make_atom(symbol: str, position: Sequence[float]) -> Atom:
    """A checked atom. PySCF calls ``eval`` on text, so it only ever gets to see these."""
    element = str(symbol).capitalize()
    element = _ISOTOPES.get(element, element)
    if element not in ELEMENTS[1:]:
        raise ValueError(f"{str(symbol)[:20]!r} is not a chemical element")
    coordinates = tuple(float(coordinate) for coordinate in position)
    if len(coordinates) != 3 or not all(map(math.isfinite, coordinates)):
        raise ValueError(f"the position of {element} must be three finite numbers, not {position}")
    return Atom(element, coordinates)


def make_geometry(atoms: Iterable[tuple[str, Sequence[float]]]) -> tuple[Atom, ...]:
    """Checked atoms, no two of them in the same place."""
    geometry = tuple(make_atom(*atom) for atom in itertools.islice(atoms, MAX_ATOMS + 1))
    check_atom_count(len(geometry))
    if not geometry:
        raise ValueError("a molecule needs at least one atom")
    for (i, first), (j, second) in itertools.combinations(enumerate(geometry, start=1), 2):
        distance = math.dist(first.position, second.position)
        if distance < MIN_DISTANCE:
            raise ValueError(
                f"atoms {i} ({first.symbol}) and {j} ({second.symbol}) are {distance:.3g} Å apart; "
                "look for a repeated atom or a unit other than Ångström"
            )
    return geometry


def check_atom_count(count: int) -> None:
    if count > MAX_ATOMS:
        raise ValueError(f"there are more atoms than the limit of {MAX_ATOMS}")


def formula(atoms: Iterable[Atom]) -> str:
    """Such as ``OH2``: the elements in the order in which they first appear."""
    counts = Counter(atom.symbol for atom in atoms)
    return "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in counts.items())


def _ammonia(bond: float, angle_in_degrees: float) -> list[tuple[str, Sequence[float]]]:
    radius = 2 * bond * math.sin(math.radians(angle_in_degrees) / 2) / math.sqrt(3)
    height = math.sqrt(bond**2 - radius**2)
    azimuths = (0, 2 * math.pi / 3, -2 * math.pi / 3)
    hydrogens = [("H", (radius * math.cos(a), radius * math.sin(a), height)) for a in azimuths]
    return [("N", (0, 0, 0)), *hydrogens]


# These reproduce the ground energies of Huang, Kueng and Preskill, who give no geometries.
NAMED_GEOMETRIES = {
    "H2": make_geometry([("H", (0, 0, 0)), ("H", (0, 0, 0.7462))]),
    "LiH": make_geometry([("Li", (0, 0, 0)), ("H", (0, 0, 1.548))]),
    "BeH2": make_geometry([("Be", (0, 0, 0)), ("H", (0, 0, 1.3038)), ("H", (0, 0, -1.3038))]),
    "H2O": make_geometry([("O", (0, 0, 0)), ("H", (0.769, 0, 0.683)), ("H", (-0.769, 0, 0.683))]),
    "NH3": make_geometry(_ammonia(1.0700426, 100.084367)),
}


def known_name(text: str) -> str | None:
    """The named molecule that ``text`` spells in any letter case, if there is one."""
    return next((name for name in NAMED_GEOMETRIES if name.lower() == text.strip().lower()), None)
