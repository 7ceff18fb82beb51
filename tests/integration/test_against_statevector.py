"""Random circuits on every path, against Qiskit's `Statevector`.

Set DERAND_FUZZ_SEEDS, such as to 100:400, to try more than the few that run by default.
"""

import os

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import line_device
from qiskit_derand import DerandomizedEstimator
from random_circuits import RandomCircuits

SEEDS = range(*map(int, os.environ.get("DERAND_FUZZ_SEEDS", "0:4").split(":")))
SHAPES = [((), ()), ((2,), ()), ((), (2,)), ((2,), (2,)), ((2, 1), (2,))]
CIRCUITS_PER_SEED = 3


def barely_noisy_aer(basis_gates):
    noise = NoiseModel(basis_gates=basis_gates)
    noise.add_all_qubit_quantum_error(depolarizing_error(1e-9, 2), "cx")
    return AerSimulator(noise_model=noise)


PATHS = {
    "state reuse": dict,
    "matrix product": lambda: {"backend": AerSimulator(method="matrix_product_state")},
    "rows on Aer": lambda: {"sampler": AerSampler(), "mitigate_readout": True},
    "noisy Aer": lambda: {"backend": barely_noisy_aer(["rz", "sx", "cx"])},
    "noisy Aer, many gates": lambda: {"backend": barely_noisy_aer(["u", "cx", "cry", "cp", "ccx"])},
    "device": lambda: {"backend": line_device()},
    "noisy Aer, mitigated": lambda: {
        "backend": barely_noisy_aer(["u", "cx"]),
        "mitigate_gates": True,
    },
    "rows, folded": lambda: {
        "sampler": AerSampler(),
        "mitigate_gates": "zne",
        "default_shots": 300,
    },
    "other simulator": lambda: {"backend": BasicSimulator()},
    "statevector sampler": lambda: {"sampler": StatevectorSampler()},
    "backend sampler": lambda: {"sampler": BackendSamplerV2(backend=AerSimulator())},
}


def exact_values(circuit, observables, values):
    shape = np.broadcast_shapes(observables.shape, values.shape[:-1])
    observables = np.broadcast_to(observables, shape)
    values = np.broadcast_to(values, (*shape, values.shape[-1]))
    exact = np.zeros(shape)
    for index in np.ndindex(shape):
        state = Statevector(circuit.assign_parameters(values[index]))
        exact[index] = state.expectation_value(observables[index]).real
    return exact


def placed(random, circuit, observables):
    """The pub as it is, or sometimes among idle qubits."""
    if random.rng.random() > 0.25:
        return circuit, observables
    layout = random.rng.permutation(5)[: circuit.num_qubits].tolist()
    circuit = QuantumCircuit(5, circuit.num_clbits).compose(circuit, layout)
    moved = np.empty(observables.shape, object)
    for index, each in np.ndenumerate(observables):
        moved[index] = each.apply_layout(layout, 5)
    return circuit, moved


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("path", PATHS)
def test_random_pubs_twice_on_one_estimator(path, seed):
    random = RandomCircuits([seed, list(PATHS).index(path)])
    estimator = DerandomizedEstimator(**{"default_shots": 3000, "seed": seed} | PATHS[path]())
    width = int(random.rng.integers(1, 5))
    for dressed, plain in 2 * [random.circuit(width) for _ in range(CIRCUITS_PER_SEED)]:
        observables_shape, values_shape = random.pick(SHAPES)
        observables = np.empty(observables_shape, object)
        for index in np.ndindex(observables_shape):
            observables[index] = random.observable(width)
        values = random.rng.uniform(-3, 3, (*values_shape, plain.num_parameters))
        exact = exact_values(plain, observables, values)
        circuit, observables = placed(random, dressed, observables)
        data = estimator.run([(circuit, observables.tolist(), values)]).result()[0].data
        assert np.all(abs(data.evs - exact) <= 6 * data.stds + 0.01), plain


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("path", ["state reuse", "rows on Aer", "noisy Aer", "device"])
def test_random_circuits_with_a_layout(path, seed):
    random = RandomCircuits([seed, 99])
    logical = QuantumCircuit(4)
    for _ in range(8):
        random.append(logical, random.gate(4, symbolic=True, honest=True))
    layout = random.rng.permutation(5)[:4].tolist()
    routed = transpile(logical, line_device(), initial_layout=layout, seed_transpiler=seed)
    observable, values = random.observable(4), {p: random.angle(False) for p in logical.parameters}
    exact = Statevector(logical.assign_parameters(values)).expectation_value(observable).real
    estimator = DerandomizedEstimator(**{"default_shots": 3000, "seed": seed} | PATHS[path]())
    values = [values[parameter] for parameter in routed.parameters]
    data = (
        estimator.run([(routed, observable.apply_layout(routed.layout), values)]).result()[0].data
    )
    assert abs(data.evs - exact) <= 6 * data.stds + 0.01
