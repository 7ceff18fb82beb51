"""Time mitigated calls on the noise of FakeBoston, beside Aer's own shots of the same circuit.

python benchmarks/rehearsal.py
"""

import time
import warnings

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeBoston

from qiskit_derand import DerandomizedEstimator, MitigationWarning

SHOTS = 200_000
SIZES = [(12, 4), (14, 8), (16, 12)]


def excitations(width, rank):
    """Rotations of `rank` qubits, each controlled by up to three before it, then a fan-out."""
    circuit = QuantumCircuit(width)
    for target in range(rank):
        controls = range(target - 1, max(target - 4, -1), -1)
        angle = 0.3 / 2 ** len(controls)
        circuit.ry(angle, target)
        for step in range(1, 2 ** len(controls)):
            circuit.cx(controls[(step & -step).bit_length() - 1], target)
            circuit.ry(angle * (-1) ** step, target)
    circuit.cx(range(rank - 1, width - 1), range(rank, width))
    return circuit


def chain(width):
    pairs = [(2 * letter, [q, q + 1], 1.0) for letter in "XZ" for q in range(width - 1)]
    return SparsePauliOp.from_sparse_list(pairs, width)


def aers_seconds(backend, circuit, width):
    """CPU time for one more shot, so that loading the noise model does not count."""
    measured, shots, seconds = circuit.copy(), 2 ** (21 - width), []
    measured.measure_active()
    for count in (1, 1 + shots):
        start = time.process_time()
        backend.run(measured, shots=count, max_parallel_threads=1).result()
        seconds.append(time.process_time() - start)
    return (seconds[1] - seconds[0]) / shots


def our_seconds(backend, circuit, observable, method):
    """CPU time for one shot of a whole call, after one that compiles and analyses."""
    estimator = DerandomizedEstimator(backend, mitigate_gates=method, default_shots=SHOTS, seed=0)
    for _ in range(2):
        start = time.process_time()
        (result,) = estimator.run([(circuit, observable)]).result()
    return (time.process_time() - start) / result.metadata["shots"]


def main():
    warnings.simplefilter("ignore", MitigationWarning)
    backend = AerSimulator.from_backend(FakeBoston())
    print('| qubits | rank | `cz` | Aer | `mitigate_gates=True` | `"zne"` |')
    print("|--:|--:|--:|--:|--:|--:|")
    for width, rank in SIZES:
        circuit = transpile(excitations(width, rank), backend, seed_transpiler=0)
        observable, theirs = (
            chain(width).apply_layout(circuit.layout),
            aers_seconds(backend, circuit, width),
        )
        ours = np.array([our_seconds(backend, circuit, observable, each) for each in (True, "zne")])
        cells = [f"{1e6 * each:.1f} µs ({round(theirs / each, -2):,.0f}×)" for each in ours]
        sizes = f"{width} | {rank} | {circuit.count_ops()['cz']}"
        print(f"| {sizes} | {1e3 * theirs:.0f} ms | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
