"""Complex orbitals, unrestricted orbitals and lattice models, against PySCF's exact energies."""

import itertools

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, scf
from qiskit.quantum_info import Statevector
from qiskit_nature.second_q.formats.fcidump import FCIDump
from qiskit_nature.second_q.operators.symmetric_two_body import S1Integrals

from qiskit_derand.chemistry import Molecule

pytestmark = pytest.mark.filterwarnings("ignore:the given orbitals", "ignore:the orbitals are")

FOURFOLD = ["pqrs", "rspq", "qpsr", "srqp"]
EIGHTFOLD = [*FOURFOLD, "qprs", "pqsr", "srpq", "rsqp"]
ZEROS = "0.0 0 0 0 0\n"


@pytest.fixture
def read(tmp_path):
    def read(header, body, **options):
        (tmp_path / "FCIDUMP").write_text(f" &FCI {header}\n &END\n{body}")
        return Molecule(tmp_path / "FCIDUMP", **options)

    return read


def lines(array, equal=("pqrs",), choose=max, digits=12):
    """A line for one of each set of entries that the orders in `equal` make the same."""
    assert abs(array.imag).max() < 1e-9
    places = np.argwhere(abs(array) > 1e-9).tolist()
    if array.ndim == 4:
        sets = {
            frozenset(tuple(at["pqrs".index(name)] for name in order) for order in equal)
            for at in places
        }
        places = sorted(choose(sorted(each)) for each in sets)
    return "".join(
        f"{array[*at].real:.{digits}f} {' '.join(str(i + 1) for i in at)}{' 0' * (4 - len(at))}\n"
        for at in places
    )


def rotated(one, two, u):
    two = np.einsum("pqrs,pi,qj,rk,sl->ijkl", two, u.conj(), u, u.conj(), u, optimize=True)
    return u.conj().T @ one @ u, two


def exact(one, two, electrons):
    return fci.direct_spin1.kernel(one, two, len(one), electrons)[0]


def ring(sites, neighbours=0.0):
    one, two = np.zeros((sites,) * 2), np.zeros((sites,) * 4)
    for i in range(sites):
        one[i, i - 1] = one[i - 1, i] = -1
        two[i, i, i, i] = 4
        two[i, i, i - 1, i - 1] = two[i - 1, i - 1, i, i] = neighbours
    return one, two


def plane_waves(sites):
    return np.exp(2j * np.pi * np.outer(range(sites), range(sites)) / sites) / np.sqrt(sites)


def integrals_of(field):
    c = field.mo_coeff
    return c.T @ field.get_hcore() @ c, ao2mo.restore(1, ao2mo.full(field.mol, c), c.shape[1])


@pytest.fixture(scope="module")
def helium():
    """Real integrals, and the unitary that gives two of the p orbitals a definite Lz."""
    field = scf.RHF(gto.M(atom="He", basis="cc-pvdz", symmetry="d2h", verbose=0)).run()
    u = np.eye(5, dtype=complex)
    u[np.ix_([2, 4], [2, 4])] = np.array([[-1, 1], [-1j, -1j]]) / np.sqrt(2)
    return *integrals_of(field), u


@pytest.mark.parametrize("header", ["", "SYMLZ=0,0,1,0,-1"])
@pytest.mark.parametrize("listing", [{}, {"equal": FOURFOLD}, {"equal": FOURFOLD, "digits": 7}])
def test_orbitals_of_definite_lz(read, helium, header, listing):
    one, two = rotated(*helium)
    with pytest.warns(UserWarning, match="the orbitals are complex"):
        molecule = read(f"NORB=5,NELEC=2,{header}", lines(two, **listing) + lines(one) + ZEROS)
    assert molecule.ground_energy == pytest.approx(exact(*helium[:2], 2), abs=1e-6)


@pytest.mark.parametrize(("sites", "neighbours"), [(3, 0), (4, 0), (5, 1), (6, 0)])
def test_plane_waves(read, sites, neighbours):
    model = ring(sites, neighbours)
    one, two = rotated(*model, plane_waves(sites))
    with pytest.warns(UserWarning, match="no core energy"):
        molecule = read(f"NORB={sites},NELEC=2", lines(two, FOURFOLD, min) + lines(one))
    assert molecule.ground_energy == pytest.approx(exact(*model, 2))


