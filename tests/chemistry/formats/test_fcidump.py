import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci, gto, lo, mcscf, scf
from pyscf.tools import fcidump
from qiskit.quantum_info import Statevector

from qiskit_derand.chemistry import Molecule

H2 = (Path(__file__).parents[1] / "data" / "h2.fcidump").read_text()
HEADER, BODY = H2.split("&END\n")
CUT_OFF = H2.rstrip().rpartition("\n")[0]
WATER = "O 0 0 0; H 0.769 0 0.683; H -0.769 0 0.683"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "FCIDUMP"


def start_energy(molecule):
    state = Statevector.from_label(molecule.hartree_fock)
    return state.expectation_value(molecule.hamiltonian).real + molecule.energy_offset


DIALECTS = {
    "pyscf": H2.encode(),
    "utf-16 and crlf": H2.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark and tabs": re.sub(" +", "\t", H2).encode("utf-8-sig"),
    "lower case": H2.lower().encode(),
    "molpro": f" &FCI NORB=  2,NELEC=  2,MS2= 0,\n ORBSYM=1,5,\n ISYM=1,\n /\n{BODY}".encode(),
    "psi4": f"&FCI\nNORB=2,\nNELEC=2,\nMS2=0,\nUHF=.FALSE.,\nORBSYM=2*1,\n&END\n{BODY}".encode(),
    "dollars": f"$FCI NELEC = 2 NORB = 2 $END\n{BODY}".encode(),
    "words after a slash": H2.replace("&END", "/  value i j k l").encode(),
    "words after the end": H2.replace("&END", "&END of the header, 1/2").encode(),
    "an integral after the end": H2.replace("&END\n", "&END").encode(),
    "slashes in remarks": H2.replace("ISYM=1,", "TITLE='a/b', ISYM=1, ! RHF/STO-3G").encode(),
    "fortran exponents": re.sub(r"(\.\d+) ", r"\1D+00 ", H2).encode(),
    "tiny value": f"{H2} 0.1-100 2 1 0 0\n".encode(),
    "blank lines": H2.replace("\n", "\n\n").encode(),
    "orbital energies": f"{H2} -0.578 1 0 0 0\n 0.671 2 0 0 0\n".encode(),
    "commas": (HEADER + "&END\n" + re.sub(r"(?<=\d) +", ",", BODY)).encode(),
}


@pytest.mark.parametrize("data", DIALECTS.values(), ids=DIALECTS)
def test_dialects(path, data):
    path.write_bytes(data)
    assert Molecule(path).ground_energy == pytest.approx(-1.137284, abs=1e-6)


@pytest.mark.parametrize(
    ("atoms", "spin"), [(WATER, 0), ("O 0 0 0; H 0 0 0.97", 1), ("H 0 0 0", 1)]
)
def test_orbitals_may_come_in_any_order(path, atoms, spin):
    field = scf.RHF(gto.M(atom=atoms, spin=spin, verbose=0)).run(conv_tol=1e-11)
    shuffled = field.mo_coeff[:, np.random.default_rng(0).permutation(field.mol.nao)]
    fcidump.from_mo(field.mol, str(path), shuffled, ms=spin)
    molecule = Molecule(path)
    assert (molecule.spin, molecule.origins["spin"], molecule.charge) == (spin, "file", None)
    assert molecule.ground_energy == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-8)
    assert start_energy(molecule) == pytest.approx(field.e_tot, abs=1e-8)


@pytest.mark.parametrize("orbitals", [4, [2, 0, 4, 1]])
def test_active_space_by_energy_or_by_the_files_numbers(path, orbitals):
    field = scf.RHF(gto.M(atom=WATER, verbose=0)).run(conv_tol=1e-11)
    fcidump.from_mo(field.mol, str(path), field.mo_coeff[:, [4, 6, 3, 0, 5, 1, 2]])
    molecule = Molecule(path, active_space=(4, orbitals))
    assert molecule.active_space == (4, [2, 0, 4, 1])
    assert molecule.ground_energy == pytest.approx(mcscf.CASCI(field, 4, 4).kernel()[0], abs=1e-8)


