"""Time each kind of work beside its peer, and print one table. Run it on an idle machine.

python benchmarks/speed.py [planning] [estimating] [noise] [starting] [scaling] [lattice]
"""

import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendEstimatorV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
from qiskit_nature.second_q.mappers import JordanWignerMapper

import problems
from exact import grouping_error
from qiskit_derand import DerandomizedEstimator, plan_measurements
from qiskit_derand.api.reference import read_reference
from qiskit_derand.chemistry import Molecule
from qiskit_derand.paulis.observables import collect_terms, read_observables
from qiskit_derand.planning.variance.blocks import Blocks
from qiskit_derand.planning.variance.design import ROUNDS, Design
from qiskit_derand.planning.variance.distribution import Distribution
from qiskit_derand.planning.variance.model import Model

FIRST_CALL = """
import time; start = time.perf_counter()
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_derand import DerandomizedEstimator
circuit = QuantumCircuit(3); circuit.ry(0.4, 0); circuit.cx(0, 1); circuit.h(2)
operator = SparsePauliOp(["ZZI", "IIZ", "XZX", "YZY", "IXX"])
DerandomizedEstimator().run([(circuit, operator)]).result()
print(time.perf_counter() - start)
"""

LARGE_PLAN = """
import pickle, sys, time
from qiskit_derand import plan_measurements
operator, reference = pickle.loads(open(sys.argv[1], "rb").read())
plan_measurements(operator[:50], reference=reference, strategy=sys.argv[2])
start = time.perf_counter()
plan = plan_measurements(operator, 10**6, reference=reference, strategy=sys.argv[2])
seconds = time.perf_counter() - start
assert not plan.bias_bounds[0], "a plan that leaves terms out would be quicker"
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(seconds, int(peak) / 2**20)
"""


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def row(work, ours, peer="", outcome=""):
    print(f"| {work} | {ours} | {peer} | {outcome} |", flush=True)


def faster(work, ours, peer, peer_name):
    row(work, f"{ours:.3g} s", f"{peer_name}, {peer:.3g} s", f"{peer / ours:.1f}× as fast")


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *arguments]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return [float(word) for word in output.split()]


def planning():
    molecule = Molecule("NH3")
    operator = molecule.hamiltonian
    first, second = (molecule.ground_state.sample_counts(250, seed) for seed in (0, 1))
    grouping = seconds(lambda: operator.group_commuting(qubit_wise=True))

    def plan(strategy, shots):
        plan_measurements(operator[:50], strategy=strategy, reference=first)  # warm the kernels
        return seconds(
            lambda: plan_measurements(operator, shots, strategy=strategy, reference=first)
        )

    name = f"NH3 ({len(operator):,} terms)"
    faster(f'"weighted" plan, {name}, 1000 shots', plan("weighted", 1000), grouping, "grouping")
    small = {strategy: plan(strategy, 10_000) for strategy in ("variance", "weighted")}
    faster('"variance" plan, NH3, 10,000 shots', small["variance"], grouping, "grouping")

    # What the estimator does on each step of an optimiser: a new model over known bases.
    terms = collect_terms([read_observables(operator).item()])
    blocks = Blocks(terms)

    def model(counts):
        return Model(blocks, Distribution.from_samples(read_reference(counts)[0], terms))

    known = Design.initial(model(first), minimax=False).searched(10_000, ROUNDS)
    refit = seconds(
        lambda: (
            Design(model(second), known.bases, known.shares, known.priorities, False)
            .balanced(10_000)
            .plan(10_000)
        )
    )
    faster('"variance" refit, NH3, 10,000 shots', refit, grouping, "grouping")
    for strategy, peer in small.items():
        work = f'"{strategy}" plan, NH3, 10 million shots'
        faster(work, plan(strategy, 10**7), peer, "10,000 shots")


def uccsd(molecule):
    shape = molecule.num_qubits // 2, molecule.num_particles, JordanWignerMapper()
    return UCCSD(*shape, initial_state=HartreeFock(*shape))


def estimating():
    rng, backend = np.random.default_rng(0), AerSimulator()
    for name in ("H2", "LiH"):
        molecule = Molecule(name)
        operator, raw = molecule.hamiltonian, uccsd(molecule)
        circuit = transpile(raw, backend, seed_transpiler=0)

        def call(estimator, circuit=circuit, operator=operator):
            values = rng.normal(scale=0.01, size=circuit.num_parameters)
            return estimator.run([(circuit, operator, values)]).result()

        peer = BackendEstimatorV2(backend=backend)
        if name == "H2":
            ours = DerandomizedEstimator()
            call(ours), call(peer)
            times = [seconds(lambda each=each: call(each), 21) for each in (ours, peer)]
            faster("H2 UCCSD, later calls, defaults", *times, "`BackendEstimatorV2`")
            continue
        peer_time = seconds(lambda peer=peer: call(peer), 1)
        state = Statevector(
            circuit.assign_parameters(rng.normal(scale=0.01, size=raw.num_parameters))
        )
        error = grouping_error(
            operator, state, 4096 * len(operator.group_commuting(qubit_wise=True))
        )
        call(DerandomizedEstimator(default_precision=error), QuantumCircuit(12))  # warm the kernels
        ours = DerandomizedEstimator(default_precision=error)
        label = f"LiH UCCSD at an equal error of {1e3 * error:.1f} mHa"
        first = seconds(lambda ours=ours: call(ours), 1)
        faster(f"{label}, first call", first, peer_time, "`BackendEstimatorV2`")
        later = seconds(lambda ours=ours: call(ours), 5)
        faster("the same, later calls", later, peer_time, "`BackendEstimatorV2`")


