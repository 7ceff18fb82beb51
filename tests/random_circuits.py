"""Random circuits that use everything Qiskit allows in a unitary preparation."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter, library
from qiskit.quantum_info import SparsePauliOp, random_clifford, random_statevector, random_unitary

STANDARD = [
    gate
    for gate in library.get_standard_gate_name_mapping().values()
    if isinstance(gate, Gate) and gate.num_qubits
]
LOOK_ALIKES = [
    "h",
    "x",
    "cx",
    "rz",
    "cry",
    "unitary",
    "diagonal",
    "state_preparation",
    "mcx",
    "qft",
]
LOOK_ALIKES += [
    "initialize",
    "barrier",
    "measure",
    "reset",
    "delay",
    "PauliEvolution",
    "kraus",
    "id",
]
FORMULAS = [
    lambda a, b: a,
    lambda a, b: -a,
    lambda a, b: 2 * a - b / 3 + 0.4,
    lambda a, b: a * b,
    lambda a, b: a.sign(),
    lambda a, b: a.abs() - b.cos(),
    lambda a, b: (a * a + 1).log(),
    lambda a, b: a.sin().exp() / (b * b + 2),
    lambda a, b: (a * b).arctan() ** 2,
]


class OnlyAMatrix(Gate):
    def __init__(self, name, matrix):
        super().__init__(name, len(matrix).bit_length() - 1, [])
        self.matrix = matrix

    def __array__(self, dtype=None, copy=None):
        return np.array(self.matrix, dtype)


class RandomCircuits:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.parameters = [Parameter(name) for name in "cab"]

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def angle(self, symbolic):
        if not symbolic or self.rng.random() < 0.4:
            return self.rng.uniform(-4, 4)
        return self.pick(FORMULAS)(self.pick(self.parameters), self.pick(self.parameters))

    def standard(self, width, symbolic):
        gate = self.pick([gate for gate in STANDARD if gate.num_qubits <= width])
        return gate.base_class(*(self.angle(symbolic) for _ in gate.params))

    def composite(self, width, symbolic):
        size, seed = int(self.rng.integers(1, min(width, 3) + 1)), int(self.rng.integers(2**31))
        label = "".join(self.rng.choice(list("XYZ"), size))
        makers = [
            lambda: library.UnitaryGate(random_unitary(2**size, seed)),
            lambda: library.DiagonalGate(np.exp(1j * self.rng.uniform(0, 6, 2**size))),
            lambda: library.StatePreparation(random_statevector(2**size, seed)),
            lambda: library.StatePreparation("".join(self.rng.choice(list("01+-rl"), size))),
            lambda: library.PauliGate(label),
            lambda: library.PauliEvolutionGate(SparsePauliOp(label, 0.7), self.angle(symbolic)),
            lambda: library.QFTGate(size),
            lambda: library.PermutationGate(self.rng.permutation(size)),
            lambda: library.UCRYGate(list(self.rng.uniform(0, 6, 2 ** (size - 1)))),
            lambda: library.UCGate([random_unitary(2, seed + i).data for i in range(2**size // 2)]),
            lambda: random_clifford(size, seed).to_circuit().to_gate(),
            lambda: OnlyAMatrix(self.pick(LOOK_ALIKES), random_unitary(2**size, seed).data),
        ]
        if width > 1:
            makers.append(lambda: library.MCPhaseGate(self.angle(symbolic), width - 1))
            makers.append(lambda: library.MCXGate(width - 1))
        return self.pick(makers)()

    def block(self, width, symbolic, depth, name):
        inner = QuantumCircuit(int(self.rng.integers(1, width + 1)), name=name)
        inner.global_phase = self.rng.uniform(0, 6)
        for _ in range(self.rng.integers(1, 4)):
            self.append(inner, self.gate(inner.num_qubits, symbolic, depth + 1, name == "honest"))
        return inner.to_gate()

    def gate(self, width, symbolic, depth=0, honest=False):
        """Qiskit's own `control` and `inverse` trust names, so they get `honest` gates only."""
        kind = self.rng.random() * (0.62 if depth > 1 else 1)
        if kind < 0.5 or (honest and kind < 0.62):
            return self.standard(width, symbolic)
        if kind < 0.62:
            return self.composite(width, symbolic)
        if kind < 0.78:
            return self.block(
                width, symbolic, depth, "honest" if honest else self.pick(LOOK_ALIKES)
            )
        if kind < 0.83 and not honest:
            gate = self.composite(width, symbolic)
            return gate if isinstance(gate, OnlyAMatrix) else gate.inverse()
        if kind < 0.88 or width == 1:
            return self.gate(width, symbolic, depth + 1, honest=True).inverse()
        base = self.gate(min(width - 1, 2), symbolic, depth + 1, honest=True)
        return base.control(1, ctrl_state=int(self.rng.integers(2)), annotated=False)

    def annotated(self, width):
        base = self.gate(max(width - 1, 1), symbolic=False, depth=1)
        makers = [lambda: Gate.inverse(base, annotated=True)]
        makers += [lambda p=p: Gate.power(base, p, annotated=True) for p in (2, -3)]
        if width > 1:
            makers += [lambda: Gate.control(base, 1, ctrl_state=0, annotated=True)] * 2
        return self.pick(makers)()

    def append(self, circuit, operation):
        qubits = self.rng.permutation(circuit.num_qubits)[: operation.num_qubits]
        circuit.append(operation, qubits.tolist())

    def circuit(self, width):
        """A circuit, and the same without the boxes and measurements that `Statevector` refuses."""
        plain, dressed = QuantumCircuit(width), QuantumCircuit(width)
        for _ in range(self.rng.integers(2, 9)):
            kind, part = self.rng.random(), QuantumCircuit(width)
            if kind < 0.03:
                part.append(
                    library.HamiltonianGate(np.array([[1, 1j], [-1j, 0]]), self.angle(1)), [0]
                )
            elif kind < 0.06:
                self.append(part, random_clifford(width, int(self.rng.integers(2**31))))
            elif kind < 0.14:
                self.append(part, self.annotated(width))
            elif kind < 0.18:
                part.barrier()
            else:
                self.append(part, self.gate(width, symbolic=True))
            plain.compose(part, inplace=True)
            if self.rng.random() < 0.1:
                dressed.box(part, dressed.qubits, [])
            else:
                dressed.compose(part, inplace=True)
        if self.rng.random() < 0.2:
            dressed.measure_all()
            dressed.delay(32, 0)
            dressed.barrier()
        return dressed, plain

    def observable(self, width):
        count = self.rng.integers(1, 5)
        labels = ["".join(self.rng.choice(list("IXYZ"), width)) for _ in range(count)]
        return SparsePauliOp(labels, self.rng.normal(size=count))
