"""Turn what users call an observable into `Terms`.

Qiskit's own coercion drops every coefficient below 1e-8 and refuses the zero operator, so it is
not used: a result should not depend on the unit that an observable is written in.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from scipy.sparse import csr_array

from ..support.bits import distinct_rows, offsets, owners, pack, unpack
from .terms import Terms

MAX_PROJECTOR_TERMS = 2**16
"""The most Pauli terms that the projectors of one observable may expand to."""

_RANGE = 1e60
_HERMITIAN_TOLERANCE = 1e-8
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Observable:
    """A real sum of distinct Pauli strings, in packed symplectic form."""

    num_qubits: int
    x: np.ndarray
    z: np.ndarray
    coefficients: np.ndarray
    constant: float


def read_observables(observables: Any) -> np.ndarray:
    """An object array of `Observable`, from one observable or any nesting of them."""
    nested = ObservablesArray(observables, num_qubits=0, validate=False).sparse_observables_array()
    parsed = np.empty(nested.shape, object)
    for index, observable in np.ndenumerate(nested):
        parsed[index] = _simplify(_as_pauli_sum(observable))
    widths = sorted({observable.num_qubits for observable in parsed.flat})
    if len(widths) > 1:
        raise ValueError(f"the observables differ in their number of qubits: {widths}")
    if widths == [0]:
        raise ValueError("an observable must have at least one qubit")
    return parsed


def active_qubits(observables: Sequence[Observable]) -> np.ndarray:
    """The qubits on which any of the observables acts."""
    support = np.bitwise_or.reduce(np.vstack([each.x | each.z for each in observables]))
    return np.flatnonzero(unpack(support, observables[0].num_qubits))


def collect_terms(observables: Sequence[Observable], qubits: np.ndarray | None = None) -> Terms:
    """The observables' terms in one table, optionally narrowed to the `qubits` they act on."""
    width = observables[0].num_qubits
    x = np.vstack([each.x for each in observables])
    z = np.vstack([each.z for each in observables])
    first, column = distinct_rows(np.hstack([x, z]))
    x, z = x[first], z[first]
    if qubits is not None:
        x, z = pack(unpack(x, width)[:, qubits]), pack(unpack(z, width)[:, qubits])
        width = len(qubits)
    values = np.concatenate([each.coefficients for each in observables])
    row = owners(offsets([len(each.x) for each in observables]))
    matrix = csr_array((values, (row, column)), shape=(len(observables), len(first)))
    return Terms(width, x, z, matrix, np.array([each.constant for each in observables]))


def _as_pauli_sum(observable: Any) -> SparsePauliOp:
    if isinstance(observable, SparsePauliOp):
        return observable
    if isinstance(observable, Pauli):
        return SparsePauliOp(observable)
    if isinstance(observable, str):
        return _expand_projectors(SparseObservable.from_label(observable))
    if isinstance(observable, SparseObservable):
        return _expand_projectors(observable)
    if isinstance(observable, Mapping):
        if not observable:
            raise ValueError("an observable given as a dict is empty")
        pairs = [_labelled(key, value) for key, value in observable.items()]
        return _expand_projectors(SparseObservable.from_list(pairs))
    raise TypeError(
        "an observable must be a SparsePauliOp, SparseObservable, Pauli, label or dict, "
        f"not {type(observable).__name__}"
    )


def _labelled(key: str | Pauli, value: complex) -> tuple[str, complex]:
    if isinstance(key, Pauli):
        return key[:].to_label(), value * (-1j) ** key.phase
    return key, value


def _expand_projectors(observable: SparseObservable) -> SparsePauliOp:
    is_projector = np.asarray(observable.bit_terms) > max(
        SparseObservable.BitTerm.X, SparseObservable.BitTerm.Y, SparseObservable.BitTerm.Z
    )
    term = owners(np.asarray(observable.boundaries).astype(np.int64))
    projectors = np.bincount(term[is_projector])
    if sum(2 ** int(count) for count in projectors if count) > MAX_PROJECTOR_TERMS:
        raise ValueError(
            f"a projector on {projectors.max()} qubits expands to 2**{projectors.max()} Pauli "
            f"terms, and the limit for an observable's projectors is {MAX_PROJECTOR_TERMS}; "
            "use a sampler to estimate the probability of a bit string"
        )
    return SparsePauliOp.from_sparse_observable(observable.as_paulis())


def _simplify(operator: SparsePauliOp) -> Observable:
    try:
        values = np.asarray(operator.coeffs, complex) * (-1j) ** operator.paulis.phase
    except (TypeError, RuntimeError) as error:
        raise ValueError("an observable has unbound parameters in its coefficients") from error
    if not np.isfinite(values).all():
        raise ValueError("an observable has a NaN or infinite coefficient; all must be finite")
    if (largest := abs(values).max(initial=0)) and not 1 / _RANGE < largest < _RANGE:
        raise ValueError(
            f"an observable's largest coefficient is {largest:.3g}, whose variance floating point "
            f"cannot hold; rescale it to between {1 / _RANGE:.0e} and {_RANGE:.0e}"
        )
    x, z = pack(operator.paulis.x), pack(operator.paulis.z)
    first, term = distinct_rows(np.hstack([x, z]))
    x, z = x[first], z[first]
    real, imaginary = np.bincount(term, values.real), np.bincount(term, values.imag)
    gross = np.bincount(term, abs(values))
    if abs(imaginary).max(initial=0) > _HERMITIAN_TOLERANCE * gross.max(initial=0):
        worst = abs(imaginary).argmax()
        raise ValueError(
            f"Non-Hermitian observable: the coefficient of {operator.paulis[first[worst]]} is "
            f"{complex(real[worst], imaginary[worst])}, and a non-Hermitian operator cannot be "
            "measured. Split it into the observables (op + op.adjoint()) / 2 and "
            "(op - op.adjoint()) / 2j: their values are the real and the imaginary part of op's"
        )
    acts = (x | z).any(axis=1)
    kept = acts & (abs(real) > _ROUNDING * gross)  # what cancels to rounding error is zero
    return Observable(operator.num_qubits, x[kept], z[kept], real[kept], real[~acts].sum())
