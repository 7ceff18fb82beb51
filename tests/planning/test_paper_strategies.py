"""The paper's cost functions against a plain transcription, and what the paper proves of them."""

import itertools
import math
from collections import Counter
from decimal import Decimal, getcontext

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from helpers import hit_counts, hits
from problems import random_observable
from qiskit_derand import plan_measurements, shots_for_confidence

getcontext().prec = 120


def transcription(operator, strategy, shots, epsilon):
    """The greedy loop as the paper writes it, in arithmetic too precise to underflow."""
    terms = [(label, abs(c)) for label, c in operator.to_list() if set(label) != {"I"}]
    largest = max(size for _, size in terms)
    rate = Decimal(epsilon) ** 2 / 2 if strategy == "confidence" else Decimal("0.45")
    nu = 1 - (-rate).exp()

    def chance(label):
        return nu / 3 ** (len(label) - label.count("I"))

    def cost(start, bases):
        total = 0
        for label, size in terms:
            alive = hits(start, label[: len(start)])
            value = (-rate * sum(hits(basis, label) for basis in bases)).exp()
            value *= 1 - alive * chance(label[len(start) :])
            if strategy == "confidence":
                value *= (1 - chance(label)) ** (shots - len(bases) - 1)
            total += value ** Decimal(largest / size) if strategy == "weighted" else value
        return round(total, 100)

    bases = []
    for _ in range(shots):
        basis = ""
        for _ in range(operator.num_qubits):
            basis = min((basis + letter for letter in "XYZ"), key=lambda b: cost(b, bases))
        bases.append(basis)
    return Counter(bases)


def random_expectation(labels, shots, epsilon):
    nu = 1 - math.exp(-(epsilon**2) / 2)
    return sum((1 - nu / 3 ** (len(label) - label.count("I"))) ** shots for label in labels)


def labels_of(operator):
    return [label for label in operator.paulis.to_labels() if set(label) != {"I"}]


@pytest.mark.parametrize("strategy", ["weighted", "uniform", "confidence"])
@pytest.mark.parametrize(
    ("width", "density", "shots"), [(4, 0.7, 14), (66, 0.1, 3), (130, 0.05, 2)]
)
def test_kernel_matches_the_formulas(strategy, width, density, shots):
    operator = random_observable(width, 7, seed=width, density=density)
    plan = plan_measurements(operator, shots, strategy=strategy, epsilon=0.7)
    expected = transcription(operator, strategy, shots, 0.7)
    assert dict(zip(plan.bases, plan.shots, strict=True)) == expected


@pytest.mark.parametrize(("seed", "shots", "epsilon"), [(0, 1, 0.9), (1, 40, 0.5), (2, 700, 0.1)])
def test_confidence_is_no_worse_than_random_bases_on_average(seed, shots, epsilon):
    operator = random_observable(6, 30, seed)
    plan = plan_measurements(operator, shots, strategy="confidence", epsilon=epsilon)
    labels = labels_of(operator)
    bound = np.exp(-(epsilon**2) * hit_counts(plan, labels) / 2).sum()
    assert plan.confidence_bound(epsilon) == pytest.approx(bound)
    assert bound <= random_expectation(labels, shots, epsilon)


def test_the_guaranteed_shots_are_enough():
    labels = ["XYI", "IZZ", "XIX", "IIY"]
    shots = shots_for_confidence(labels, epsilon=0.3, delta=0.05)
    assert shots == math.ceil(4 * math.log(2 * 4 / 0.05) * 9 / 0.09)
    plan = plan_measurements(labels, shots, strategy="confidence", epsilon=0.3)
    assert plan.confidence_bound(0.3) <= 0.05 / 2


@pytest.mark.parametrize("strategy", ["weighted", "uniform", "confidence", "variance"])
@pytest.mark.parametrize("width", [3, 64, 65, 129, 800])
def test_two_global_terms_get_their_two_bases_equally_often(strategy, width):
    labels = ["Y" * width, "Z" * width]
    plan = plan_measurements(SparsePauliOp(labels), 100, strategy=strategy)
    assert dict(zip(plan.bases, plan.shots, strict=True)) == dict.fromkeys(labels, 50)


def test_the_known_weakness_is_reported():
    crowd = ["Z" + "".join(rest) for rest in itertools.product("XYZ", repeat=4)]
    operator = SparsePauliOp([*crowd, "XXXXX"])
    plan = plan_measurements(operator, 30, strategy="uniform")
    assert "XXXXX" not in plan.bases
    assert plan.bias_bounds[0] == len(crowd) + 1 - 30


@pytest.mark.parametrize("strategy", ["weighted", "uniform", "confidence", "variance"])
@pytest.mark.parametrize("shots", [1000, 10**6])
def test_no_term_starves(strategy, shots):
    operator = random_observable(7, 25, seed=5, density=0.8)
    operator.coeffs = np.logspace(0, -12, len(operator))
    plan = plan_measurements(operator, shots, strategy=strategy)
    assert sum(plan.shots) == shots
    assert hit_counts(plan, labels_of(operator)).min() >= 1
    assert plan.bias_bounds[0] == 0


@pytest.mark.parametrize("strategy", ["weighted", "uniform"])
def test_planning_stops_when_every_term_has_its_hits(strategy):
    operator = random_observable(6, 40, seed=1)
    operator.coeffs = np.logspace(0, -9, len(operator))
    plan = plan_measurements(operator, strategy=strategy, min_hits=25)
    assert hit_counts(plan, labels_of(operator)).min() == 25
    assert sum(plan.shots) <= 1.3 * 25 * len(operator.group_commuting(qubit_wise=True))


def test_random_bases_are_uniform_and_seeded():
    first, again, other = (
        plan_measurements("XZ", 9000, strategy="random", seed=seed) for seed in (1, 1, 2)
    )
    assert (first.bases, first.shots) == (again.bases, again.shots) != (other.bases, other.shots)
    assert first.shots == pytest.approx([1000] * 9, abs=130)
