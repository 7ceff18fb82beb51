"""The noisy executor's distributions, against Aer running the twirled rows of a sampler."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RZGate
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator, noise

from qiskit_derand.backends.aer.noisy import NoisyExecutor
from qiskit_derand.backends.aer.shot_by_shot import sample_shot_by_shot
from qiskit_derand.backends.experiment import Experiment, State
from qiskit_derand.circuits.compiler import Compiler
from qiskit_derand.circuits.folding import FOLDED, folded
from qiskit_derand.circuits.template import template_for
from qiskit_derand.circuits.twirlable import twirlable
from qiskit_derand.support.bits import X, Y, Z

BASES = np.array([[X, Z, Z], [Z, Y, X]], np.uint8)
TWIRLS = 300


def rotation(gate):
    return noise.coherent_unitary_error(gate.to_matrix())


def tilt(width, seed, power):
    return noise.coherent_unitary_error(random_unitary(2**width, seed) ** power)


def everything(entangler):
    names = ["rz", "sx", "x", "id", "delay", "measure"]
    damping = noise.amplitude_damping_error(0.02)
    single = {name: tilt(1, seed, 0.08).compose(damping) for seed, name in enumerate(names)}
    return single | {entangler: tilt(2, 9, 0.15)}


ERRORS = {
    "everything on cz": ("cz", everything("cz")),
    "everything on cx": ("cx", everything("cx")),
    "everything on ecr": ("ecr", everything("ecr")),
    "sx leaves a phase": ("cz", {"sx": rotation(RZGate(0.3))}),
    "sx overshoots": ("ecr", {"sx": rotation(RXGate(0.3))}),
    "sx turns about Y and Z": ("cz", {"sx": rotation(RZGate(0.3)).compose(tilt(1, 3, 0.1))}),
    "damped pulses": ("cx", {"sx": noise.amplitude_damping_error(0.05)}),
    "damped waits": ("cz", dict.fromkeys(["delay", "x", "id"], noise.amplitude_damping_error(0.2))),
    "warm waits": ("cz", {"delay": noise.amplitude_damping_error(0.3, 0.5)}),
}


def aer(entangler, errors):
    model = noise.NoiseModel(basis_gates=["rz", "sx", "x", "id", entangler])
    for name, error in errors.items():
        model.add_all_qubit_quantum_error(error, name)
    return AerSimulator(noise_model=model)


def small_circuit(entangler):
    """Qubit 1 is not measured, and qubit 3 only waits."""
    circuit = QuantumCircuit(4)
    circuit.delay(16)
    circuit.x(1)
    circuit.delay(16, 1)
    circuit.ry(1.0, 0)
    getattr(circuit, entangler)(0, 1)
    circuit.id(0)
    circuit.ry(0.5, 1)
    getattr(circuit, entangler)(1, 2)
    circuit.x(2)
    return circuit


def twirled(backend, circuit, qubits, is_folded=False):
    compiler = Compiler(backend)
    ((preparation, angles),) = compiler.prepare(circuit, [np.zeros(0)])
    form = twirlable(preparation, compiler)
    angles = form.angles(angles)
    if is_folded:
        form = folded(form, FOLDED, compiler)
        angles = form.angles(angles)
    return State(form.preparation, angles, np.array(qubits)), compiler


def chances_of_rows(backend, compiler, state, basis, rng):
    """The exact distribution of each of many twirls, with its flips undone."""
    template = template_for(state.preparation, state.qubits, compiler)
    circuit = template.circuit.remove_final_measurements(inplace=False)
    if misreading := backend.options.noise_model._default_quantum_errors.get("measure"):
        for qubit in state.qubits.tolist():
            circuit.append(misreading, [qubit])
    circuit.save_probabilities(state.qubits.tolist())
    bases = np.tile(basis, (TWIRLS, 1))
    angles, undone = state.preparation.twirl.draw(state.angles, state.qubits, bases, 0, rng)
    flips = rng.integers(2, size=bases.shape, dtype=bool)
    rows = template.rows(angles, bases, flips ^ undone)
    binds = [dict(zip(circuit.parameters, rows.T.tolist(), strict=True))]
    result = backend.run(circuit, method="density_matrix", shots=1, parameter_binds=binds).result()
    order = np.arange(8) ^ (flips @ [1, 2, 4])[:, None]
    return np.array([result.data(row)["probabilities"][order[row]] for row in range(TWIRLS)])


def frequencies(samples):
    return np.bincount(samples.bits[:, 0].astype(int), samples.counts, 8) / samples.shots


@pytest.mark.parametrize("name", ERRORS)
def test_the_average_over_twirls_is_that_of_aers_rows(name):
    backend, rng = aer(*ERRORS[name]), np.random.default_rng(0)
    state, compiler = twirled(backend, small_circuit(ERRORS[name][0]), [3, 0, 2])
    experiment = Experiment(state, BASES, np.full(2, 10**9))
    outcomes = NoisyExecutor(backend, compiler, True).sample(experiment, rng)
    for index, basis in enumerate(BASES):
        pairs = chances_of_rows(backend, compiler, state, basis, rng).reshape(-1, 2, 8).mean(axis=1)
        error = pairs.std(axis=0) / len(pairs) ** 0.5 + 2e-5
        assert (abs(frequencies(outcomes.of_basis(index)) - pairs.mean(axis=0)) < 4 * error).all()


@pytest.mark.parametrize("is_folded", [False, True])
def test_many_small_experiments_add_up_to_a_large_one(is_folded):
    """The small ones are trajectories, and the large one comes from density matrices."""
    errors = {"sx": rotation(RXGate(0.2)), "ecr": noise.depolarizing_error(0.05, 2)}
    errors["delay"] = noise.pauli_error([("X", 0.03), ("Y", 0.01), ("Z", 0.06), ("I", 0.9)])
    backend, rng = aer("ecr", errors), np.random.default_rng(0)
    backend.options.noise_model.add_all_qubit_readout_error([[0.99, 0.01], [0.1, 0.9]])
    state, compiler = twirled(backend, small_circuit("ecr"), [1, 0, 2], is_folded)
    executor = NoisyExecutor(backend, compiler, True)
    small = [executor.sample(Experiment(state, BASES, np.full(2, 500)), rng) for _ in range(200)]
    assert not executor._matrices.values()
    large = executor.sample(Experiment(state, BASES, np.full(2, 10**9)), rng)
    assert executor._matrices.values()
    for index in range(2):
        chances = frequencies(large.of_basis(index))
        found = np.mean([frequencies(each.of_basis(index)) for each in small], axis=0)
        assert (abs(found - chances) < 4 * np.sqrt(chances / 1e5) + 1e-5).all()


def test_aer_itself_can_take_over_an_experiment():
    backend, rng = aer(*ERRORS["damped waits"]), np.random.default_rng(0)
    state, compiler = twirled(backend, small_circuit("cz"), [3, 0, 2])
    experiment = Experiment(state, BASES, np.array([401, 300]))
    slow = sample_shot_by_shot(backend, compiler, experiment, True, rng)
    exact = NoisyExecutor(backend, compiler, True).sample(
        Experiment(state, BASES, np.full(2, 10**9)), rng
    )
    assert slow.shots.tolist() == [401, 300]
    for index in range(2):
        chances = frequencies(exact.of_basis(index))
        assert (
            abs(frequencies(slow.of_basis(index)) - chances) <= 4 * (chances / 300) ** 0.5
        ).all()
