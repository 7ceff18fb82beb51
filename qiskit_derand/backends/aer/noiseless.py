"""A state's Z distribution without noise, where that is cheap. It never enters an estimate."""

from functools import cache

import numpy as np
from qiskit import ClassicalRegister
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from ...circuits.compiler import Compiler
from ...plans.outcomes import Samples, read_samples
from ...support.bits import z_basis
from ..experiment import Experiment, State
from .ideal import IdealExecutor, is_deterministic, kept_qubits
from .simulator import busy_qubits

_WIDEST_VECTOR = 20
_WIDEST_WITH_CONTROL = 12
_LARGEST_BOND = 32
_SHOTS = 2048


def z_distribution(state: State) -> tuple[np.ndarray, np.ndarray] | None:
    """Packed bit strings of the measured qubits and their chances; sampled, for a wide state."""
    try:
        ((preparation, angles),) = _compiler().prepare(state.preparation.circuit, [state.angles])
    except ValueError:  # a provider's own gates
        return None
    state = State(preparation, angles, state.qubits)
    width = len(np.union1d(busy_qubits(preparation), state.qubits))
    if not is_deterministic(preparation):
        return _frequencies(_sampled(state)) if width <= _WIDEST_WITH_CONTROL else None
    executor = IdealExecutor(_backend(), widest_vector=_WIDEST_VECTOR)
    experiment = Experiment(state, z_basis(len(state.qubits)), np.array([_SHOTS]))
    (simulated,) = executor.states([experiment])
    if isinstance(simulated, np.ndarray):
        chances = abs(simulated) ** 2
        (strings,) = np.nonzero(chances > 1e-14)
        columns = np.searchsorted(kept_qubits(experiment), state.qubits)
        measured = (strings[:, None] >> columns & 1) @ (1 << np.arange(len(columns)))
        bits, inverse = np.unique(measured, return_inverse=True)
        return bits.astype(np.uint64)[:, None], np.bincount(inverse, chances[strings])
    if isinstance(simulated, tuple) and max(map(len, simulated[1])) >= _LARGEST_BOND:
        return None  # a matrix product state that had to be cut short
    return _frequencies(
        executor.sample(simulated, experiment, np.random.default_rng(0)).of_basis(0)
    )


def _sampled(state: State) -> Samples:
    circuit = state.preparation.bound(state.angles).circuit
    circuit.add_register(register := ClassicalRegister(len(state.qubits), "derand_check"))
    circuit.measure(state.qubits.tolist(), register)
    (result,) = SamplerV2(seed=0).run([circuit], shots=_SHOTS).result()
    return read_samples(result.data.derand_check, len(register), "Aer's shots")


def _frequencies(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    merged = samples.merged()
    return merged.bits, merged.counts / merged.shots


@cache
def _backend() -> AerSimulator:
    return AerSimulator(matrix_product_state_max_bond_dimension=_LARGEST_BOND)


@cache
def _compiler() -> Compiler:
    return Compiler(AerSimulator())
