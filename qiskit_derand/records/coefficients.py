"""Know an observable again although its coefficients were summed in another order.

A chemistry program on several threads gives other last digits in each run of the same script.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..paulis.terms import Terms
from ..support.storage import decode_array, encode_array

_ROUNDING = 1e-10
"""Relative to an observable's largest coefficient."""

_BIN = 1e-5
"""Observables are filed by the logarithm of their size, in bins far wider than rounding."""


def as_first_seen(
    terms: Terms, get: Callable[[str], Any], put: Callable[[str, Any], None]
) -> Terms:
    """The terms with the coefficients on file, if those differ by rounding alone."""
    matrix = terms.coefficients
    if not matrix.data.any():
        return terms
    shape = hashlib.blake2b(repr((terms.num_qubits, matrix.shape)).encode(), digest_size=16)
    for array in (terms.x, terms.z, matrix.indptr, matrix.indices):
        shape.update(array.astype("<u8").tobytes())
    rows = np.repeat(np.arange(terms.num_observables), np.diff(matrix.indptr))
    largest = np.zeros(terms.num_observables)
    np.maximum.at(largest, rows, abs(matrix.data))
    values = np.concatenate([matrix.data, terms.constants])
    scales = np.concatenate([largest[rows], np.maximum(largest, abs(terms.constants))])

    # Unequal weights and signs spread out observables that have the same numbers in other places.
    weights = (2 + np.sin(np.arange(len(values))) + np.sign(values) / 2) / len(values) / 4
    place = round(math.log(weights @ abs(values)) / _BIN)
    keys = [f"observable {shape.hexdigest()} {place + step}" for step in (0, -1, 1)]
    bins = [get(key) or [] for key in keys]
    for known in (decode_array(each) for filed in bins for each in filed):
        if (abs(known - values) <= _ROUNDING * scales).all():
            coefficients = matrix.copy()
            coefficients.data = known[: len(matrix.data)]
            return replace(terms, coefficients=coefficients, constants=known[len(matrix.data) :])
    put(keys[0], [*bins[0], encode_array(values)])
    return terms