def test_complex_orbitals_without_their_conjugates_are_refused(read, helium):
    one, two = rotated(*helium)
    with pytest.raises(ValueError, match="each comes with its conjugate"):
        read("NORB=4,NELEC=2", lines(two[:4, :4, :4, :4], FOURFOLD) + lines(one[:4, :4]) + ZEROS)
    _, two = rotated(*ring(3), plane_waves(3))
    in_a_flux = np.diag(-2 * np.cos(2 * np.pi * (np.arange(3) + 0.2) / 3))
    with pytest.raises(ValueError, match="each comes with its conjugate"):
        read("NORB=3,NELEC=2", lines(two, FOURFOLD) + lines(in_a_flux) + ZEROS)


def test_physicists_order_is_refused(read, helium):
    one, two, _ = helium
    with pytest.raises(ValueError, match="chemists' index order"):
        read("NORB=5,NELEC=2", lines(two.swapaxes(1, 2)) + lines(one) + ZEROS)


@pytest.mark.parametrize("basis", ["sto-3g", "6-31g", "cc-pvdz"])
def test_real_integrals_may_be_listed_in_any_of_their_orders(read, basis):
    atom = "He" if basis == "cc-pvdz" else "H 0 0 0; H 0 0 0.74"
    one, two = integrals_of(scf.RHF(gto.M(atom=atom, basis=basis, verbose=0)).run())
    for k in range(8):
        body = lines(two, EIGHTFOLD, lambda each, k=k: each[k % len(each)]) + lines(one) + ZEROS
        assert read(f"NORB={len(one)},NELEC=2", body).ground_energy == pytest.approx(
            exact(one, two, 2)
        )


def in_five_blocks(one, two):
    aa, ab, bb = two
    blocks = [
        lines(aa, EIGHTFOLD),
        lines(bb, EIGHTFOLD),
        lines(ab, ["pqrs", "qprs", "pqsr", "qpsr"]),
    ]
    return f"NORB={len(aa)},IUHF=1", ZEROS.join([*blocks, *map(lines, one), ""])


def in_spin_orbitals(one, two, equal=EIGHTFOLD):
    size = 2 * len(one[0])
    h, g = np.zeros((size,) * 2), np.zeros((size,) * 4)
    h[::2, ::2], h[1::2, 1::2] = np.real(one)
    blocks = two[0], two[1], two[1].transpose(2, 3, 0, 1), two[2]
    for (a, b), block in zip(itertools.product([0, 1], repeat=2), blocks, strict=True):
        g[a::2, a::2, b::2, b::2] = block.real
    return f"NORB={size},UHF=.TRUE.", lines(g, equal) + lines(h)


@pytest.fixture(params=["molpro", "psi4", "nature"])
def unrestricted(request, tmp_path):
    """Writes α and β integrals as a program does, and returns the path."""

    def write(one, two, core, electrons):
        path, count, spin = tmp_path / "FCIDUMP", sum(electrons), electrons[0] - electrons[1]
        if request.param == "nature":
            aa, ba, bb = map(S1Integrals, (two[0], two[1].T.copy(), two[2]))
            beta = {"hij_b": one[1], "hijkl_ba": ba, "hijkl_bb": bb}
            FCIDump(count, one[0], aa, **beta, multiplicity=spin + 1, constant_energy=core).to_file(
                path
            )
        else:
            header, body = (in_five_blocks if request.param == "molpro" else in_spin_orbitals)(
                one, two
            )
            path.write_text(f"&FCI {header},NELEC={count},MS2={spin} /\n{body}{core} 0 0 0 0\n")
        return path

    return write


@pytest.fixture(scope="module")
def radical():
    return scf.UHF(gto.M(atom="H 0 0 0; H 0 0 0.9; H 0 0 2; He 0 0 3.2", spin=1, verbose=0)).run()


def active_integrals(field, size, electrons, orbitals=None):
    casci = mcscf.UCASCI(field, size, electrons)
    one, core = casci.get_h1eff(orbitals)
    core_size = casci.ncore[0]
    active = [each[:, core_size : core_size + size] for each in orbitals or field.mo_coeff]
    two = [ao2mo.restore(1, each, size) for each in casci.get_h2eff(active)]
    return one, two, core, electrons


