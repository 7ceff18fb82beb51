"""A seed, wherever it is set, repeats a run and correlates no shots."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import estimate, plus
from qiskit_derand import DerandomizedEstimator


def noisy_aer():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.01, 0.99]]))
    return AerSimulator(noise_model=noise, seed_simulator=3)


def ibm_sampler():
    from qiskit_ibm_runtime import SamplerV2

    return SamplerV2(AerSimulator(), options={"simulator": {"seed_simulator": 3}})


SEEDED = {
    "estimator": lambda: {"seed": 3},
    "noisy backend": lambda: {"backend": noisy_aer()},
    "basic simulator": lambda: {"backend": BasicSimulator(), "seed": 3},
    "Aer sampler": lambda: {"sampler": AerSampler(seed=3)},
    "statevector sampler": lambda: {"sampler": StatevectorSampler(seed=3)},
    "backend sampler": lambda: {
        "sampler": BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 3})
    },
    "IBM sampler": lambda: {"sampler": ibm_sampler()},
}


@pytest.mark.parametrize("kind", SEEDED)
def test_a_seed_repeats_the_results_and_correlates_nothing(kind):
    # On |0>, X and Y read alike from one random stream: X + Y would have twice the variance.
    pubs = [(QuantumCircuit(1), SparsePauliOp(["X", "Y"]))] * 60
    options = SEEDED[kind]()
    estimator, twin = (DerandomizedEstimator(default_shots=64, **options) for _ in range(2))
    first, second, again = (
        np.array([pub.data.evs for pub in each.run(pubs).result()])
        for each in (estimator, estimator, twin)
    )
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.4
    assert np.var([*first, *second]) == pytest.approx(2 / 32, rel=0.4)


def test_a_seed_that_cannot_be_reached_is_warned_of():
    class Wrapper(BaseSamplerV2):
        def run(self, pubs, *, shots=None):
            return StatevectorSampler(seed=1).run(pubs, shots=shots)

    with pytest.warns(UserWarning, match="seed correlates"):
        estimate(plus(), "Z", sampler=Wrapper())
