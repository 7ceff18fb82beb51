"""Say which problem is being solved, and who decided each part of it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qiskit_derand.chemistry import Molecule

_ORIGINS = {"argument": "from the command line", "default": "by default"}


def describe(molecule: "Molecule") -> str:
    """A line each for the charge, the spin and the active space, and for a unit that was set."""
    electrons, orbitals = molecule.active_space
    values = {
        "charge": f"{molecule.charge:+}" if molecule.charge else "0",
        "spin": _count(molecule.spin, "unpaired electron"),
        "active_space": f"{_count(electrons, 'electron')} in {_orbitals(orbitals)}",
    }
    if molecule.charge is None:
        values["charge"] = "as the number of electrons implies"
    if molecule.origins["unit"] != "default":
        values["unit"] = molecule.unit
    lines = []
    for name, value in values.items():
        origin = molecule.origins[name]
        label = name.replace("_", " ").capitalize()
        lines.append(f"{label:28}{value} ({_ORIGINS.get(origin, f'from the {origin}')})")
    return "\n".join(lines)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _orbitals(orbitals: list[int]) -> str:
    first, *_, last = sorted(orbitals * 2)
    is_range = last - first + 1 == len(orbitals) > 2
    listed = f"{first} to {last}" if is_range else ", ".join(map(str, sorted(orbitals)))
    return f"{_count(len(orbitals), 'orbital')}: {listed}"
