import numpy as np
import pytest
from pyscf import gto
from scipy.spatial.distance import pdist

from qiskit_derand.chemistry import Molecule


@pytest.mark.parametrize(
    "text",
    [
        "H 0 0 0; H 0 0 0.74",
        "H .0 .0 .0;H .0 .0 7.4e-1;",
        "\n  O 0 0 0\n  H 0 1 0\n  H 0 0 1\n",
        "O,0,0,0; H,0,1,0; H, 0, 0, 1",
        "8 0 0 0; h1 0 1 0\nH2 0 0 1",
        "He 0 0 0",
        "H; H 1 0.74",
        "O\nH 1 0.96\nH 1 0.96 2 104.5",
        "O; O 1 1.45; H 1 0.97 2 100; H 2 0.97 1 100 3 -120",
    ],
)
@pytest.mark.parametrize("unit", ["angstrom", "bohr"])
def test_atoms_are_those_that_pyscf_reads(text, unit):
    mole = gto.M(atom=text, unit=unit)
    symbols, positions = zip(*Molecule(text, unit=unit).atoms, strict=True)
    assert list(symbols) == mole.elements
    np.testing.assert_allclose(positions, mole.atom_coords("angstrom"), atol=1e-12)


@pytest.mark.parametrize(
    "text", ["1 1\nHe 0 0 0\nH 0 0 1.5\nunits bohr", "1 1; He 0 0 0; H 0 0 1.5; units au"]
)
def test_charge_multiplicity_and_unit_as_psi4_writes_them(text):
    molecule = Molecule(text)
    assert (molecule.charge, molecule.origins["charge"], molecule.unit) == (1, "text", "bohr")


@pytest.mark.parametrize(
    "text",
    [
        "1 2\nO\nH 1 0.96\nH 1 0.96 2 104.5",
        "1,2; O; H,1,0.96; H,1,0.96,2,104.5; units angstrom",
        "# charge=1\nO\nH 1 0.96 ! a remark\nH 1 0.96 2 104.5",
        "units bohr\n+1 2\n\n8\n1 1 1.8141371\n1 1 1.8141371 2 104.5\nsymmetry c1\nno_com",
        "1 2\nO1\nH2 O1 r\nH3 O1 R H2 a\n\nVariables:\nr = 0.96\na 104.5",
        "1 2; O; X 1 1; H 1 0.96 2 52.25; H 1 0.96 2 52.25 3 180 0",
        "1 2; X1; O 1 1; xx 2 1 1 90; H 2 0.96 1 52.25 3 d; H 2 0.96 1 52.25 3 -d; d=90",
    ],
)
def test_z_matrices_with_settings_labels_variables_and_dummies(text):
    molecule = Molecule(text)
    symbols, positions = zip(*molecule.atoms, strict=True)
    assert (symbols, molecule.charge, molecule.spin) == (("O", "H", "H"), 1, 1)
    across = 2 * 0.96 * np.sin(np.radians(104.5 / 2))
    np.testing.assert_allclose(pdist(positions), [0.96, 0.96, across], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("H 0 0 0; H 0 0", "three coordinates"),
        ("H 0 0; H 0 0 1", "three coordinates"),
        ("H 0 0 0 H 0 0 0.74", "more than one atom"),
        ("H 0 0 0; H 0 0 0.74 0.1", "element and three coordinates"),
        ("H 0 0; H 0 1", "line 1.*not a number"),
        ("H 0 0 0; H 0 0 2*0.37", "not a number"),
        ("H; H 1 r", "'r' is not a number"),
        ("O; H 1 1; H 1 1", "needs an element and 4 numbers"),
        ("O; H 1 1; H 1 1 3 104", "2 different atoms above it"),
        ("O; H 1 1; H 1 1 2 200", "0 to 180 degrees"),
        ("H; H 1 1; units miles", "angstrom or bohr"),
        ("H; H 1 1; H 1", "neither a whole row"),
        ("H; H 1 r; r=1; r=2", "another value"),
        ("H; H 1 1; O H 1 2 90", "label of exactly one atom"),
        ("X; X 1 1", "only dummy atoms"),
        ("0 2; H; H 1 1", "impossible with 2 electrons"),
        ("missing file 2.xyz", "neither an XYZ file"),
        pytest.param("H 0 0 0;" * 200_000, "longer than", id="oversized"),
    ],
)
def test_bad_strings_name_their_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        Molecule(text)


@pytest.mark.parametrize("template", ["H 0 0 0; H 0 0 {}", "H; H 1 {}"])
def test_text_is_never_evaluated(template, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="not a number"):
        Molecule(template.format("open('ran','w').write('1')"))
    assert not list(tmp_path.iterdir())
