"""PySCF's molecules and Qiskit Nature's problems."""

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, scf
from pyscf.pbc.gto import Cell
from qiskit_nature.second_q.drivers import MethodType, PySCFDriver
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.problems import ElectronicBasis, ElectronicStructureProblem
from qiskit_nature.second_q.transformers import ActiveSpaceTransformer, FreezeCoreTransformer

from qiskit_derand.chemistry import Molecule

H2 = "H 0 0 0; H 0 0 0.74"
LIH = "Li 0 0 0; H 0 0 1.6"
BEH = "Be 0 0 0; H 0 0 1.3"
WATER = "O 0 0 0; H 0.769 0 0.683; H -0.769 0 0.683"


def casci(mole, orbitals, electrons):
    return mcscf.CASCI(scf.RHF(mole).run(conv_tol=1e-11), orbitals, electrons).kernel()[0]


MOLES = {
    "bohr": {"atom": H2, "unit": "bohr", "basis": "6-31g"},
    "charged triplet": {"atom": "He 0 0 0; H 0 0 1", "charge": 1, "spin": 2, "basis": "6-31g"},
    "labelled bases": {"atom": "H1 0 0 0; H2 0 0 0.8", "basis": {"H1": "sto-3g", "H2": "6-31g"}},
    "ghost": {"atom": H2 + "; ghost-He 0 1 0"},
    "symmetric and cartesian": {"atom": WATER, "basis": "6-31g*", "cart": True, "symmetry": True},
    "ccecp": {"atom": WATER, "basis": "ccecp-cc-pvdz", "ecp": "ccecp"},
    "one potential": {"atom": "Na 0 0 0; H 0 0 1.9", "basis": "lanl2dz", "ecp": {"Na": "lanl2dz"}},
    "gth": {"atom": WATER, "basis": "gth-szv", "pseudo": "gth-pade"},
}


@pytest.mark.parametrize("options", MOLES.values(), ids=MOLES)
def test_a_mole_keeps_all_its_settings_and_is_not_changed(options):
    mole = gto.M(verbose=0, **options)
    before = mole.dumps()
    molecule = Molecule(mole, active_space=(2, 2))
    assert (molecule.charge, molecule.spin) == (mole.charge, mole.spin)
    energy = molecule.ground_energy
    assert mole.dumps() == before
    assert energy == pytest.approx(casci(mole, 2, 2), abs=1e-6)


def test_arguments_win_over_a_mole():
    molecule = Molecule(gto.M(atom=H2), basis="6-31G", charge=1)
    assert molecule.origins["charge"] == "argument"
    ion = gto.M(atom=H2, basis="6-31g", charge=1, spin=1, verbose=0)
    assert molecule.ground_energy == pytest.approx(scf.RHF(ion).kernel())


def test_a_core_that_a_potential_replaced_is_not_frozen_again():
    assert Molecule(gto.M(**MOLES["ccecp"]), frozen_core=True).num_particles == (4, 4)
    iodide = gto.M(atom="I 0 0 0", charge=-1, basis="def2-svp", ecp="def2-svp")
    assert Molecule(iodide, frozen_core=True).num_particles == (9, 9)


@pytest.mark.parametrize(
    ("build", "options", "cause"),
    [
        (lambda: gto.Mole(atom=H2), {}, "build"),
        (lambda: Cell(atom=H2, a=5 * np.eye(3)).build(), {}, "periodic"),
        (lambda: gto.M(atom=WATER, basis="ccecp-cc-pvdz"), {}, "core potential"),
        (lambda: gto.M(atom="O", basis={"O": gto.load("bfd-vdz", "O")}), {}, "core potential"),
        (lambda: gto.M(**MOLES["ccecp"]), {"basis": "sto-3g"}, "goes with its basis"),
        (lambda: gto.M(atom=H2), {"unit": "bohr"}, "does not apply"),
    ],
)
def test_bad_moles_are_refused(build, options, cause):
    with pytest.raises(ValueError, match=cause):
        Molecule(build(), **options)


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match="not RHF"):
        Molecule(scf.RHF(gto.M(atom=H2)))


@pytest.mark.parametrize(
    ("atoms", "spin", "transformers", "orbitals", "electrons"),
    [
        (H2, 0, [], 2, 2),
        (LIH, 0, [FreezeCoreTransformer()], 5, 2),
        (WATER, 0, [FreezeCoreTransformer(), ActiveSpaceTransformer(4, 4)], 4, 4),
        (BEH, 1, [ActiveSpaceTransformer((2, 1), 4)], 4, 3),
    ],
)
def test_a_problem_keeps_its_hamiltonian(atoms, spin, transformers, orbitals, electrons):
    problem = PySCFDriver(atoms, spin=spin, conv_tol=1e-11).run()
    for transformer in transformers:
        problem = transformer.transform(problem)
    molecule = Molecule(problem)
    expected = JordanWignerMapper().map(problem.hamiltonian.second_q_op())
    assert abs((molecule.hamiltonian - expected).simplify().coeffs).max() < 1e-6
    mole = gto.M(atom=atoms, spin=spin, verbose=0)
    assert molecule.ground_energy == pytest.approx(casci(mole, orbitals, electrons), abs=1e-6)
    assert (molecule.charge, molecule.spin, molecule.origins["spin"]) == (0, spin, "problem")


def test_the_core_of_a_problem_is_frozen_only_once():
    problem = PySCFDriver(LIH).run()
    exact = casci(gto.M(atom=LIH, verbose=0), 5, 2)
    assert Molecule(problem, frozen_core=True).ground_energy == pytest.approx(exact, abs=1e-6)
    with pytest.raises(ValueError, match="which orbitals are the core"):
        Molecule(FreezeCoreTransformer().transform(problem), frozen_core=True)


def test_unrestricted_problems_are_taken_whole_or_in_part():
    problem = PySCFDriver(BEH, spin=1, method=MethodType.UHF).run()
    exact = fci.FCI(scf.RHF(gto.M(atom=BEH, spin=1, verbose=0)).run()).kernel()[0]
    assert Molecule(problem).ground_energy == pytest.approx(exact, abs=1e-7)
    part = ActiveSpaceTransformer((2, 1), 4).transform(problem)
    field = scf.UHF(gto.M(atom=BEH, spin=1, verbose=0)).run()
    want = mcscf.UCASCI(field, 4, (2, 1)).kernel()[0]
    assert Molecule(part).ground_energy == pytest.approx(want, abs=1e-6)


def test_a_problem_of_raw_integrals():
    field = scf.RHF(gto.M(atom=H2, basis="6-31g", verbose=0)).run()
    orbitals = field.mo_coeff
    one_body = orbitals.T @ field.get_hcore() @ orbitals
    two_body = ao2mo.restore(1, ao2mo.full(field.mol, orbitals), 4)
    problem = ElectronicStructureProblem(ElectronicEnergy.from_raw_integrals(one_body, two_body))
    with pytest.raises(ValueError, match="num_particles"):
        Molecule(problem)
    problem.num_particles = 2
    exact = fci.FCI(field).kernel()[0] - field.energy_nuc()
    assert Molecule(problem).ground_energy == pytest.approx(exact)


def test_a_problem_in_atomic_orbitals_is_refused():
    driver = PySCFDriver(H2)
    driver.run_pyscf()
    with pytest.raises(ValueError, match="atomic orbitals"):
        Molecule(driver.to_problem(basis=ElectronicBasis.AO))
