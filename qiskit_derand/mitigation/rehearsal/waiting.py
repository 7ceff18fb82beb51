"""How long qubits wait between their gates, if every gate runs as late as it can."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...circuits.twirl import GateStep


def waiting_times(steps: Sequence[GateStep], seconds: Sequence[float]) -> dict[int, np.ndarray]:
    """For each qubit, its waits before its first step and after each one, in seconds.

    The first row is for the circuit itself. The second is what each added copy of a folded circuit
    waits beyond that: a qubit that starts late costs nothing at first, but idles between copies.
    """
    plain = _gaps(steps, seconds)
    folded = _gaps([*steps, *steps[::-1], *steps], [*seconds, *seconds[::-1], *seconds])
    waits = {}
    for qubit, gaps in plain.items():
        first, backwards, last = np.split(np.array(folded[qubit]), 3)
        own = np.append(0, gaps)
        extra = np.append(0, first + last) + np.append(backwards[::-1], 0) - 3 * own
        # Waits that only move to another place are left where they were.
        added = extra.clip(0) * max(extra.sum(), 0) / (extra.clip(0).sum() or 1)
        waits[qubit] = np.array([own, added / 2]).round(12)
    return waits


def _gaps(steps: Sequence[GateStep], seconds: Sequence[float]) -> dict[int, list[float]]:
    """For each qubit, the wait after each of its steps."""
    left: dict[int, float] = defaultdict(float)
    gaps = defaultdict(list)
    for step, length in zip(reversed(steps), reversed(seconds), strict=True):
        end = max(left[qubit] for qubit in step.qubits)
        for qubit in step.qubits:
            gaps[qubit].append(end - left[qubit])
            left[qubit] = end + length
    return {qubit: own[::-1] for qubit, own in gaps.items()}
