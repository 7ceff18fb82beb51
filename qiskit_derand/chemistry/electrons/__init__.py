"""The electronic problem: atoms, orbitals, integrals and the exact ground state."""