def noise(shots=100_000):
    backend = AerSimulator.from_backend(GenericBackendV2(6, ["rz", "sx", "x", "cz"], seed=0))
    molecule, rng = Molecule("LiH", active_space=(2, [1, 2, 5])), np.random.default_rng(0)
    circuit = transpile(molecule.ansatz, backend, seed_transpiler=0)
    operator = molecule.hamiltonian.apply_layout(circuit.layout)
    groups = len(operator.group_commuting(qubit_wise=True))

    def call(estimator):
        values = rng.normal(scale=0.01, size=circuit.num_parameters)
        estimator.run([(circuit, operator, values)]).result()

    def later_call(estimator, repeats=11):
        call(estimator)
        return seconds(lambda: call(estimator), repeats)

    options = {"default_precision": (groups / shots) ** 0.5}
    peer = later_call(BackendEstimatorV2(backend=backend, options=options), 3)
    ours = later_call(DerandomizedEstimator(backend, default_shots=shots))
    faster("LiH on 6 qubits of noisy Aer, 100,000 shots", ours, peer, "`BackendEstimatorV2`")
    mitigation = {"mitigate_gates": True, "symmetries": molecule.symmetries}
    ours = later_call(DerandomizedEstimator(backend, default_shots=shots, **mitigation))
    faster("the same, with gate mitigation", ours, peer, "`BackendEstimatorV2` without")
    first = seconds(lambda: call(DerandomizedEstimator(backend, default_shots=shots, **mitigation)))
    faster("the same, first call", first, peer, "`BackendEstimatorV2` without")


def starting():
    with tempfile.TemporaryDirectory() as cache:
        (cold,), (warm,) = (python(FIRST_CALL, NUMBA_CACHE_DIR=cache) for _ in range(2))
    row("first call ever, with imports and compiling", f"{cold:.1f} s")
    row("first call of any later process, with imports", f"{warm:.1f} s")


def scaling():
    # A bent chain of hydrogen atoms has no symmetry to thin out its terms.
    atoms = [("H", (0.9 * i, 0.3 * np.sin(i * i), 0.3 * np.cos(3 * i))) for i in range(17)]
    few, many = heaviest(Molecule(atoms[:10]), 10_000), heaviest(Molecule(atoms), 100_000)
    for strategy in ("variance", "weighted"):
        (short, small), (long, large) = (large_plan(each, strategy) for each in (few, many))
        row(
            f'"{strategy}" plan, {many[0].num_qubits} qubits, 100,000 terms, a million shots',
            f"{long:.0f} s, {large:.2f} GB",
            f"{few[0].num_qubits} qubits and 10,000 terms, {short:.1f} s, {small:.2f} GB",
            f"{long / short:.0f}× the time, {large / small:.1f}× the memory",
        )


def heaviest(molecule, count):
    """A molecule's `count` largest terms, and its Hartree-Fock state."""
    operator = molecule.hamiltonian
    return operator[np.argsort(-abs(operator.coeffs))[:count]], molecule.hartree_fock


def large_plan(problem, strategy):
    """Seconds and peak gigabytes, from a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem")
        path.write_bytes(pickle.dumps(problem))
        return python(LARGE_PLAN, str(path), strategy)


def lattice():
    from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

    edges = sorted({tuple(sorted(edge)) for edge in FakeSherbrooke().coupling_map})
    operator = problems.heisenberg(127, edges)
    clifford, shallow = QuantumCircuit(127), QuantumCircuit(127)
    clifford.h(range(127))
    clifford.cz(*zip(*edges, strict=True))
    shallow.ry(0.7, range(127))
    for first in (0, 1):
        shallow.cx(range(first, 126, 2), range(first + 1, 127, 2))
    for name, circuit in (("Clifford", clifford), ("shallow", shallow)):
        taken = seconds(lambda c=circuit: DerandomizedEstimator().run([(c, operator)]).result(), 1)
        row(f"127-qubit heavy-hex Heisenberg, {name} circuit", f"{taken:.1f} s")


if __name__ == "__main__":
    print("| Work | Time | Compared with | Ratio |\n|---|--:|--:|--:|")
    for part in (planning, estimating, noise, starting, scaling, lattice):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
