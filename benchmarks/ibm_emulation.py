"""Our emulation of IBM's resilience level 2, for circuits that its local mode cannot finish.

IBM's client builds the job (bases, folds, twirls, readout calibration) and evaluates it (TREX,
extrapolation and its fallback). Only the shots between are ours: they come from this package's
trajectories, with each gate's error replaced by its average over all Pauli twirls.
"""

import math
import warnings
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import PubResult
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import EstimatorV2
from qiskit_ibm_runtime.executor_estimator.prepare import prepare
from qiskit_ibm_runtime.results import QuantumProgramResult

from ibm_runs import NOISE_FACTORS, post_process
from qiskit_derand.backends.aer.channels import Noise
from qiskit_derand.backends.aer.noisy_circuit import NoisyGate, QubitGroup
from qiskit_derand.backends.aer.pauli_noise import PauliNoise
from qiskit_derand.backends.aer.trajectories import PauliCircuit, Trajectories
from qiskit_derand.support.bits import unpack, z_basis

QUARTER_TURN = np.pi / 2
SINGLE_PRECISION = 1e-5


class EmulatedJob:
    """A level-2 job that can be run many times, at any budget.

    Args:
        backend: Its noise model is read.
        pub: A bound circuit in the backend's gates, and an observable.
        twirling: IBM's options of that name.
    """

    def __init__(self, backend: AerSimulator, pub: tuple, **twirling: Any) -> None:
        # Under averaged errors all twirls of a circuit give the same distribution, so one will do.
        twirling = {**twirling, "num_randomizations": 1}
        options = EstimatorV2(backend, {"resilience_level": 2, "twirling": twirling}).options
        program, _ = prepare([pub], options)
        noise = Noise(backend.options.noise_model)
        *self._folds, self._calibration = [_Rows(item, noise) for item in program.items]
        self._passthrough = program.passthrough_data
        self.bases = len(self._folds[0].rows)

    def run(
        self, budget: int, rng: np.random.Generator, calibration_share: float = 0.0
    ) -> tuple[PubResult, int]:
        """IBM's result for about `budget` shots in all, and their exact number.

        The readout calibration gets the shots of one basis, as by default, or that share of all.
        """
        rows = NOISE_FACTORS[2] * self.bases
        repeats = max(1, round(rows * calibration_share / (1 - calibration_share)))
        shots = math.ceil(budget / (rows + repeats))
        items = [each.sample(shots, rng) for each in self._folds]
        items.append(self._calibration.sample(shots * repeats, rng))
        with warnings.catch_warnings(action="ignore"):  # Its fit warns of the identity term.
            result = post_process(QuantumProgramResult(items, passthrough_data=self._passthrough))
        return result[0], shots * (rows + repeats)


class _Rows:
    """One circuit of IBM's job, at the angles that IBM draws for each basis."""

    def __init__(self, item: Any, noise: Noise) -> None:
        self._shape, self._width = item.shape, item.circuit.num_qubits
        gates = _noisy_gates(item.circuit, noise)
        circuit = _with_pauli_noise(item.circuit, gates, noise)
        qubit_of = {gate.parameter: gate.qubits[0] for gate in gates}
        rows, self._flips = _drawn(item, [qubit_of[i] for i in range(item.circuit.num_parameters)])
        self.rows = [Trajectories(circuit, _with_exact_cliffords(angles)) for angles in rows]

    def sample(self, shots: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        basis, basis_of = z_basis(self._width), np.zeros(shots, np.int64)
        bits = [unpack(row.sample(basis, basis_of, rng), self._width) for row in self.rows]
        return {
            "_meas": np.reshape(bits, (*self._shape, shots, self._width)),
            "measurement_flips._meas": np.tile(self._flips, (*self._shape, 1, 1)),
        }


def _drawn(item: Any, qubit_of: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The angles for each basis under one twirl, and the measured bits that this twirl flips.

    A draw is slow, and a qubit's angles depend on its own letter alone. So there is one draw for
    each letter, on all qubits at once.
    """
    arguments, samplex = dict(item.samplex_arguments), item.samplex
    name = next((name for name in arguments if name.startswith("basis_changes")), None)
    bases = np.atleast_2d(arguments.get(name, np.zeros(item.circuit.num_qubits, int)))
    letters, letter_of = np.unique(bases, return_inverse=True)
    draws = [
        samplex.sample(
            samplex.inputs().bind(**({name: np.full_like(bases[0], letter)} if name else {})),
            num_randomizations=1,
            rng=0,
        )
        for letter in letters
    ]
    angles = np.choose(letter_of[:, qubit_of], [each["parameter_values"][0] for each in draws])
    return angles, draws[0]["measurement_flips._meas"].ravel()


def _noisy_gates(template: QuantumCircuit, noise: Noise) -> list[NoisyGate]:
    """Of IBM's template, in which every rz has a parameter of its own."""
    index = {parameter: position for position, parameter in enumerate(template.parameters)}
    gates = []
    for position, step in enumerate(template.data):
        if step.name not in ("barrier", "measure"):
            on = tuple(template.find_bit(qubit).index for qubit in step.qubits)
            parameter = index[step.params[0]] if step.params else None
            gates.append(
                NoisyGate(step.name, on, position, noise.error(step.name, on), None, parameter)
            )
    return gates


def _with_pauli_noise(
    template: QuantumCircuit, gates: list[NoisyGate], noise: Noise
) -> PauliCircuit:
    qubits = list(range(template.num_qubits))
    contrasts = [np.trace(noise.readout(qubit)) - 1 for qubit in qubits]
    readings = np.multiply.outer(contrasts, np.eye(4)[1:])
    group = QubitGroup(template, False, qubits, gates, qubits, np.array(qubits), readings)
    diagonals = [None if gate.error is None else gate.error.diagonal() for gate in gates]
    return PauliCircuit([(group, PauliNoise([1.0] * len(qubits), diagonals, readings, 0.0, 0.0))])


def _with_exact_cliffords(angles: np.ndarray) -> np.ndarray:
    """The same gates rz sx rz sx rz, with as many angles at multiples of π/2 as can be.

    Trajectories pay for every other angle. IBM's are in single precision, and where the middle one
    is 0 or π, only the difference or the sum of the outer two means anything.
    """
    first, middle, last = angles.astype(float).reshape(-1, 3).T
    is_degenerate = abs(np.sin(middle)) < SINGLE_PRECISION
    last = last - is_degenerate * np.sign(np.cos(middle)) * first
    joined = np.column_stack([~is_degenerate * first, middle, last]).ravel()
    nearest = QUARTER_TURN * np.round(joined / QUARTER_TURN)
    return np.where(abs(joined - nearest) < SINGLE_PRECISION, nearest, joined)
