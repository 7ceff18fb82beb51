from pathlib import Path

import pytest

from qiskit_derand.chemistry import Molecule

WATER = (Path(__file__).parents[1] / "data" / "water.xyz").read_text()
ROWS = WATER.split("\n", 2)[2]
ATOMS = (("O", (0, 0, 0)), ("H", (0.769, 0, 0.683)), ("H", (-0.769, 0, 0.683)))

QM9 = (
    "3\ngdb 3\t799.58812\t437.90386\t282.94545\t1.8511\t6.31\t-0.2928\t\n"
    "O\t0.\t0.\t0.\t-0.589\nH\t7.69*^-1\t0.\t0.683\t0.295\nH\t-0.769\t0.\t0.683\t0.294\n"
    "1671.4222\t3803.6305\t3907.698\nO\tO\t\nInChI=1S/H2O/h1H2\tInChI=1S/H2O/h1H2\n"
)
TINKER = (
    "   3  one water molecule for AMOEBA\n   1  OW  0.000 0.000 0.000  36  2  3\n"
    "   2  HW  0.769 0.000 0.683  37  1\n   3  H  -0.769 0.000 0.683  37  1\n"
)

LAYOUTS = {
    "qm9": QM9,
    "tinker": TINKER,
    "numbered lines": TINKER.partition("\n")[2],
    "isotopes": "3\n\nO 0 0 0\nD 0.769 0 0.683\nT -0.769 0 0.683\n",
    "figures for a comment": "3\n12 -76.3 0.1 0.2\n" + ROWS,
    "atom string": "O 0 0 0; H 0.769 0 0.683; H -0.769 0 0.683\n",
    "extended": (
        '3\nLattice="9 0 0 0 9 0 0 0 9" Properties=id:I:1:pos:R:3:species:S:1 pbc="F F F"\n'
        "1 0 0 0 O\n2 0.769 0 0.683 H\n3 -0.769 0 0.683 H\n"
    ),
    "plain": WATER,
    "crlf": WATER.replace("\n", "\r\n"),
    "cr": WATER.replace("\n", "\r"),
    "lower case": WATER.lower(),
    "blank lines": "\n \n" + WATER.replace("\n", "\n\n"),
    "no final newline": WATER.rstrip(),
    "empty comment": "3\n\n" + ROWS,
    "no comment": "3\n" + ROWS,
    "numeric comment": "3\n0 1\n" + ROWS,
    "no header": ROWS,
    "tabs": WATER.replace("  ", "\t"),
    "no-break spaces": WATER.replace(" ", "\N{NO-BREAK SPACE}"),
    "typeset minus": WATER.replace("-", "\N{MINUS SIGN}"),
    "extra columns": "3\nforces\n" + ROWS.replace("\n", " 0.1 -0.2 0.3 tag\n"),
    "remarks": "# from a paper\n" + WATER.replace("0.683\n", "0.683  # hydrogen\n"),
    "atomic numbers": WATER.replace("O ", "8 ").replace("H ", "1 "),
    "numbered labels": WATER.replace("O ", "O1 ").replace("H ", "H12 "),
    "fortran exponents": WATER.replace("0.769", "7.69D-01"),
    "decimal commas": WATER.replace(".", ","),
    "csv": "3,,,\nwater,,,\nO,0,0,0\nH,0.769,0,0.683\nH, -0.769, 0, 0.683\n,,,\n",
    "european csv": "3;;;\nwater;;;\nO;0;0;0\nH;0,769;0;0,683\nH;-0,769;0;0,683\n",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(tmp_path, text):
    path = tmp_path / "water.xyz"
    path.write_bytes(text.encode())
    assert Molecule(path).atoms == ATOMS


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(tmp_path, encoding):
    path = tmp_path / "water.xyz"
    path.write_bytes(f"3\nin Ångström\n{ROWS}".encode(encoding))
    assert Molecule(path).atoms == ATOMS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n", "empty"),
        ("0\nnothing\n", "at least one atom"),
        ("4\nwater\n" + ROWS, "announces 4 atoms, but 3 follow"),
        ("2\n" + ROWS, "announces 2 atoms, but 3 follow"),
        (WATER + WATER, "second geometry starts on line 6"),
        (WATER + "end\n", "line 6.*three coordinates"),
        (WATER.replace("O ", "Qq "), "line 3.*'Qq' is not a chemical element"),
        (WATER.replace("O ", "0 "), "line 3.*'0' is not a chemical element"),
        (WATER.replace("-0.769", "nan"), "line 5.*finite"),
        (WATER.replace("-0.769", "1+1"), "line 5.*not a number"),
        (WATER.replace("-0.769", "0.769"), r"atoms 2 \(H\) and 3 \(H\) are 0 Å apart"),
        ("3\nbond of 1.9 Bohr\n" + ROWS, "mentions Bohr"),
        ("H 1.008 0 0 0\nH 1.008 0 0 1\n", "atomic mass"),
        ("1 8 0.0 0.0 0.1\n2 1 0.0 0.7 0.4\n", "atomic number after a line number"),
        ("O 0 0.0 0.0 0.1\nH -1 0.0 0.7 0.4\n", "flag for frozen atoms"),
        ("H 0 0 0 H 0 0 0.74\n", "more than one atom"),
        ("2\n\nQq 0 0 0\nH 0 0 1\n", "line 3.*'Qq' is not a chemical element"),
        (QM9 + QM9, "second geometry starts on line 9"),
        (TINKER.replace(" OW ", " CA "), "'CA' is ambiguous; write C or Ca"),
        (TINKER.replace("\n", "\n 18.6 18.6 18.6 90.0 90.0 90.0\n", 1), "periodic"),
        (WATER + "VEC1 5 0 0\nVEC2 0 5 0\nVEC3 0 0 5\n", "periodic"),
        (WATER + "Tv 5 0 0\n", "periodic"),
        ("3\nProperties=species:S:1:forces:R:3\n" + ROWS, "lacks the species or the pos"),
        ("3\nProperties=species:S:1:pos\n" + ROWS, "not a list of name:type:columns"),
        ("1000000000\nhuge\n" + ROWS, "more atoms than the limit of 500"),
        pytest.param(ROWS * 200, "more atoms than the limit of 500", id="many atoms"),
        pytest.param(WATER * 20_000, "larger than the limit", id="trajectory"),
        ("O 8.0 0 0 0\nH 1.0 0 0 1\n", "nuclear charge"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, cause):
    path = tmp_path / "bad.xyz"
    path.write_text(text)
    with pytest.raises(ValueError, match=f"bad.xyz: .*{cause}"):
        Molecule(path)


@pytest.mark.parametrize(
    ("column", "values", "charge", "spin"),
    [("initial_charges", (-1, 0), -1, 0), ("charge", (-0.4, 0.4), 0, 1), ("magmoms", (2, 1), 0, 3)],
)
def test_extended_columns_add_up_to_charge_and_spin(column, values, charge, spin):
    rows = "O 0 0 0 {}\nH 0 0 0.97 {}".format(*values)
    molecule = Molecule(f"2\nProperties=species:S:1:pos:R:3:{column}:R:1\n{rows}", basis="6-31g")
    assert (molecule.charge, molecule.spin) == (charge, spin)
