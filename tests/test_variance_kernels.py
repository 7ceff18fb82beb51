"""The variance planner's kernels against dense linear algebra on the same formulas."""

import itertools

import numpy as np
import pytest

from problems import random_ansatz_state
from qiskit_derand.backends.aer.statevector import sample_statevector
from qiskit_derand.paulis.hits import HitIndex
from qiskit_derand.paulis.observables import collect_terms, read_observables
from qiskit_derand.planning.cover import first_fit
from qiskit_derand.planning.variance.allocation import Allocator
from qiskit_derand.planning.variance.blocks import Blocks
from qiskit_derand.planning.variance.distribution import Distribution
from qiskit_derand.planning.variance.model import Model
from qiskit_derand.planning.variance.search import Search
from qiskit_derand.planning.variance.weights import fit_weights
from qiskit_derand.support.bits import Z, labels, pack
from support import hits, rotation

WIDTH = 5


class Dense:
    """The model, the information matrix and the gains, written out for one observable."""

    def __init__(self, model):
        blocks, distribution = model.blocks, model.distribution
        self.labels = labels(blocks.index.letters)
        self.coefficients = np.zeros(len(self.labels))
        self.coefficients[blocks.member] = blocks.terms.coefficients.toarray()[0]

        strings = np.arange(2**WIDTH)
        flipped = np.bitwise_count(strings[:, None] ^ distribution.bits[:, 0].astype(int))
        chance = (
            distribution.flip**flipped
            * (1 - distribution.flip) ** (WIDTH - flipped)
            @ distribution.probabilities
        )
        z = blocks.z[blocks.string, 0].astype(int)
        signs = 1.0 - 2 * (np.bitwise_count(z[:, None] & strings) & 1)
        means = np.array([set(label) <= set("IZ") for label in self.labels]) * (signs @ chance)
        covariance = (signs * chance) @ signs.T - np.outer(means, means)
        covariance *= blocks.block[:, None] == blocks.block
        self.covariance = (1 - model.ridge) * covariance + model.ridge * np.eye(len(z))

    def inverse(self, basis):
        hit = np.ix_(*[[hits(basis, label) for label in self.labels]] * 2)
        inverse = np.zeros_like(self.covariance)
        inverse[hit] = np.linalg.inv(self.covariance[hit])
        return inverse

    def multipliers(self, bases, shots, ridge):
        information = sum(n * self.inverse(b) for b, n in zip(labels(bases), shots, strict=True))
        return np.linalg.pinv(information + ridge * np.eye(len(information))) @ self.coefficients

    def gains(self, bases, multipliers):
        return np.array([multipliers @ self.inverse(b) @ multipliers for b in labels(bases)])


@pytest.fixture(scope="module")
def setting():
    rng = np.random.default_rng(0)
    letters = rng.choice(list("IXYZ"), (60, WIDTH), p=[0.4, 0.12, 0.08, 0.4])
    observable = {"".join(row): rng.normal() for row in letters}
    terms = collect_terms([read_observables(observable).item()])
    distribution = Distribution(pack(rng.random((3, WIDTH)) < 0.5), np.array([0.7, 0.2, 0.1]), 0.03)
    model = Model(Blocks(terms), distribution)
    bases = np.unique(rng.choice(3, (60, WIDTH), p=[0.3, 0.2, 0.5]).astype(np.uint8), axis=0)
    return model, Dense(model), bases, rng.integers(1, 9, len(bases))


def test_gains_and_variance(setting):
    model, dense, bases, shots = setting
    allocator = Allocator(model, bases, np.ones(1))
    multipliers = dense.multipliers(bases, shots, ridge=1)
    assert allocator.evaluate(shots) == pytest.approx(dense.gains(bases, multipliers))
    assert allocator.variances()[0] == pytest.approx(dense.coefficients @ multipliers)


def test_weights(setting):
    model, dense, bases, shots = setting
    fit = fit_weights(model, bases, shots)
    weights = np.zeros((len(bases), len(dense.labels)))
    weights[fit.basis, fit.member] = fit.weight
    multipliers = dense.multipliers(bases, shots, ridge=0)
    expected = [
        n * dense.inverse(b) @ multipliers for b, n in zip(labels(bases), shots, strict=True)
    ]
    assert weights == pytest.approx(np.array(expected), abs=1e-9)


def test_whole_shots_are_as_good_as_adding_the_best_one_each_time(setting):
    model, dense, bases, _ = setting
    allocator = Allocator(model, bases, np.ones(1))
    counts = allocator.whole(allocator.balance(np.full(len(bases), 80 / len(bases)), 40), 80)
    greedy = np.zeros(len(bases))
    for _ in range(80):
        greedy[allocator.evaluate(greedy).argmax()] += 1
    variances = [dense.coefficients @ dense.multipliers(bases, n, 1) for n in (counts, greedy)]
    assert counts.sum() == 80
    assert variances[0] <= 1.01 * variances[1]


def test_the_search_takes_the_best_letter_for_a_free_qubit(setting):
    model, dense, bases, shots = setting
    allocator = Allocator(model, bases, np.ones(1))
    allocator.evaluate(shots)
    multipliers, search = (
        dense.multipliers(bases, shots, 1),
        Search(allocator, np.random.default_rng(0)),
    )
    for basis, qubit in itertools.product(bases[::9], range(WIDTH)):
        options = np.repeat(basis[None], 4, axis=0)
        options[:, qubit] = range(4)
        found = dense.gains(search.complete(options[3:]), multipliers)[0]
        assert found == pytest.approx(dense.gains(options[:3], multipliers).max())


@pytest.mark.parametrize("width", [6, 131])
def test_hits_and_groups(width):
    rng = np.random.default_rng(width)
    letters = np.where(rng.random((150, width)) < 3 / width, rng.integers(3, size=(150, width)), 3)
    letters, bases = letters.astype(np.uint8), rng.integers(3, size=(20, width), dtype=np.uint8)
    start, term = HitIndex(letters).hits(bases)
    for index, basis in enumerate(labels(bases)):
        expected = [place for place, label in enumerate(labels(letters)) if hits(basis, label)]
        assert term[start[index] : start[index + 1]].tolist() == expected

    groups = []
    for row in letters:
        fits = (g for g in groups if ((g == row) | (g > Z) | (row > Z)).all())
        if (group := next(fits, None)) is None:
            groups.append(row.copy())
        else:
            np.minimum(group, row, out=group)
    assert np.array_equal(first_fit(letters, np.arange(150))[0], groups)


def test_state_vector_samples_follow_the_born_rule():
    state, qubits, shots = random_ansatz_state(5, 0), np.array([3, 0, 4]), 100_000
    bases = np.array([[0, 1, 2], [1, 1, 0], [2, 2, 2]], np.uint8)
    rng = np.random.default_rng(0)
    outcomes = sample_statevector(state.data, qubits, bases, np.full(3, shots), rng)
    for index, basis in enumerate(labels(bases)):
        expected = state.evolve(rotation(basis), qubits.tolist()).probabilities(qubits.tolist())
        samples = outcomes.of_basis(index)
        seen = np.bincount(samples.bits[:, 0].astype(int), samples.counts, 8) / shots
        assert (abs(seen - expected) < 4 * np.sqrt(expected / shots)).all()
