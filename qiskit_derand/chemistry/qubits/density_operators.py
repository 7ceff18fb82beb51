"""The entries of the spin-summed density matrices as observables on qubits."""

import itertools
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers.mode_based_mapper import ModeBasedMapper
from qiskit_nature.second_q.operators import FermionicOp
from scipy import sparse

from qiskit_derand.chemistry.qubits.mapping import NEGLIGIBLE_TERM
from qiskit_derand.chemistry.qubits.sector import Sector
from qiskit_derand.support.bits import distinct_rows, pack


class DensityOperators(NamedTuple):
    """The distinct observables, and for each entry the index of its own, or −1 if it is zero."""

    observables: list[SparsePauliOp]
    one: np.ndarray
    two: np.ndarray

    def matrices(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """``"one"`` and ``"two"``, from a number for each observable."""
        padded = np.append(values, 0.0)
        return {"one": padded[self.one], "two": padded[self.two]}

    def entry_name(self, observable: int) -> str | None:
        """Such as ``"two[0, 1, 0, 1]"``: the first entry that this observable gives."""
        for name, indices in ("one", self.one), ("two", self.two):
            if len(entries := np.argwhere(indices == observable)):
                return f"{name}{entries[0].tolist()}"
        return None


def density_operators(
    mapper: ModeBasedMapper, sector: Sector, rotation: np.ndarray
) -> DensityOperators:
    """The Hermitian parts of E_pq = Σ_σ a†_pσ a_qσ and of E_pq E_rs − δ_qr E_ps.

    Column k of ``rotation`` is the orbital of mode k, over the orbitals that p, q, r and s count.
    What leaves the ``sector`` has no mean within it, and is dropped.
    """
    size = len(rotation)
    excitations = [
        mapper.map(FermionicOp({f"+_{p + m} -_{q + m}": 1.0 for m in (0, size)}, 2 * size))
        for p, q in itertools.product(range(size), repeat=2)
    ]
    singles = SparsePauliOp.sum(excitations)
    pair = np.repeat(np.arange(size**2), [len(each) for each in excitations])
    terms = singles + singles.dot(singles)
    entry = np.append(pair, size**2 + np.add.outer(pair * size**2, pair))

    is_hermitian = terms.coeffs.real != 0
    paulis, signs = sector.reduce_paulis(terms.paulis[is_hermitian])
    first, column = distinct_rows(np.hstack([pack(paulis.x), pack(paulis.z)]))
    weights = signs * terms.coeffs.real[is_hermitian]
    table = sparse.csr_array(
        (weights, (entry[is_hermitian], column)), shape=(size**2 + size**4, len(first))
    )

    p, q, r, s = np.indices((size,) * 4).reshape(4, -1)
    one = table[: size**2]
    two = table[size**2 :] - sparse.diags_array(1.0 * (q == r)) @ one[p * size + s]
    pairs = sparse.kron(sparse.csr_array(rotation), sparse.csr_array(rotation))
    identity = sparse.eye_array(size**2)
    two = sparse.kron(pairs, identity) @ (sparse.kron(identity, pairs) @ two)
    table = sparse.vstack([pairs @ one, two], format="csr")

    # Transposing leaves a Hermitian part as it is, and so does exchanging the two electrons.
    ones = np.arange(size**2).reshape(size, size)
    twos = size**2 + np.arange(size**4).reshape((size,) * 4)
    twos = np.minimum(twos, twos.transpose(2, 3, 0, 1))
    equal = np.append(np.minimum(ones, ones.T), np.minimum(twos, twos.transpose(1, 0, 3, 2)))
    distinct, index = np.unique(equal, return_inverse=True)
    table, paulis = table[distinct], paulis[first]
    table.data[abs(table.data) < NEGLIGIBLE_TERM] = 0
    table.eliminate_zeros()
    table.sort_indices()
    lengths = np.diff(table.indptr)
    index = np.where(lengths, np.cumsum(lengths > 0) - 1, -1)[index]
    observables = [
        SparsePauliOp(paulis[table.indices[i:j]], table.data[i:j])
        for i, j in itertools.pairwise(table.indptr)
        if j > i
    ]
    return DensityOperators(
        observables, index[: size**2].reshape(ones.shape), index[size**2 :].reshape(twos.shape)
    )
