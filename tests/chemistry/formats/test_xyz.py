from pathlib import Path

import pytest

from qiskit_derand.chemistry.formats.xyz import read_xyz

WATER = (Path(__file__).parents[1] / "data" / "water.xyz").read_text()
ROWS = WATER.split("\n", 2)[2]
ATOMS = (("O", (0, 0, 0)), ("H", (0.769, 0, 0.683)), ("H", (-0.769, 0, 0.683)))

LAYOUTS = {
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
    assert read_xyz(path) == ATOMS


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(tmp_path, encoding):
    path = tmp_path / "water.xyz"
    path.write_bytes(f"3\nin Ångström\n{ROWS}".encode(encoding))
    assert read_xyz(path) == ATOMS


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
        ("3\nunits: Bohr\n" + ROWS, "line 2 mentions Bohr"),
        ("O 8.0 0 0 0\nH 1.0 0 0 1\n", "nuclear charge"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, cause):
    path = tmp_path / "bad.xyz"
    path.write_text(text)
    with pytest.raises(ValueError, match=f"bad.xyz: .*{cause}"):
        read_xyz(path)
