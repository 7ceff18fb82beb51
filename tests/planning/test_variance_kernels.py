"""The variance planner's kernels against dense linear algebra on the same formulas."""

import itertools

import numpy as np
import pytest

from helpers import hits
from qiskit_derand.paulis.observables import collect_terms, read_observables
from qiskit_derand.planning.variance.allocation import Allocator
from qiskit_derand.planning.variance.blocks import Blocks
from qiskit_derand.planning.variance.distribution import Distribution
from qiskit_derand.planning.variance.model import Model
from qiskit_derand.planning.variance.search import Search
from qiskit_derand.planning.variance.weights import fit_weights
from qiskit_derand.support.bits import labels, pack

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
