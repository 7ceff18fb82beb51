"""Where no quick method applies, Aer runs every noisy shot. Say first how long that takes."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.quantum_info import Clifford
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from ...circuits.compiler import Compiler
from ...circuits.template import template_for
from ...plans.outcomes import Outcomes, Samples
from ...support.bits import pack, z_basis
from ...support.progress import steps
from ..experiment import Experiment, Listener, State
from ..jobs.rows import RowExecutor
from ..jobs.submitter import MAX_ROW_SHOTS, Submitter, fresh_seed
from .simulator import busy_qubits

LONG_SECONDS = 60.0

_SECONDS_PER_GATE, _SECONDS_PER_AMPLITUDE = 2e-6, 5e-9
"""In one noisy shot of Aer's state vector, on one core."""

_TRIAL_SECONDS = 1.0
_WIDEST_VECTOR = 32
_ROWS_AT_A_TIME = 1024


class AnnouncedRows(RowExecutor):
    """Runs rows on Aer or on a fake device, after a warning if that will take long."""

    def __init__(
        self,
        backend: BackendV2,
        submitter: Submitter,
        compiler: Compiler,
        twirls_readout: bool,
        twirls_gates: bool,
        rep_delay: float,
    ) -> None:
        super().__init__(submitter, compiler, twirls_readout, twirls_gates, rep_delay)
        self._backend = backend

    def seconds(self, experiments: Sequence[Experiment], step: int = MAX_ROW_SHOTS) -> float:
        """About how long `run` takes."""
        row_shots = max(step // self._rows_per_step, 1)
        return aer_seconds(self._backend, self._compiler, experiments, row_shots)

    def run(
        self,
        experiments: Sequence[Experiment],
        step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None:
        warn_if_long(self.seconds(experiments, step), experiments)
        super().run(experiments, step, rng, listener)


def warn_if_long(seconds: float, experiments: Sequence[Experiment]) -> None:
    if seconds < LONG_SECONDS:
        return
    units = ("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1)
    unit, length = next(each for each in units if seconds >= 2 * each[1])
    warnings.warn(
        f"simulating the next {sum(each.total for each in experiments):,} noisy shots will take "
        f"about {seconds / length:,.0f} {unit}. Take fewer shots, or see which circuits are quick "
        "on an AerSimulator in the guide 'Rehearse on Aer'",
        stacklevel=1,
    )


def aer_seconds(
    backend: BackendV2, compiler: Compiler, experiments: Sequence[Experiment], row_shots: int
) -> float:
    """About how long Aer takes for experiments whose rows have so many shots each.

    It comes from a formula. If that says long, a few shots are timed to correct it.
    """
    shots: Counter[bytes] = Counter()
    for each in experiments:
        shots[each.state.key] += each.total
    states = {each.state.key: each.state for each in experiments}
    guesses = {key: shots[key] * _by_formula(state, row_shots) for key, state in states.items()}
    total = sum(guesses.values())
    if total < LONG_SECONDS / 4 or not isinstance(backend, AerSimulator):
        return total
    state = states[max(guesses, key=guesses.__getitem__)]
    per_shot = _by_formula(state, row_shots)
    if per_shot > _TRIAL_SECONDS and _takes_a_vector(backend, state):
        return total
    trial = int(np.clip(_TRIAL_SECONDS / per_shot, 1, row_shots))
    return total * _timed(backend, compiler, state, trial) / (trial * _by_formula(state, trial))


def sample_shot_by_shot(
    backend: AerSimulator,
    compiler: Compiler,
    experiment: Experiment,
    twirls_readout: bool,
    rng: np.random.Generator,
) -> Outcomes:
    """Run an experiment on Aer, with a twirl of its own for every shot."""
    state, bases = experiment.state, np.repeat(experiment.bases, experiment.shots, axis=0)
    template, bits = template_for(state.preparation, state.qubits, compiler), []
    for some in steps(np.array_split(bases, math.ceil(len(bases) / _ROWS_AT_A_TIME))):
        flips, angles = rng.integers(1 + twirls_readout, size=some.shape, dtype=bool), state.angles
        undone = np.zeros_like(flips)
        if (twirl := state.preparation.twirl) is not None:  # the first of each pair of rows
            angles, undone = twirl.draw(angles, state.qubits, np.repeat(some, 2, axis=0), 0, rng)
            angles, undone = angles[::2], undone[::2]
        pub = template.circuit, template.rows(angles, some, flips ^ undone)
        sampler = SamplerV2.from_backend(backend, seed=fresh_seed(rng))
        (result,) = sampler.run([pub], shots=1).result()
        bits.append(pack(result.data[template.register].to_bool_array("little")[:, 0] ^ flips))
    by_basis = np.split(np.vstack(bits), experiment.shots.cumsum()[:-1])
    return Outcomes.join([Samples(each, np.ones(len(each), int)).merged() for each in by_basis])


def _width(state: State) -> int:
    return len(np.union1d(busy_qubits(state.preparation), state.qubits))


def _by_formula(state: State, row_shots: int) -> float:
    """Seconds for each shot. Aer takes a density matrix if a row has more shots than amplitudes."""
    gates = len(state.preparation.circuit.data) + 5 * len(state.qubits)
    amplitudes = 2.0 ** min(_width(state), _WIDEST_VECTOR + 1)
    if row_shots > amplitudes and not state.preparation.circuit.has_control_flow_op():
        return gates * (_SECONDS_PER_GATE + _SECONDS_PER_AMPLITUDE * amplitudes**2) / row_shots
    return gates * (_SECONDS_PER_GATE + _SECONDS_PER_AMPLITUDE * amplitudes)


def _takes_a_vector(backend: AerSimulator, state: State) -> bool:
    """Whether Aer will hold all amplitudes, so that timing even one shot would be a long wait."""
    if backend.options.method not in ("automatic", "statevector", "density_matrix"):
        return False
    with suppress(QiskitError):
        Clifford(state.preparation.bound(state.angles).circuit)
        return False
    return _width(state) <= _WIDEST_VECTOR


def _timed(backend: AerSimulator, compiler: Compiler, state: State, shots: int) -> float:
    """Aer's own time for some shots, without that for loading the noise model. 0 if it fails."""
    preparation = state.preparation.bound(state.angles)
    template, basis = template_for(preparation, state.qubits, compiler), z_basis(len(state.qubits))
    (row,) = template.rows(np.zeros(0), basis, np.zeros_like(basis))
    circuit = template.circuit.assign_parameters(row)
    with suppress(QiskitError):  # the run itself will say why
        result = backend.run(circuit, shots=shots, seed_simulator=0).result()
        return result.results[0].time_taken if result.success else 0.0
    return 0.0
