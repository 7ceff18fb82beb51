"""What the comment of an XYZ file says about charge, spin, unit and periodicity.

No standard covers this, so each function takes what is plain, refuses what could mean two things,
and returns None if the comment says nothing. A comment may have several lines.
"""

import re
from collections.abc import Collection

from qiskit_derand.chemistry.formats.text import is_number, parse_number

_IS = r"""["']?\s*(?:[=:]|\bis\b|\bof\b)?\s*["'(]?\s*"""
_VALUE = r"([-+]?\d{1,9}(?:\.\d*)?(?:e[-+]?\d{1,2})?(?:/2|[-+](?!\w))?)(?![.:]?\d|[a-z])"
_CHARGE_KEY = r"(?:(?:total|tot|net|formal|molecular|mol)[ _-]?)?(?:charge|chrg|chg)"
_MULTIPLICITY_KEY = (
    r"(?:(?:spin|molecular)[ _-]?)?(?:multiplicity|multip|multi(?=\s*[=:])|mult|mul)|2s\s*\+\s*1"
)
_UNPAIRED_KEY = r"(?:n|num)?_?unpaired(?:[ _]electrons)?|uhf(?=\s*[=:])|(?<=-)uhf|ms2|2s(?=\s*=)"
# "0 1" as in Gaussian: alone, beside a title or an energy, or after "charge and multiplicity".
_TWO_INTEGERS = r"([-+]?\d)(?:\s*[,/]\s*|\s+)(1?\d)"
_PAIRS = (
    rf"^{_TWO_INTEGERS}(?:[\s,;]*$|\s+(?![-+.\d\s]))",
    rf"{_CHARGE_KEY}[\s,/&_]*(?:and\s)?(?:{_MULTIPLICITY_KEY}){_IS}{_TWO_INTEGERS}(?![\w.])",
    r"^(0|[-+]\d) ([1-9]) -\d+\.\d",
    r"(?<![\d.,\s])\s+\(?(0|[-+]\d)(?:,\s*|\s+)([1-9])\)?$",
)
_SPIN_WORDS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")

_ATOMIC = r"(?:a\.\s?u\b\.?|au\b|atomic[ _]units?\b)"
_BOHR = r"(?:bohrs?\b)"
_ANGSTROM = r"(?:(?:[aå\ufffd]ngstr\w*|angs?|å)\b)"
_LENGTHS = r"(?:coord\w*|geom\w*|positions?|xyz|lengths?[ _]units?|distance[ _]units?)"
_OTHER_QUANTITY = r"\b(?:e|energ\w*|etot|scf|force\w*|grad\w*|dipole\w*|field|time|charges)(?:\b|_)"


def read_charge(comment: str) -> int | None:
    text = comment.lower()
    values = _values(_CHARGE_KEY, re.sub(_PAIRS[1], "", text))
    values |= _whole_values(rf"q(?=\s*=)|{_in_a_name('charge|chrg|chg')}", text)
    values |= {float(charge) for charge, _ in _pairs(text)}
    if not values and (unread := re.search(rf"(?<!\w){_CHARGE_KEY}\s*=\s*\S+", text)):
        raise ValueError(f"cannot read {unread[0][:30]!r} in the comment; give the charge")
    return _one_whole_number(values, "charge")


def refuse_unnumbered_charge(comment: str, elements: Collection[str]) -> None:
    """``anion`` or ``SO4--`` says that there is a charge, but not reliably which."""
    ions = re.findall(r"(?<![a-z])(?:di|tri)?(?:cation|anion)(?:ic)?(?![a-z])", comment.lower())
    for word in re.findall(
        r"(?<!\S)[\w()\[\]^]{1,40}(?: \d)?[-+]{1,3}\d?[)\]]?(?![^\s,.;])", comment
    ):
        if set(re.findall("[A-Z][a-z]?", word)) == set(elements):
            ions.append(word)
    # A lone signed number, or two small ones before an energy, may be a charge or a frame.
    ions += re.findall(r"^[-+][1-9]$|^[1-4] [1-9](?= -\d+\.\d)", comment, re.MULTILINE)
    if ions:
        raise ValueError(
            f"the comment says {ions[0]!r} but gives no charge plainly; give the charge, "
            "or write it there, as in charge=-1"
        )


def read_spin(comment: str, electrons: int) -> int | None:
    """The number of unpaired electrons, out of this many."""
    text = comment.lower()
    values = {value - 1 for value in _values(_MULTIPLICITY_KEY, re.sub(_PAIRS[1], "", text))}
    values |= {value - 1 for value in _whole_values(_in_a_name("multiplicity|mult"), text)}
    values |= {int(pair[1]) - 1.0 for pair in _pairs(text) if pair != ("0", "0")}
    values |= {value for value in _whole_values(_UNPAIRED_KEY, text) if value >= 0}
    # A capital S can also be an entropy.
    total_spins = _values(r"(?<![*^])S(?=\s*=)", comment)
    values |= {2 * spin for spin in total_spins if (2 * spin).is_integer() and spin < 8}
    for value in _values(r"(?:total[ _])?spin", text):
        values.add(_unpaired_of_bare_spin(value, electrons, text, values))
    if not values:
        values = {n for n, word in enumerate(_SPIN_WORDS) if re.search(rf"{word}(?![a-z])", text)}
    if not values and (unread := re.search(r"\b(?:multiplicity|mult|spin)\s*=\s*\S+", text)):
        raise ValueError(f"cannot read {unread[0][:30]!r} in the comment; give the spin")
    return _one_whole_number(values, "spin")


