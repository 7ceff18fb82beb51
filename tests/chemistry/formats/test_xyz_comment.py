"""Charge, spin, unit and periodicity in the comment of an XYZ file."""

import pytest

from qiskit_derand.chemistry import Molecule

HYDROXYL = "O 0 0 0\nH 0 0 1\n"
BOHR = 0.529177


@pytest.fixture
def read(tmp_path):
    def molecule(comment, count="2", **options):
        path = tmp_path / "oh.xyz"
        path.write_text(f"{count}\n{comment}\n{HYDROXYL}", encoding="utf-8")
        return Molecule(path, basis="6-31g", **options)

    return molecule


ANION = [
    *("-1 1", "-1,1", " -1\t1 ", "-1 1 hydroxide", "hydroxide -1 1", "# -1 1", "-1/1"),
    *("charge=-1", "Charge = -1 Multiplicity = 1", "charge: -1", "CHARGE -1", "charge=-1.0"),
    *(
        "charge=1-",
        'charge="-1"',
        "total_charge=-1",
        "net charge: \N{MINUS SIGN}1",
        "chrg=-1 uhf=0",
    ),
    *('{"charge": -1, "multiplicity": 1}', "charge and multiplicity: -1 1", "--chrg -1 --uhf 0"),
    *("CSD_code = ABC | q = -1 | S = 0 | Stoichiometry = HO", "hydroxide anion, charge -1."),
    *("charge=-1,mult=1", "charge=-1 spin=0", "OH- (charge=-1)", "charge=-1; singlet"),
    *("Properties=species:S:1:pos:R:3 charge=-1 spin=1", "oh_charge=-1", "charge=-1=", "$chrg -1"),
]
TRIPLET_CATION = [
    *("1 3", "+1 3", "charge=+1 mult=3", "charge 1 multiplicity 3", "charge=1 spin=2"),
    *("charge=1 spin=3", "charge=1 S=1", "charge=1 2S+1=3", "charge=1 2S=2", "triplet, charge 1+"),
    *("charge=1 spin_multiplicity=3", "charge: 1, unpaired electrons: 2", "Charge/Mult = 1/3"),
    *("charge=1 spin=1 multiplicity=3", "charge=1 multiplicity=triplet", "charge=1 spin=1 triplet"),
]
QUARTET = [
    "0 4 -75.1",
    "oh_chg0_mult4.log",
    "0 4",
    "mult=4",
    "spin=3",
    "spin=4",
    "spin=1.5",
    "S=3/2",
    "quartet state",
]
SILENT = [
    *("", "hydroxyl", "frame 1 of 3", "12 345", "-75.3 0.1", "step 1 2", "i = 1, E = -75.3", "7"),
    *(
        "energy: -4.43 gnorm: 0.0003 xtb: 6.4.1",
        "E = -75.3 a.u.",
        "energy in au",
        "on an Au cluster",
    ),
    *("UHF 6-31G*", "S=42.6 cal/mol/K", "Mulliken charges", "forces in Hartree/Bohr", "1 2 3"),
    *("converted from Bohr to Angstrom", "charge transfer", "dipole (a.u.) 0.7", "pbc=F", "cell 3"),
    *("Coordinates from ORCA-job input E -75.3", "application note", "max_charge=0.43", "conf 1 1"),
    *("E(UHF) = -75.3", "UHF=-75.3629", "<S**2>=0.75", "spin-orbit test", "O-H bond", "2024-01-05"),
]


@pytest.mark.parametrize(
    ("comments", "charge", "spin"),
    [(ANION, -1, 0), (TRIPLET_CATION, 1, 2), (QUARTET, 0, 3), (SILENT, 0, 1)],
    ids=["anion", "triplet cation", "quartet", "silent"],
)
def test_spellings_of_charge_and_spin(read, comments, charge, spin):
    def found(comment):
        try:
            molecule = read(comment)
        except ValueError as error:
            return str(error)
        return molecule.charge, molecule.spin, molecule.unit

    expected = (charge, spin, "angstrom")
    assert {each: got for each in comments if (got := found(each)) != expected} == {}


