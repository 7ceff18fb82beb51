"""Hits and qubit-wise groups against plain Python."""

import numpy as np
import pytest

from helpers import hits
from qiskit_derand.paulis.hits import HitIndex
from qiskit_derand.planning.cover import first_fit
from qiskit_derand.support.bits import Z, labels


@pytest.mark.parametrize("width", [6, 131])
def test_hits_and_groups(width):
    rng = np.random.default_rng(width)
    letters = np.where(rng.random((150, width)) < 3 / width, rng.integers(3, size=(150, width)), 3)
    letters, bases = letters.astype(np.uint8), rng.integers(3, size=(20, width), dtype=np.uint8)
    start, term = HitIndex(letters).hits(bases)
    for index, basis in enumerate(labels(bases)):
        expected = [row for row, label in enumerate(labels(letters)) if hits(basis, label)]
        assert term[start[index] : start[index + 1]].tolist() == expected

    groups = []
    for row in letters:
        fits = (g for g in groups if ((g == row) | (g > Z) | (row > Z)).all())
        if (group := next(fits, None)) is None:
            groups.append(row.copy())
        else:
            np.minimum(group, row, out=group)
    assert np.array_equal(first_fit(letters, np.arange(150))[0], groups)
