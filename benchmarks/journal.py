"""What a call costs as its journal grows: python benchmarks/journal.py [CALLS].

Each call has new parameter values. The same calls without a journal are the peer.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from qiskit.circuit.library import efficient_su2

import problems
from qiskit_derand import DerandomizedEstimator

WINDOW = 200


def milliseconds(calls, journal):
    circuit, hamiltonian = efficient_su2(3, reps=1), problems.ising(3, 0.5)
    estimator = DerandomizedEstimator(default_shots=1000, journal=journal, seed=0)
    steps = np.random.default_rng(0).normal(0, 0.02, (calls, circuit.num_parameters))
    times = []
    for values in steps.cumsum(axis=0):
        start = time.perf_counter()
        estimator.run([(circuit, hamiltonian, values)]).result()
        times.append(1e3 * (time.perf_counter() - start))
    return times


def main(calls):
    ends = sorted({WINDOW, calls // 2, calls})
    print(f"| median ms a call, of the {WINDOW} up to call | " + " | ".join(map(str, ends)) + " |")
    print("|---" * (len(ends) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "journal")
        for name, journal in [("no journal", None), ("journal", path), ("replay", path)]:
            times = milliseconds(calls, journal)
            medians = [f"{np.median(times[end - WINDOW : end]):.1f}" for end in ends]
            print(f"| {name} | " + " | ".join(medians) + " |", flush=True)
        print(f"\nThe journal has {path.stat().st_size / calls / 1e3:.1f} kB a call.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
