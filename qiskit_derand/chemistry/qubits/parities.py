"""Z2 symmetries as rows of bits: a row marks the qubits whose parity is conserved."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp


def row_reduce(rows: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Independent rows that span ``rows`` modulo 2, and for each a column that only it has."""
    rows = np.array(rows, dtype=bool)
    pivots: list[int] = []
    for column in reversed(range(rows.shape[1])):
        done = len(pivots)
        if rows[done:, column].any():
            first = done + int(np.argmax(rows[done:, column]))
            rows[[done, first]] = rows[[first, done]]
            rows[rows[:, column] & (np.arange(len(rows)) != done)] ^= rows[done]
            pivots.append(column)
    return rows[: len(pivots)], pivots


def conserved_parities(flips: np.ndarray) -> np.ndarray:
    """A basis of the parities that none of these rows of bit flips changes."""
    rows, pivots = row_reduce(np.unique(flips, axis=0))
    free = np.setdiff1d(range(flips.shape[1]), pivots)
    parities = np.eye(flips.shape[1], dtype=bool)[free]
    parities[:, pivots] = rows[:, free].T
    return parities


def spin_parities(mode_flips: np.ndarray) -> np.ndarray:
    """The parities of the α and of the β electrons, which a hop within one spin conserves."""
    return conserved_parities(np.vstack([spin ^ spin[0] for spin in np.split(mode_flips, 2)]))


def is_odd(parities: np.ndarray, bits: np.ndarray) -> np.ndarray:
    return np.logical_xor.reduce(parities & bits, axis=-1)


def parity_operator(parity: np.ndarray) -> SparsePauliOp:
    return SparsePauliOp("".join("Z" if bit else "I" for bit in reversed(parity)))