def test_unrestricted_orbitals_that_span_one_space(unrestricted, radical):
    molecule = Molecule(unrestricted(*active_integrals(radical, 4, (3, 2))))
    assert molecule.ground_energy == pytest.approx(fci.FCI(radical).kernel()[0], abs=1e-8)


@pytest.mark.parametrize("mapping", ["jw", "parity"])
def test_an_active_space_of_unrestricted_orbitals(unrestricted, radical, mapping):
    alpha, beta = radical.mo_coeff
    shuffled = alpha[:, [0, 3, 1, 2]], beta[:, [0, 2, 3, 1]]
    path = unrestricted(*active_integrals(radical, 3, (2, 1), shuffled))
    molecule = Molecule(path, mapping=mapping, taper=mapping == "parity")
    want = mcscf.UCASCI(radical, 3, (2, 1)).kernel()[0]
    assert molecule.ground_energy == pytest.approx(want, abs=1e-8)
    states = molecule.ground_state.to_statevector(), Statevector.from_label(molecule.hartree_fock)
    energies = [state.expectation_value(molecule.hamiltonian).real for state in states]
    np.testing.assert_allclose(np.add(energies, molecule.energy_offset), [want, radical.e_tot])
    smaller = Molecule(path, active_space=((1, 0), 1))
    assert smaller.ground_energy == pytest.approx(radical.e_tot, abs=1e-8)


@pytest.mark.parametrize("electrons", [(2, 2), (1, 2)])
def test_a_staggered_field_is_no_rotation_of_the_orbitals(unrestricted, electrons):
    hops, two = ring(4)
    field = np.diag([0.5, -0.5, 0.5, -0.5]) + 0.1 * (electrons[0] != electrons[1]) * np.eye(4)
    one = hops + field, hops - field
    want = fci.direct_uhf.kernel(one, [two] * 3, 4, electrons)[0]
    assert Molecule(unrestricted(one, [two] * 3, 0.0, electrons)).ground_energy == pytest.approx(
        want
    )


@pytest.mark.parametrize("equal_spins", [0, 1])
def test_plane_waves_as_spin_orbitals(read, equal_spins):
    one, two = rotated(*ring(3), plane_waves(3))
    header, body = in_spin_orbitals(
        [one] * 2, [equal_spins * two, two, equal_spins * two], FOURFOLD
    )
    assert read(f"{header},NELEC=4", body + ZEROS).ground_energy == pytest.approx(
        exact(*ring(3), 4)
    )


def test_spin_orbitals_without_their_flag_draw_a_warning(read):
    one, two = ring(3)
    with pytest.warns(UserWarning, match="add UHF"):
        read("NORB=6,NELEC=2", in_spin_orbitals([one] * 2, [two] * 3)[1] + ZEROS)


def test_no_cut_of_a_molecules_file_passes_unnoticed(unrestricted, radical, tmp_path):
    one, two, core, electrons = active_integrals(radical, 2, (2, 1))
    restricted = f"&FCI NORB=2,NELEC=3 /\n{lines(two[0], EIGHTFOLD)}{lines(np.tril(one[0]))}{ZEROS}"
    for text in unrestricted(one, two, core, electrons).read_text(), restricted:
        rows = text.splitlines(keepends=True)
        last_integral = max(k for k, row in enumerate(rows) if row.split()[-4:] != ["0"] * 4)
        for length in range(1, last_integral + 1):
            (tmp_path / "cut").write_text("".join(rows[:length]))
            with pytest.raises(ValueError, match=r"cut off|end with &END"):
                Molecule(tmp_path / "cut")


def impurity():
    """Two orbitals with Hund's exchange, and a site of a bath."""
    two = np.zeros((3,) * 4)
    for p, q in [(0, 1), (1, 0)]:
        two[p, p, p, p], two[p, p, q, q], two[p, q, q, p], two[p, q, p, q] = 4, 3, 0.5, 0.5
    return ring(3)[0], two


@pytest.mark.parametrize("model", [ring(4), ring(3, 1.5), impurity()])
def test_a_lattice_needs_no_core_energy(read, model):
    one, two = model
    with pytest.warns(UserWarning, match="no core energy"):
        molecule = read(f"NORB={len(one)},NELEC=2", lines(two, EIGHTFOLD) + lines(one))
    assert molecule.ground_energy == pytest.approx(exact(one, two, 2))