@pytest.mark.parametrize(
    "comment",
    [
        *("units: Bohr", "# coordinates in Bohr", "bohr", "unit=au", "a.u.", "OH (bohr)"),
        *("in atomic units", "geometry in a.u., energy -75.3", "converted from Angstrom to Bohr"),
        *("0 2 bohr", "Units = Bohrs", "coordinates (au)", "length_unit=bohr energy_unit=hartree"),
    ],
)
def test_bohr(read, comment):
    molecule = read(comment)
    assert molecule.atoms[1].position[2] == pytest.approx(BOHR)
    assert molecule.origins["unit"] == "file"


def test_the_count_line_may_hold_the_unit(read):
    molecule = read("-1 1", count="2 au")
    assert (molecule.charge, molecule.atoms[1].position[2]) == (-1, pytest.approx(BOHR))


@pytest.mark.parametrize(
    ("comment", "cause", "remedy"),
    [
        ("0 1", r"spin 0 \(from the file\) is impossible with 9 electrons", {"spin": 1}),
        ("charge=-1 spin=1", "ambiguous", {"spin": 0}),
        ("charge=0.5", "no whole number", {"charge": 0}),
        ("charge=minus", "cannot read 'charge=minus'", {"charge": -1}),
        ("-1 1 charge=0", "more than one charge", {"charge": -1}),
        ("doublet-quartet gap", "more than one spin", {"spin": 1}),
        ("hydroxide anion", "says 'anion' but gives no charge", {"charge": -1}),
        ("OH- in water", "says 'OH-' but gives no charge", {"charge": -1}),
        ("[OH-]", "gives no charge", {"charge": -1}),
        ("-1", "says '-1' but gives no charge", {"charge": -1}),
        ("1 1 -74.9", "says '1 1' but gives no charge", {"charge": 1}),
        ("r = 1.8 bohr", "mentions Bohr", {"unit": "angstrom"}),
        ("r = 1.8 a.u.", "mentions Bohr", {"unit": "bohr"}),
        ("r in bohr, coordinates in angstrom", "mentions Bohr", {"unit": "angstrom"}),
        ("units=nm", "lengths in nm", {"unit": "angstrom"}),
    ],
)
def test_what_is_unclear_is_refused_until_an_argument_settles_it(read, comment, cause, remedy):
    with pytest.raises(ValueError, match=cause):
        read(comment)
    ((name, value),) = remedy.items()
    molecule = read(comment, **remedy)
    assert (getattr(molecule, name), molecule.origins[name]) == (value, "argument")


@pytest.mark.parametrize(
    "comment",
    [
        'Lattice="5 0 0 0 5 0 0 0 5"',
        'Lattice="5 0 0 0 5 0 0 0 5" pbc="F F T"',
        "pbc=[True, True, True]",
        "# CELL(abcABC): 5.0 5.0 5.0 90 90 90",
        "5.0 5.0 5.0 90.0 90.0 120.0",
    ],
)
def test_periodic_cells_are_refused(read, comment):
    with pytest.raises(ValueError, match="periodic"):
        read(comment)


@pytest.mark.parametrize(
    ("options", "charge", "spin", "origins"),
    [
        ({}, 1, 2, ("file", "file")),
        ({"spin": 0}, 1, 0, ("file", "argument")),
        ({"charge": 1}, 1, 2, ("argument", "file")),
        ({"charge": 0}, 0, 1, ("argument", "default")),
    ],
)
def test_an_argument_wins_over_the_file(read, options, charge, spin, origins):
    molecule = read("1 3", **options)
    assert (molecule.charge, molecule.spin) == (charge, spin)
    assert (molecule.origins["charge"], molecule.origins["spin"]) == origins
    assert sum(molecule.num_particles) == 9 - charge


def test_a_unit_argument_wins_over_the_file(read):
    assert read("in bohr", unit="Angstrom").atoms[1].position == (0, 0, 1)