def test_localized_orbitals_are_rotated_to_hartree_fock(path):
    field = scf.RHF(gto.M(atom=[("H", (0, 0, z)) for z in range(4)], verbose=0)).run()
    fcidump.from_mo(field.mol, str(path), lo.orth_ao(field.mol, "lowdin"))
    molecule = Molecule(path)
    with pytest.warns(UserWarning, match="rotated into Hartree-Fock orbitals"):
        assert start_energy(molecule) == pytest.approx(field.e_tot, abs=1e-8)
    assert molecule.ground_energy == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-8)


def test_hubbard_dimer(path):
    path.write_text("&FCI NORB=2,NELEC=2 /\n4 1 1 1 1\n4 2 2 2 2\n-1 1 2 0 0\n0 0 0 0 0\n")
    with pytest.warns(UserWarning, match="rotated"):
        assert Molecule(path).ground_energy == pytest.approx(2 - np.sqrt(8))


def test_a_spin_argument_wins(path):
    path.write_text(H2)
    triplet = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", spin=2, verbose=0)).kernel()
    assert Molecule(path, spin=2).ground_energy == pytest.approx(triplet)


@pytest.mark.parametrize(
    ("text", "warning"), [(CUT_OFF, "no core energy"), (H2.replace("ISYM=1", "ISYM=5"), "ISYM=5")]
)
def test_what_may_change_the_problem_warns(path, text, warning):
    path.write_text(text)
    with pytest.warns(UserWarning, match=warning):
        Molecule(path)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (HEADER, {}, "end with &END"),
        (f"&FCI NORB=2 /\n{BODY}", {}, "NORB and NELEC"),
        (f"&FCI NORB=two,NELEC=2 /\n{BODY}", {}, "NORB=TWO"),
        (f"&FCI NORB=100000,NELEC=2 /\n{BODY}", {}, "100,000 orbitals and the limit is 64"),
        (f"&FCI NORB=1,NELEC=2 /\n{BODY}", {}, "from 1 to NORB=1"),
        (f"&FCI NORB=2,NELEC=6 /\n{BODY}", {}, "do not fit"),
        (f"&FCI NORB=2,NELEC=2,MS2=1 /\n{BODY}", {}, "impossible with 2 electrons"),
        (f"&FCI NORB=2,NELEC=2,IUHF=1 /\n{BODY}", {}, "unrestricted"),
        (f"&FCI NORB=2,NELEC=2,TREL=.TRUE. /\n{BODY}", {}, "complex"),
        (H2 + "0.0 0 0 0 0\n", {}, "unrestricted"),
        (H2 + "0.5 1 2 2 1\n", {}, "two different values"),
        (H2 + "(0.5,0.1) 1 2 0 0\n", {}, "complex"),
        (H2 + "nan 1 2 0 0\n", {}, "not a finite integral"),
        (H2 + "0.5 1 0 2 0\n", {}, "not a finite integral"),
        (CUT_OFF + "\n0.71 0", {}, r"line \d+.*four orbital indices"),
        (CUT_OFF.rpartition("\n")[0], {}, "cut off"),
        (HEADER + "&END\n", {}, "cut off"),
        (H2, {"basis": "6-31g"}, "no basis can be chosen"),
        (H2, {"charge": 1}, "no nuclei"),
        (H2, {"frozen_core": True}, "choose an active space"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_files_name_their_cause(path, text, options, cause):
    path.write_text(text)
    with pytest.raises(ValueError, match=cause):
        Molecule(path, **options)


def test_compressed_and_oversized_files_are_refused(path):
    path.write_bytes(gzip.compress(H2.encode()))
    with pytest.raises(ValueError, match="compressed"):
        Molecule(path)
    with path.open("w") as file:
        file.write(H2)
        file.truncate(300_000_000)
    with pytest.raises(ValueError, match="larger than the limit"):
        Molecule(path)
