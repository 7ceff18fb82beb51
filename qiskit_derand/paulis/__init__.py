"""Observables as packed Pauli terms."""