def _unpaired_of_bare_spin(value: float, electrons: int, text: str, known: set[float]) -> float:
    """``spin=`` is 2S to PySCF and 2S + 1 to others; only one of them fits the electrons."""
    if not value.is_integer() or 2 * value in known or (value == 1 and "triplet" in text):
        return 2 * value
    if (electrons - value) % 2 == 0 or value == 0:
        return value
    # Extended XYZ data sets mean the multiplicity; a person may mean S.
    if value == 1 and not known and not re.search("properties|singlet", text):
        raise ValueError(
            "spin=1 in the comment is ambiguous: a singlet's multiplicity or a triplet's S; "
            "give the spin, or write multiplicity= there"
        )
    return value - 1


def _pairs(text: str) -> list[tuple[str, str]]:
    found = (re.search(pair, line.strip()) for line in text.split("\n") for pair in _PAIRS)
    return [(match[1], match[2]) for match in found if match]


def _values(key: str, text: str) -> set[float]:
    """The numbers that follow ``key``, also written as ``2-`` or ``1/2``."""
    values = set()
    for value in re.findall(rf"(?<![a-zA-Z0-9_])(?:{key}){_IS}{_VALUE}", text):
        if value[-1] in "+-":
            value = value[-1] + value[:-1].lstrip("+-")
        values.add(float(value[:-2]) / 2 if value.endswith("/2") else float(value))
    return values


def _whole_values(key: str, text: str) -> set[float]:
    """For keys that other quantities share, such as ``q=0.41`` or ``UHF=-75.36``."""
    return {value for value in _values(key, text) if value.is_integer()}


def _in_a_name(key: str) -> str:
    """The key within a longer one or a file's name, as in ``ion_charge=1`` or ``oh_mult_2``."""
    return rf"(?:[a-z0-9]{{1,20}}_){{1,9}}(?:{key})_?"


def _one_whole_number(values: set[float], what: str) -> int | None:
    if len(values) > 1:
        raise ValueError(f"the comment gives more than one {what}; give the {what} that you mean")
    value = next(iter(values), None)
    if value is not None and abs(value - round(value)) > 1e-3:
        raise ValueError(f"the comment's {what} of {value:g} is no whole number; give the {what}")
    return None if value is None else round(value)


def read_unit(comment: str) -> str | None:
    """``"bohr"`` or ``"angstrom"``."""
    # Forces and densities mention lengths too.
    text = re.sub(
        rf"(?:/|per )\s*(?:{_BOHR}|{_ANGSTROM})|bohr(?:\^|\*\*|[ _]magn)", "", comment.lower()
    )
    if other := re.search(rf"(?:\bunits?{_IS}|\bin )(nm|pm|[np]\w+met(?:er|re)s?)\b", text):
        raise ValueError(f"the comment gives lengths in {other[1]}; convert them to Ångström")
    says_bohr = _declares(text, _BOHR) or _declares_atomic_units(text)
    says_angstrom = _declares(text, _ANGSTROM)
    if says_bohr != says_angstrom:
        return "bohr" if says_bohr else "angstrom"
    if says_bohr or re.search(rf"bohr|\b(?:r|d|bond\w*|distance){_IS}[\d.]+\s*{_ATOMIC}", text):
        raise ValueError(
            "the comment mentions Bohr, but not plainly as the unit of the coordinates; "
            "give the unit, or write units=bohr or units=angstrom there"
        )
    return None


def _declares(text: str, unit: str) -> bool:
    leads = rf"(?:^(?:[-+]?\d \d )?|\b(?:in|to|units?|{_LENGTHS}){_IS}|[(\[{{,;]\s*)"
    return bool(re.search(rf"{leads}{unit}(?!\s*(?:to\b|->))", text, re.MULTILINE))


def _declares_atomic_units(text: str) -> bool:
    """Mostly "a.u." belongs to an energy, and "Au" is gold."""
    if re.search(
        rf"^(?:[-+]?\d \d )?{_ATOMIC}$|\b{_LENGTHS}[\s:=(\[{{]*(?:are )?(?:in )?{_ATOMIC}",
        text,
        re.M,
    ):
        return True
    loose = re.search(
        rf"\b(?:in\s+|units?{_IS}){_ATOMIC}|atomic[ _]units|(?<!\d )\({_ATOMIC}\)", text
    )
    return bool(loose) and not re.search(_OTHER_QUANTITY, text)


def refuse_periodic(comment: str) -> None:
    text = comment.lower()
    flags = re.search(r"""\bpbc\s*[=:]\s*["'\[(]*((?:(?:true|false|[tf01])\b[\s,]*)+)""", text)
    has_cell = re.search(
        r"""\b(?:lattice|(?:unit_?)?cell|box)(?:\(\w+\))?[\s=:"'\[(]+[-+]?\d[.\d]*[\s,]+[-+.\d]|%pbc""",
        text,
    )
    is_periodic = re.search("[t1]", flags[1]) if flags else has_cell
    if is_periodic or any(is_cell(line.split()) for line in text.split("\n")):
        raise periodic_error()


def is_cell(fields: list[str]) -> bool:
    """Whether these are three lengths and three angles, or a lattice vector."""
    if fields and re.fullmatch(r"tv|vec(tor)?[123]", fields[0].lower()):
        return True
    if len(fields) != 6 or not all(map(is_number, fields)):
        return False
    numbers = [parse_number(field) for field in fields]
    return min(numbers[:3]) > 0 and all(30 <= angle <= 150 for angle in numbers[3:])


def periodic_error() -> ValueError:
    return ValueError(
        "this is a periodic cell, and only isolated molecules can be solved; "
        "if the molecule is whole and alone in its box, remove the cell"
    )
