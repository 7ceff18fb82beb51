"""What the executors that simulate a state once have in common."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import qiskit_aer
from qiskit.transpiler import Target

from ...circuits.compiler import Preparation
from ..experiment import Experiment, Load, State
from ..timing import MAX_SECONDS_PER_JOB, MAX_SHOTS_PER_JOB, REP_DELAY, SECONDS_PER_JOB, duration


class Simulator:
    """Any basis may have any number of shots, and nothing is submitted."""

    submits_jobs = False
    rep_delay = REP_DELAY
    """Of the device that is simulated."""

    def __init__(self, target: Target | None) -> None:
        self._target = target

    def shot_steps(self, at_most: int) -> Sequence[int]:
        return [1]

    def load(self, experiments: Sequence[Experiment], step: int) -> Load:
        """What an IBM device would be sent, with a row for each basis."""
        rows = sum(len(experiment.bases) for experiment in experiments)
        shots = sum(each.total for each in experiments)
        running = sum(e.total * (self.rep_delay + self._duration(e.state)) for e in experiments)
        jobs = math.ceil(max(shots / MAX_SHOTS_PER_JOB, running / MAX_SECONDS_PER_JOB))
        return Load(jobs, rows, shots, jobs * SECONDS_PER_JOB + running)

    def _duration(self, state: State) -> float:
        key, preparation = ("duration", state.qubits.tobytes()), state.preparation
        known = preparation.derived.get(key)
        if known is None:
            known = duration(preparation.circuit, self._target or Target(), state.qubits.tolist())
            preparation.derived.put(key, known)
        return known


def busy_qubits(preparation: Preparation) -> np.ndarray:
    """The qubits that something acts on. The others stay in the zero state."""
    known = preparation.derived.get("busy qubits")
    if known is None:
        circuit = preparation.circuit
        steps = (step for step in circuit.data if step.name not in ("barrier", "delay"))
        busy = {qubit for step in steps for qubit in step.qubits}
        known = np.flatnonzero([qubit in busy for qubit in circuit.qubits])
        preparation.derived.put("busy qubits", known)
    return known


def _revive_aer() -> None:
    """In a forked child, Aer 0.17 waits for ever on a worker thread that was not copied."""
    ThreadPoolExecutor.__init__(qiskit_aer.jobs.utils.DEFAULT_EXECUTOR, max_workers=1)


if hasattr(os, "register_at_fork") and qiskit_aer.__version__.startswith("0.17."):
    os.register_at_fork(after_in_child=_revive_aer)
