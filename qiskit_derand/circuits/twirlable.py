"""A circuit rewritten so that it can be twirled, folded and rounded by its angles alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Gate, ParameterVector, Qubit
from qiskit.exceptions import QiskitError
from scipy.sparse import csr_array

from ..support.cache import Cache
from .angles import Angles, lift_angles
from .compiler import Compiler, Preparation
from .flatten import STANDARD
from .targets import in_native_gates
from .twirl import ENTANGLERS, GateStep, Twirl


class Turn(NamedTuple):
    """An `rz` by `offset`, plus `sign` times the source angle `source` if there is one."""

    qubit: int
    offset: float
    source: int | None = None
    sign: float = 1.0


@dataclass(frozen=True, eq=False)
class Twirlable:
    """A preparation whose parameters are the angles of its `twirl`'s `rz` steps."""

    preparation: Preparation
    twirl: Twirl
    _matrix: csr_array
    _offsets: np.ndarray
    _sources: Angles | None

    @property
    def is_variable(self) -> np.ndarray:
        """Whether each of its angles depends on a parameter."""
        return np.diff(self._matrix.indptr) > 0

    def angles(self, original: np.ndarray) -> np.ndarray:
        """Its angles, from those of the circuit that it was made of."""
        sources = original if self._sources is None else self._sources.at(original)
        return self._matrix @ sources + self._offsets


def twirlable(preparation: Preparation, compiler: Compiler) -> Twirlable:
    """The same unitary, with a pair of pulses added wherever a twirl would lack one."""
    known = preparation.derived.get("twirlable")
    if known is None:
        names = [parameter.name for parameter in preparation.circuit.parameters]
        circuit, sources = lift_angles(_in_simple_gates(preparation.circuit, compiler), names)
        known = from_steps(
            _steps_of(circuit), len(sources.uses), preparation, b"twirlable", compiler
        )
        preparation.derived.put("twirlable", known := replace(known, _sources=sources))
    return known


def _in_simple_gates(circuit: QuantumCircuit, compiler: Compiler) -> QuantumCircuit:
    entanglers = [name for name in ENTANGLERS if name in compiler.target] or ["cx"]
    basis = ["rz", "sx", "x", "reset", "delay", "barrier", *entanglers]
    basis += ["id"] if "id" in compiler.target else []
    for step in circuit.data:
        if step.name not in (*basis, "initialize") and not isinstance(step.operation, Gate):
            raise ValueError(_not_unitary(step.name))
    if set(circuit.count_ops()) <= set(basis):
        return circuit
    try:
        gates = [name for name in basis if name != "barrier"]  # which Qiskit refuses here
        return transpile(circuit, basis_gates=gates, optimization_level=0)
    except QiskitError as error:
        raise ValueError(f"mitigate_gates cannot twirl this circuit: {error}") from error


def _not_unitary(name: str) -> str:
    return f"mitigate_gates needs a circuit that can be run backwards, and this one has a {name}"


def _steps_of(circuit: QuantumCircuit) -> Iterator[GateStep | Turn]:
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    touched: set[Qubit] = set()
    for step in circuit.data:
        on = tuple(index[qubit] for qubit in step.qubits)
        if step.name == "reset":
            if touched.intersection(step.qubits):
                raise ValueError(_not_unitary("reset"))
        elif step.name == "rz":
            angle = step.params[0]
            is_open = bool(getattr(angle, "parameters", None))
            yield Turn(on[0], 0.0, angle.index) if is_open else Turn(on[0], float(angle))
        else:
            yield GateStep(step.name, on, step.operation if step.name == "delay" else None)
        if step.name not in ("reset", "barrier", "delay", "id"):
            touched.update(step.qubits)


def sx_inverse(qubit: int) -> list[GateStep | Turn]:
    """sx†, with one pulse."""
    return [Turn(qubit, np.pi), GateStep("sx", (qubit,)), Turn(qubit, np.pi)]


