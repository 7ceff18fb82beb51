"""What a call costs as its journal grows: python benchmarks/journal.py [CALLS].

Each call has new parameter values. The estimators that are compared take turns, so that a busy
machine slows them alike.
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


def calls_of(journal):
    """Makes a call for each `next`, and gives its milliseconds."""
    circuit, hamiltonian = efficient_su2(3, reps=1), problems.ising(3, 0.5)
    estimator = DerandomizedEstimator(default_shots=1000, journal=journal, seed=0)
    rng, values = np.random.default_rng(0), np.zeros(circuit.num_parameters)
    while True:
        values = values + rng.normal(0, 0.02, len(values))
        start = time.perf_counter()
        estimator.run([(circuit, hamiltonian, values)]).result()
        yield 1e3 * (time.perf_counter() - start)


def main(count, folder):
    long, plain = calls_of(folder / "long"), calls_of(None)
    for _ in range(count - WINDOW):
        next(long), next(plain)
    turns = [calls_of(None), plain, calls_of(folder / "short"), long]
    medians = np.median([[next(each) for each in turns] for _ in range(WINDOW)], axis=0)
    replay = calls_of(folder / "long")
    replayed = [next(replay) for _ in range(count)]
    rows = {
        "no journal": medians[:2],
        "journal": medians[2:],
        "replay": [np.median(replayed[:WINDOW]), np.median(replayed[-WINDOW:])],
    }
    print(
        f"| median ms a call | first {WINDOW} calls | last {WINDOW} of {count:,} |\n|---|---|---|"
    )
    for name, (first, last) in rows.items():
        print(f"| {name} | {first:.1f} | {last:.1f} |")
    print(f"\nThe journal has {(folder / 'long').stat().st_size / count / 1e3:.1f} kB a call.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(int(sys.argv[1]) if sys.argv[1:] else 10_000, Path(name))
