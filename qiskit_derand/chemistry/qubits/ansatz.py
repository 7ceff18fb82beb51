"""The unitary coupled-cluster ansatz with single and double excitations."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.circuit.library.ansatzes.utils import generate_fermionic_excitations
from qiskit_nature.second_q.mappers.mode_based_mapper import ModeBasedMapper
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_derand.chemistry.qubits.sector import Sector


def uccsd_ansatz(
    hamiltonian: SparsePauliOp,
    hartree_fock: np.ndarray,
    num_particles: tuple[int, int],
    mapper: ModeBasedMapper,
    sector: Sector,
) -> QuantumCircuit:
    """Π exp(θ_k (T_k − T_k†)) on the Hartree-Fock state, in standard gates.

    An excitation that no term of the Hamiltonian makes breaks a symmetry of the molecule. Its best
    angle is zero, so it is left out. Doubles come first, because singles only help once they act.
    ``hamiltonian`` and the bits ``hartree_fock`` are those before ``sector`` removes any qubit.
    """
    num_qubits = hamiltonian.num_qubits
    allowed_flips = {flip.tobytes() for flip in hamiltonian.paulis.x}
    generators = [
        mapper.map(_generator(occupied, virtual, num_qubits))
        for rank in (2, 1)
        for occupied, virtual in generate_fermionic_excitations(
            rank, num_qubits // 2, num_particles
        )
    ]
    generators = [each for each in generators if each.paulis.x[0].tobytes() in allowed_flips]

    circuit = QuantumCircuit(len(sector.kept), name="UCCSD")
    for qubit in np.flatnonzero(hartree_fock[sector.kept]).tolist():
        circuit.x(qubit)
    for generator, angle in zip(generators, ParameterVector("θ", len(generators)), strict=True):
        # A generator's Pauli terms commute, so one Trotter step is exact.
        circuit.compose(
            PauliEvolutionGate(sector.reduce(generator), angle).definition, inplace=True
        )
    return circuit


def _generator(occupied: tuple[int, ...], virtual: tuple[int, ...], num_modes: int) -> FermionicOp:
    label = " ".join([*(f"+_{mode}" for mode in virtual), *(f"-_{mode}" for mode in occupied)])
    excitation = FermionicOp({label: 1j}, num_spin_orbitals=num_modes)
    return excitation + excitation.adjoint()
