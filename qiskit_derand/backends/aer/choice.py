"""Which simulation serves a noisy Aer backend quickest, and how long it will take."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator

from ...circuits.compiler import Compiler
from ...circuits.twirlable import twirlable
from ...support.bits import z_basis
from ..experiment import Experiment, State
from ..jobs.samplers import AerSubmitter
from ..timing import rep_delay_of
from .noisy import NoisyExecutor
from .shot_by_shot import AnnouncedRows, aer_seconds

_EXACT_METHODS = (
    "automatic",
    "statevector",
    "density_matrix",
    "stabilizer",
    "matrix_product_state",
)


def noisy_executor(
    backend: AerSimulator,
    compiler: Compiler,
    states: Sequence[State],
    twirls_readout: bool,
    twirls_gates: bool,
) -> NoisyExecutor | AnnouncedRows | None:
    """An executor for these states and their variants. None if Aer is not to be bypassed at all."""
    if not _is_plain_aer(backend):
        return None
    quick = NoisyExecutor(backend, compiler, twirls_readout)
    if all(quick.can_simulate(_twirled(s, compiler) if twirls_gates else s) for s in states):
        return quick
    submitter, rep_delay = AerSubmitter(backend), rep_delay_of(backend)
    rows = AnnouncedRows(backend, submitter, compiler, twirls_readout, twirls_gates, rep_delay)
    rows.fit(states)
    return rows


def rehearsal_seconds(
    backend: BackendV2,
    circuit: QuantumCircuit,
    values: Sequence[float] | np.ndarray,
    shots: int,
    mitigate_gates: bool = True,
) -> float:
    """About how long one core takes to simulate noisy shots of a circuit.

    Args:
        backend: A noisy `AerSimulator`, or a fake device.
        circuit: A logical circuit, or one that is transpiled for the backend.
        values: Its parameters' values. Take typical ones, as multiples of π/2 cost far less.
        shots: How many are taken at these values.
        mitigate_gates: Whether the circuit is twirled. A shot of a folded one takes a few times
            as long, and one of a twin next to no time.
    """
    compiler = Compiler(backend)
    ((preparation, angles),) = compiler.prepare(circuit, [np.asarray(values, float)])
    used = {bit for step in circuit.data if step.name != "barrier" for bit in step.qubits}
    qubits = preparation.positions[[bit in used for bit in circuit.qubits]]
    state = State(preparation, angles, qubits if len(qubits) else preparation.positions[:1])
    run = _twirled(state, compiler) if mitigate_gates else state
    experiments = [Experiment(run, z_basis(len(run.qubits)), np.array([shots]))]
    executor = None
    if isinstance(backend, AerSimulator):
        executor = noisy_executor(backend, compiler, [state], mitigate_gates, mitigate_gates)
    return (
        executor.seconds(experiments)
        if executor
        else aer_seconds(backend, compiler, experiments, 1)
    )


def _twirled(state: State, compiler: Compiler) -> State:
    base = twirlable(state.preparation, compiler)
    return State(base.preparation, base.angles(state.angles), state.qubits)


def _is_plain_aer(backend: BackendV2) -> bool:
    """One whose `run` was replaced may do anything, so that must be called."""
    is_untouched = getattr(backend.run, "__func__", None) is AerSimulator.run
    return is_untouched and backend.options.method in _EXACT_METHODS
