"""What the executors that simulate a state once have in common."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import qiskit_aer
from qiskit.transpiler import Target

from ...circuits.compiler import Preparation
from ..experiment import Experiment, Load
from ..timing import duration, seconds


class Simulator:
    """Any basis may have any number of shots, and nothing is submitted."""

    def __init__(self, target: Target | None) -> None:
        self._target = target

    def shot_steps(self, at_most: int) -> Sequence[int]:
        return [1]

    def load(self, experiments: Sequence[Experiment], step: int) -> Load:
        """As if it were one job with a row for each basis."""
        rows = sum(len(experiment.bases) for experiment in experiments)
        total = seconds(1, rows, sum(each.total for each in experiments))
        for each in experiments:
            total += each.total * duration(each.state.preparation.circuit, self._target or Target())
        return Load(1, rows, total)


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