def _padded(steps: Iterable[GateStep | Turn]) -> Iterator[GateStep | Turn]:
    """With sx and its inverse wherever a twirl would lack an sx.

    An entangler needs one before it and one after it, and an `x` or `id` one anywhere before it.
    """
    pulsed: set[int] = set()
    entangled: set[int] = set()

    def pad(qubits: Iterable[int]) -> Iterator[GateStep | Turn]:
        for qubit in sorted(set(qubits) - pulsed):
            yield from [GateStep("sx", (qubit,)), *sx_inverse(qubit)]

    for step in steps:
        if isinstance(step, GateStep) and step.name in ENTANGLERS:
            yield from pad(step.qubits)
            pulsed.difference_update(step.qubits)
            entangled.update(step.qubits)
        elif isinstance(step, GateStep) and step.name == "sx":
            pulsed.update(step.qubits)
        elif isinstance(step, GateStep) and step.name in ("x", "id"):
            yield from pad(first := set(step.qubits) - entangled)
            pulsed.update(first)
        yield step
    yield from pad(entangled)


def _merged(steps: list[GateStep | Turn]) -> tuple[list[GateStep], list[list[Turn]]]:
    """The steps with their `rz`, and the turns that add up to each of those.

    One `rz` goes before each gate on one qubit and after each `sx`. Qubits that only wait get none.
    """
    gates = [step for step in steps if isinstance(step, GateStep)]
    busy = {q for step in gates if step.name not in ("barrier", "delay") for q in step.qubits}
    merged: list[GateStep] = []
    sums: list[list[Turn]] = []
    pending: dict[int, list[Turn]] = defaultdict(list)

    def flush(qubits: Iterable[int]) -> None:
        for qubit in [qubit for qubit in qubits if qubit in pending]:
            merged.append(GateStep("rz", (qubit,)))
            sums.append(pending.pop(qubit))

    for step in steps:
        if isinstance(step, Turn):
            pending[step.qubit].append(step)
            continue
        if step.name in ("sx", "x", "id", "delay") and step.qubits[0] in busy:
            pending.setdefault(step.qubits[0], [])
        flush(step.qubits)
        merged.append(step)
        if step.name == "sx":
            pending[step.qubits[0]] = []
    flush(sorted(pending))
    return merged, sums


def from_steps(
    raw: Iterable[GateStep | Turn],
    sources: int,
    origin: Preparation,
    kind: bytes,
    compiler: Compiler,
) -> Twirlable:
    """A variant of `origin`, told apart by `kind`, whose turns follow so many `sources` angles."""
    steps, sums = _merged(list(_padded(raw)))
    circuit = QuantumCircuit(origin.circuit.num_qubits)
    angles = iter(ParameterVector("turn", len(sums)))
    for name, on, operation in steps:
        if name == "rz":
            circuit.rz(next(angles), on[0])
        elif name == "barrier":
            circuit.barrier(*on)
        else:
            qubits = [circuit.qubits[qubit] for qubit in on]
            circuit._append(CircuitInstruction(operation or STANDARD[name], qubits))
    circuit = in_native_gates(circuit, compiler.target)
    compiler.check(circuit, "so its gates cannot be twirled")

    twirl = Twirl(steps, circuit.num_qubits)
    key = origin.key + kind
    preparation = replace(origin, key=key, circuit=circuit, twirl=twirl, derived=Cache(16))
    linked = [(row, t) for row, turns in enumerate(sums) for t in turns if t.source is not None]
    cells = np.array([(row, turn.source) for row, turn in linked], int).reshape(-1, 2).T
    matrix = csr_array(([turn.sign for _, turn in linked], tuple(cells)), (len(sums), sources))
    offsets = np.array([sum(turn.offset for turn in turns) for turns in sums], float)
    return Twirlable(preparation, twirl, matrix, offsets, None)
