"""Small helpers that several test files use."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_derand import DerandomizedEstimator


def hits(basis, label):
    return all(letter in ("I", measured) for letter, measured in zip(label, basis, strict=True))


def hit_counts(plan, labels):
    pairs = list(zip(plan.bases, plan.shots, strict=True))
    return np.array([sum(n for basis, n in pairs if hits(basis, label)) for label in labels])


def as_dict(operator):
    total = {}
    for label, coefficient in operator.to_list():
        total[label] = total.get(label, 0.0) + coefficient.real
    return total


def rotation(basis):
    circuit = QuantumCircuit(len(basis))
    for qubit, letter in enumerate(reversed(basis)):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    return circuit


def distributions(plan, state):
    return [state.evolve(rotation(basis)).probabilities() for basis in plan.bases]


def draw_counts(plan, probabilities, rng):
    drawn = (
        rng.multinomial(n, p / p.sum()) for n, p in zip(plan.shots, probabilities, strict=True)
    )
    return [{int(string): int(row[string]) for string in np.flatnonzero(row)} for row in drawn]


def ghz(num_qubits):
    circuit = QuantumCircuit(num_qubits)
    circuit.h(0)
    for qubit in range(1, num_qubits):
        circuit.cx(qubit - 1, qubit)
    return circuit


def plus():
    return ghz(1)


def line_device():
    line = [[qubit, qubit + 1] for qubit in range(4)]
    return GenericBackendV2(5, coupling_map=line, noise_info=False, seed=0)


def estimate(*pub, **options):
    """The result of one pub on a new, seeded estimator."""
    return DerandomizedEstimator(**{"seed": 1, **options}).run([pub]).result()[0]


def assert_within_error(result, expected, sigmas=4.5, largest=None):
    """The error bar must hold, and be of use: by default under a tenth of 1 or of the value."""
    largest = np.maximum(np.abs(expected), 1) / 10 if largest is None else largest
    assert np.all(result.data.stds <= largest)
    assert np.all(abs(result.data.evs - expected) <= sigmas * result.data.stds + 1e-9)


BELL_TEST = SparsePauliOp(["XX", "YY", "ZZ", "ZI", "IX"], [1, -0.5, 0.25, 0.5, 0.3])
BELL_VALUE = 1.75
PUB = (ghz(2), BELL_TEST)


class CountingSampler(AerSampler):
    """Aer's sampler, with a list of the shots of each job."""

    def __init__(self, **options):
        super().__init__(**options)
        self.jobs = []

    def run(self, pubs, *, shots=None):
        self.jobs.append(shots * sum(len(values) for _, values in pubs))
        return super().run(pubs, shots=shots)
