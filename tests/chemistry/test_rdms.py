import re

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, lo, mcscf, scf
from pyscf.tools import fcidump
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_derand import DerandomizedEstimator, MitigationWarning
from qiskit_derand.chemistry import Molecule, measure_rdms

H3 = "H 0 0 0; H 0 0 0.9; H 0 0 1.8"
EXACT = StatevectorEstimator()


def ground_state_circuit(molecule):
    circuit = QuantumCircuit(molecule.num_qubits)
    circuit.prepare_state(molecule.ground_state.to_statevector())
    return circuit


def pyscf_rdms(mole, orbitals):
    size = orbitals.shape[1]
    one_body = orbitals.T @ scf.hf.get_hcore(mole) @ orbitals
    solver = fci.direct_spin1.FCI()
    _, vector = solver.kernel(one_body, ao2mo.full(mole, orbitals), size, mole.nelec)
    return solver.make_rdm12(vector, size, mole.nelec)


@pytest.mark.parametrize("mapping", ["jw", "parity", "bk"])
@pytest.mark.parametrize("reduction", [{}, {"two_qubit_reduction": True}, {"taper": True}])
def test_entries_are_pyscfs(mapping, reduction):
    molecule = Molecule(H3, mapping=mapping, **reduction)
    rdms = measure_rdms(EXACT, molecule, ground_state_circuit(molecule))
    one, two = pyscf_rdms(gto.M(atom=H3, spin=1), rdms.orbitals)
    np.testing.assert_allclose(rdms.one, one, atol=1e-7)
    np.testing.assert_allclose(rdms.two, two, atol=1e-7)
    assert rdms.energy == pytest.approx(molecule.ground_energy)


@pytest.mark.filterwarnings("ignore:the given orbitals")
@pytest.mark.parametrize("kind", ["shuffled", "localized"])
def test_entries_are_in_the_orbitals_of_the_file(kind, tmp_path):
    mole = gto.M(atom=H3, spin=1, verbose=0)
    orbitals = scf.RHF(mole).run().mo_coeff[:, [2, 0, 1]]
    orbitals = orbitals if kind == "shuffled" else lo.orth_ao(mole, "lowdin")
    fcidump.from_mo(mole, str(tmp_path / "FCIDUMP"), orbitals, ms=1)
    molecule = Molecule(tmp_path / "FCIDUMP", taper=True)
    rdms = measure_rdms(EXACT, molecule, ground_state_circuit(molecule))
    one, two = pyscf_rdms(mole, orbitals)
    np.testing.assert_allclose(rdms.one, one, atol=1e-7)
    np.testing.assert_allclose(rdms.two, two, atol=1e-7)


def test_shots_give_honest_error_bars_and_the_energy():
    atoms = "Li 0 0 0; H 0 0 1.6"
    molecule = Molecule(atoms, active_space=(2, [1, 2, 5]))
    angles = np.linspace(-0.5, 0.5, molecule.ansatz.num_parameters)
    exact = measure_rdms(EXACT, molecule, molecule.ansatz, angles)
    estimator = DerandomizedEstimator(default_shots=20_000, seed=1)
    runs = [measure_rdms(estimator, molecule, molecule.ansatz, angles) for _ in range(6)]
    errors = np.array([run.two - exact.two for run in runs])
    stds = np.array([run.two_stds for run in runs])
    assert stds.max() < 0.03
    assert np.sqrt(np.mean(errors**2) / np.mean(stds**2)) == pytest.approx(1, abs=0.2)

    rdms = runs[0]
    assert rdms.metadata["shots"] == 20_000
    assert abs(rdms.energy - exact.energy) < 4 * rdms.energy_std < 0.04
    field = scf.RHF(gto.M(atom=atoms, verbose=0)).run(conv_tol=1e-12)
    casci = mcscf.CASCI(field, 3, 2)
    orbitals = np.hstack([field.mo_coeff[:, :1], rdms.orbitals])
    one_body, core = casci.get_h1eff(orbitals)
    two_body = ao2mo.restore(1, casci.get_h2eff(orbitals), 3)
    energy = core + np.vdot(one_body, rdms.one) + np.vdot(two_body, rdms.two) / 2
    assert energy == pytest.approx(rdms.energy, abs=rdms.energy_std)


def test_a_precision_holds_for_every_entry():
    molecule = Molecule("H2")
    rdms = measure_rdms(
        DerandomizedEstimator(seed=1), molecule, molecule.ansatz, [0.3], precision=0.01
    )
    assert 0.007 < max(rdms.one_stds.max(), rdms.two_stds.max()) < 0.011


