"""The electronic problem on qubits: mappings, symmetries, reductions and the ansatz."""
