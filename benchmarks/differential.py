"""Random small circuits, observables and noise: how often is mitigation silently wrong?

Each draw runs on noisy Aer as a backend, and on the same Aer behind a sampler that tells nothing
of it. A value is *silently wrong* if it is over 4.5 times hypot(stds, bias_estimate) from the exact
one and has no warning. A warning is *needless* if the value is within two standard errors.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RXXGate, RZGate, RZXGate, RZZGate
from qiskit.primitives import BaseSamplerV2
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator, noise
from qiskit_aer.primitives import SamplerV2

from qiskit_derand import DerandomizedEstimator, MitigationWarning

METHODS = (True, "twin", "zne")
SIGMAS = 4.5
KINDS = ("depolarizing", "coherent", "pulses", "damping", "idle", "preparation", "readout")


class Draw(NamedTuple):
    circuit: QuantumCircuit
    observable: SparsePauliOp
    model: noise.NoiseModel
    kinds: list[str]
    shots: int
    find_symmetries: bool


class Outcome(NamedTuple):
    error: float
    std: float
    bias: float
    warnings: list[str]

    @property
    def claimed(self) -> float:
        return float(np.hypot(self.std, self.bias))

    @property
    def is_wrong(self) -> bool:
        return abs(self.error) > SIGMAS * self.claimed + 1e-9


class OpaqueSampler(BaseSamplerV2):
    """Like a device: it shows no noise model, and starts each shot with a reset that may fail."""

    def __init__(self, model: noise.NoiseModel) -> None:
        self._resets = "reset" in model.noise_instructions
        self._options = {"backend_options": {"noise_model": model, "method": "density_matrix"}}
        self._rng = np.random.default_rng(0)

    def run(self, pubs, *, shots=None):
        started = []
        for pub in (SamplerPub.coerce(each, shots) for each in pubs):
            circuit = pub.circuit.copy_empty_like()
            if self._resets:
                circuit.reset(circuit.qubits)
            started.append((circuit.compose(pub.circuit), pub.parameter_values, pub.shots))
        return SamplerV2(seed=int(self._rng.integers(2**40)), options=self._options).run(started)


def draw(seed: int) -> Draw:
    rng = np.random.default_rng([seed, 0])
    width = int(rng.integers(2, 5))
    kinds = rng.choice(KINDS, rng.integers(1, 4), replace=False).tolist()
    circuit = _circuit(width, "idle" in kinds, rng)
    shots = int(rng.choice([4000, 16_000, 64_000]))
    observable, model = _observable(circuit, rng), _noise(width, kinds, rng)
    return Draw(circuit, observable, model, kinds, shots, bool(rng.random() < 0.25))


def outcomes(case: Draw, method: bool | str, seed: int) -> tuple[Outcome, Outcome]:
    """On Aer as a backend, which has no preparation error, and behind a sampler."""
    exact = Statevector(case.circuit).expectation_value(case.observable).real
    found = []
    for place in (
        {"backend": AerSimulator(noise_model=case.model)},
        {"sampler": OpaqueSampler(case.model)},
    ):
        estimator = DerandomizedEstimator(
            **place,
            mitigate_gates=method,
            find_symmetries=case.find_symmetries,
            default_shots=case.shots,
            seed=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MitigationWarning)
            result = estimator.run([(case.circuit, case.observable)]).result()[0]
        told = result.metadata["mitigation"]
        # These two say what was done, and not that the value may be wrong.
        texts = [
            t for t in told["warnings"] if "rests on no shot" not in t and "its place" not in t
        ]
        error, std = float(result.data.evs - exact), float(result.data.stds)
        found.append(Outcome(error, std, told["bias_estimate"], texts))
    return found[0], found[1]


def paths_agree(case: Draw, direct: Outcome, sampled: Outcome) -> bool:
    if "preparation" in case.kinds or direct.warnings or sampled.warnings:
        return True
    return (
        abs(direct.error - sampled.error)
        <= SIGMAS * np.hypot(direct.claimed, sampled.claimed) + 1e-9
    )


def _circuit(width: int, waits: bool, rng: np.random.Generator) -> QuantumCircuit:
    """Near a bit string, near a Clifford circuit, or far from both; sometimes undone again."""
    unit, spread = [(np.pi, 0.25), (np.pi / 2, 0.15), (np.pi / 2, 1.0)][rng.integers(3)]
    circuit, is_mirrored = QuantumCircuit(width), rng.random() < 0.2
    for _ in range(rng.integers(1, 4 if is_mirrored else 7)):
        for qubit in range(width):
            rotation = [circuit.rx, circuit.ry, circuit.rz][rng.integers(3)]
            rotation(unit * rng.integers(4) + spread * rng.normal() * (rng.random() < 0.7), qubit)
        for first in rng.permutation(width - 1)[: rng.integers(1, width)]:
            circuit.cz(first, first + 1) if rng.random() < 0.5 else circuit.cx(first, first + 1)
        if waits:
            circuit.delay(160, rng.integers(width))
        circuit.barrier()
    return circuit.compose(circuit.inverse()) if is_mirrored else circuit


def _observable(circuit: QuantumCircuit, rng: np.random.Generator) -> SparsePauliOp:
    """Mostly of strings that have a signal."""
    state, width = Statevector(circuit), circuit.num_qubits
    labels = {"".join(rng.choice(list("IXYZ"), width, p=[0.3, 0.15, 0.15, 0.4])) for _ in range(40)}
    labels = sorted(labels - {"I" * width})
    sizes = np.array([abs(state.expectation_value(SparsePauliOp(each))) for each in labels]) + 0.02
    chosen = rng.choice(labels, rng.integers(1, 6), replace=False, p=sizes / sizes.sum())
    return SparsePauliOp(chosen, rng.normal(size=len(chosen)))


def _noise(width: int, kinds: list[str], rng: np.random.Generator) -> noise.NoiseModel:
    """Each qubit and pair has a strength of its own."""
    errors: dict[tuple[str, tuple[int, ...]], noise.QuantumError] = {}

    def add(names: list[str], qubits: tuple[int, ...], error: noise.QuantumError) -> None:
        for key in ((name, qubits) for name in names):
            errors[key] = errors[key].compose(error) if key in errors else error

    def uneven(typical: float) -> float:
        return min(typical * strength * rng.lognormal(0, 0.7), 0.4)

    def turn(gate: type, angle: float) -> noise.QuantumError:
        return noise.coherent_unitary_error(gate(rng.choice([-2, 2]) * angle).to_matrix())

    model, strength = noise.NoiseModel(["rz", "sx", "x", "cz", "cx"]), rng.lognormal(0, 0.7)
    strength *= 5 if rng.random() < 0.15 else 1
    for pair in zip(range(width), range(1, width), strict=False):
        if "depolarizing" in kinds:
            add(["cz", "cx"], pair, noise.depolarizing_error(uneven(0.015), 2))
        if "coherent" in kinds:
            add(
                ["cz", "cx"],
                pair,
                turn([RZZGate, RXXGate, RZXGate][rng.integers(3)], uneven(0.003) ** 0.5),
            )
        if "damping" in kinds:
            each = [noise.amplitude_damping_error(uneven(0.01)) for _ in pair]
            add(["cz", "cx"], pair, each[0].tensor(each[1]))
    for qubit in range(width):
        if "pulses" in kinds:
            add(["sx", "x"], (qubit,), turn([RXGate, RZGate][rng.integers(2)], uneven(3e-4) ** 0.5))
        if "idle" in kinds:
            add(
                ["delay"], (qubit,), noise.phase_amplitude_damping_error(uneven(0.03), uneven(0.03))
            )
        if "preparation" in kinds:
            add(["reset"], (qubit,), noise.pauli_error([("X", p := uneven(0.007)), ("I", 1 - p)]))
        if "readout" in kinds:
            up, down = uneven(0.01), uneven(0.025)
            model.add_readout_error([[1 - up, up], [down, 1 - down]], [qubit])
    for (name, qubits), error in errors.items():
        model.add_quantum_error(error, name, qubits)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first draw's seed")
    args = parser.parse_args()
    found, disagreements = [], 0
    for seed in range(args.first, args.first + args.draws):
        case, method = draw(seed), METHODS[seed % len(METHODS)]
        pair = outcomes(case, method, seed)
        found += pair
        disagreements += (disagrees := not paths_agree(case, *pair))
        if disagrees or any(
            each.is_wrong or (each.warnings and abs(each.error) < 2 * each.std) for each in pair
        ):
            shown = [
                (*np.round(each[:3], 4).tolist(), [t[18:60] for t in each.warnings])
                for each in pair
            ]
            print(seed, method, case.kinds, case.shots, *shown, flush=True)

    def by_simulation(outcome: Outcome) -> bool:
        return all("noiseless simulation" in text for text in outcome.warnings)

    counts = {
        "silently wrong": sum(each.is_wrong and not each.warnings for each in found),
        "the same, without the comparison with a simulation": sum(
            each.is_wrong and by_simulation(each) for each in found
        ),
        "warned of": sum(bool(each.warnings) for each in found),
        "needlessly": sum(bool(each.warnings) and abs(each.error) < 2 * each.std for each in found),
    }
    print(
        f"\n| of {len(found):,} values from {args.draws:,} draws | count | share |\n|---|--:|--:|"
    )
    for name, count in counts.items():
        print(f"| {name} | {count} | {count / len(found):.2%} |")
    pulls = [
        each.error / each.claimed for each in found if each.claimed > 1e-9 and not each.warnings
    ]
    print(f"\nThe two paths disagreed in {disagreements} draws.")
    rms = np.sqrt(np.mean(np.square(pulls)))
    print(f"Without a warning, the error is {rms:.2f} of the claim (RMS).")


if __name__ == "__main__":
    main()