@pytest.mark.filterwarnings("ignore::qiskit_derand.MitigationWarning")
def test_mitigation_applies_to_a_transpiled_circuit():
    molecule, device = Molecule("H2"), AerSimulator.from_backend(FakeManilaV2())
    exact = measure_rdms(EXACT, molecule, molecule.ansatz, [0.3])
    circuit = transpile(molecule.ansatz, device, initial_layout=[3, 2, 1, 0], seed_transpiler=1)
    estimator = DerandomizedEstimator(
        device, mitigate_gates=True, symmetries=molecule.symmetries, default_shots=60_000, seed=1
    )
    rdms = measure_rdms(estimator, molecule, circuit, [0.3])
    raw = rdms.metadata["mitigation"]["unmitigated"]
    assert np.linalg.norm(rdms.two - exact.two) < np.linalg.norm(raw["two"] - exact.two) / 2
    assert rdms.metadata["mitigation"]["bias_estimate"]["one"].shape == (2, 2)


def test_a_warning_names_the_entries_that_it_is_about():
    molecule = Molecule("H2")
    estimator = DerandomizedEstimator(find_symmetries=True, default_shots=4000, seed=1)
    circuit = QuantumCircuit(4)
    circuit.x([0, 2])
    circuit.ry(0.6, 1)  # The occupation of orbital 0 stays fixed, and that of orbital 1 does not.
    with pytest.warns(MitigationWarning, match=r"^one\[0, 0].*rests on no shot") as caught:
        rdms = measure_rdms(estimator, molecule, circuit)
    named = re.findall(r"(one|two)\[([\d, ]+)]", str(caught[0].message))
    stds = [getattr(rdms, f"{name}_stds")[tuple(map(int, at.split(",")))] for name, at in named]
    assert len(stds) > 2
    assert max(stds) == 0 < rdms.one_stds[1, 1]


def test_what_does_not_fit_is_refused():
    molecule = Molecule("H2")
    with pytest.raises(ValueError, match="circuit has 2 qubits and the molecule has 4"):
        measure_rdms(EXACT, molecule, QuantumCircuit(2))
    for values in [[0.1], [0.2]], {molecule.ansatz.parameters[0]: [0.1, 0.2]}:
        with pytest.raises(ValueError, match="one set of parameter values, not 2"):
            measure_rdms(EXACT, molecule, molecule.ansatz, values)
    with pytest.raises(ValueError, match="limit is 10 orbitals"):
        measure_rdms(EXACT, Molecule("H2O", basis="cc-pvdz"), QuantumCircuit(48))
    with pytest.raises(TypeError, match="in this order"):
        measure_rdms(EXACT, molecule.ansatz, molecule)


@pytest.mark.filterwarnings("ignore:the given orbitals")
def test_too_many_rotated_orbitals_are_refused():
    sites = "".join(f"4 {i} {i} {i} {i}\n-1 {i} {i % 7 + 1} 0 0\n" for i in range(1, 8))
    molecule = Molecule(f"&FCI NORB=7,NELEC=2 /\n{sites}0 0 0 0 0")
    with pytest.raises(ValueError, match="rotated back for at most 6"):
        measure_rdms(EXACT, molecule, QuantumCircuit(14))


def test_ffsims_circuits_fit_its_molecular_data():
    import ffsim

    field = scf.RHF(gto.M(atom=H3, spin=1, verbose=0)).run()
    data = ffsim.MolecularData.from_scf(field, active_space=[2, 0, 1])  # Far from Hartree-Fock.
    gate = ffsim.random.random_ucj_op_spin_unbalanced(3, seed=1)
    circuit = QuantumCircuit(6)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(3, data.nelec), range(6))
    circuit.append(ffsim.qiskit.UCJOpSpinUnbalancedJW(gate), range(6))
    state = ffsim.apply_unitary(ffsim.hartree_fock_state(3, data.nelec), gate, 3, data.nelec)

    molecule = Molecule(data)
    rdms = measure_rdms(EXACT, molecule, circuit)
    one, two = ffsim.rdms(state, 3, data.nelec, rank=2, spin_summed=True)
    np.testing.assert_allclose(rdms.one, one.real, atol=1e-7)
    np.testing.assert_allclose(rdms.two, two.real, atol=1e-7)
    energy = np.vdot(state, ffsim.linear_operator(data.hamiltonian, 3, data.nelec) @ state).real
    on_qubits = Statevector(circuit).expectation_value(molecule.hamiltonian).real
    assert on_qubits + molecule.energy_offset == pytest.approx(energy)
