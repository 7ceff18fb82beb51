"""Make a user's circuit runnable on a target, once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, StagedPassManager, generate_preset_pass_manager
from qiskit_aer import AerSimulator

from ..support.cache import Cache
from .angles import Angles, lift_angles
from .final_measurements import without_final_measurements
from .fingerprint import fingerprint
from .flatten import NeedsValues, flatten, without_stretches
from .targets import (
    bounds_angles,
    bounds_rzz,
    for_aer,
    has_plugins,
    is_native,
    is_wired,
    unsupported,
)
from .twirl import Twirl

_CACHED_CIRCUITS = 64


@dataclass(frozen=True, eq=False)
class Preparation:
    """A circuit in the target's own gates, without final measurements."""

    key: bytes
    circuit: QuantumCircuit
    """Its parameters are the gate angles themselves."""
    positions: np.ndarray
    """Where each qubit of the user's circuit ends up."""
    angles: Angles
    """From the values of the user's parameters to those of `circuit`."""
    twirl: Twirl | None = None
    """If set, each row draws a twirl of the gates."""
    derived: Cache = field(default_factory=lambda: Cache(16))
    """What others build from this circuit."""

    @classmethod
    def of(
        cls, key: bytes, circuit: QuantumCircuit, positions: Sequence[int], names: list[str]
    ) -> Self:
        lifted, angles = lift_angles(circuit, names)
        lifted.metadata = {}
        return cls(key, lifted, np.array(positions), angles)

    def bound(self, angles: np.ndarray) -> Self:
        """The circuit with numbers for its angles."""
        circuit = _unshared(self.circuit).assign_parameters(angles)
        return replace(self, key=self.key + angles.tobytes(), circuit=circuit, derived=Cache(16))


class CircuitStore:
    """Where compiled circuits are kept from one process to the next. This one keeps none.

    A device's calibration changes by the day, and with it the qubits that a circuit is given.
    """

    def get(self, key: bytes) -> tuple[QuantumCircuit, Sequence[int]] | None:
        return None

    def put(self, key: bytes, circuit: QuantumCircuit, positions: Sequence[int]) -> None:
        """`positions` say where each qubit of the user's circuit ends up."""


class Compiler:
    """Transpiles logical circuits, and checks transpiled ones, for one backend.

    `sends_bound` says that each circuit will pass through `finished` before it is sent.
    """

    def __init__(
        self, backend: BackendV2, pass_manager: PassManager | None = None, sends_bound: bool = False
    ) -> None:
        self._is_aer = is_aer = isinstance(backend, AerSimulator)
        self.target = for_aer(backend.target) if is_aer else backend.target
        # A backend brings its own translation and scheduling plugins, and a target does not.
        self._for = {"target": self.target} if is_aer else {"backend": backend}
        self._pass_manager = pass_manager
        self._has_plugins, self._sends_bound = has_plugins(backend), sends_bound
        self.bounds_rzz = not is_aer and bounds_rzz(backend)
        self.store = CircuitStore()
        self._cache: Cache[Preparation] = Cache(_CACHED_CIRCUITS)

    def prepare(
        self, circuit: QuantumCircuit, sets: Sequence[np.ndarray]
    ) -> list[tuple[Preparation, np.ndarray]]:
        """A preparation and its angles for each parameter set. `circuit` is left alone."""
        try:
            preparation = self._prepared(circuit)
        except NeedsValues:
            return [(self._prepared(_assigned(circuit, values)), np.zeros(0)) for values in sets]
        return [(preparation, preparation.angles.at(values)) for values in sets]

    def finished(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        """Whole, bound circuits after the backend's own translation and scheduling, if it has any.

        These plugins wrap angles into a device's range, or drop what no Z measurement would show.
        So they need the numbers, and must see the rotations that choose the basis.
        """
        if not self._has_plugins and not bounds_angles(self.target):
            return circuits
        preset = generate_preset_pass_manager(1, seed_transpiler=0, **self._for)
        manager = StagedPassManager(
            ["translation", "scheduling"],
            translation=preset.translation,
            scheduling=preset.scheduling,
        )
        return [manager.run(circuit) for circuit in circuits]

    def idle(self, width: int) -> Preparation:
        """The zero state of the target's first `width` qubits."""
        circuit = QuantumCircuit(self.target.num_qubits or width)
        return Preparation.of(b"idle", circuit, range(circuit.num_qubits), [])

    def check(self, circuit: QuantumCircuit, hint: str) -> None:
        """Raise unless the target supports every instruction on its qubits."""
        for name, qubits in unsupported(circuit, self.target):
            raise ValueError(f"the backend does not support {name} on qubits {qubits}; {hint}")

    def _prepared(self, circuit: QuantumCircuit) -> Preparation:
        key = fingerprint(circuit)
        preparation = self._cache.get(key)
        if preparation is None:
            names = [parameter.name for parameter in circuit.parameters]
            compiled = self.store.get(key)
            if compiled is None or any(unsupported(compiled[0], self.target)):
                compiled = self._compile(circuit)
                if is_wired(self.target):
                    self.store.put(key, *compiled)
            preparation = Preparation.of(key, *compiled, names)
            self._cache.put(key, preparation)
        return preparation

    def _compile(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, Sequence[int]]:
        width, available = circuit.num_qubits, self.target.num_qubits
        if available and width > available:
            raise ValueError(f"the circuit has {width} qubits and the backend only {available}")
        flat = flatten(circuit, partial(is_native, target=self.target))
        bare = without_final_measurements(without_stretches(flat) if self._is_aer else flat)
        is_logical, wired = circuit.layout is None, is_wired(self.target)
        if not is_logical and wired:
            self.check(bare, "the circuit has a layout, so transpile it for this backend")
            return bare, range(width)
        fits = next(unsupported(bare, self.target), None) is None
        chosen = self._pass_manager if is_logical else None
        if fits and chosen is None and (not wired or width == available):
            return bare, range(width)
        try:
            compiled = self._transpile(bare, wired) if chosen is None else self._by(chosen, bare)
        except QiskitError as error:
            raise ValueError(
                f"the circuit cannot be transpiled for the backend: {error}"
            ) from error
        self.check(compiled, "the pass manager must be one for this backend")
        moved = is_logical and compiled.layout is not None
        return compiled, compiled.layout.final_index_layout() if moved else range(width)

    def _transpile(self, circuit: QuantumCircuit, wired: bool) -> QuantumCircuit:
        if not wired:
            return generate_preset_pass_manager(0, **self._for).translation.run(circuit)
        # With measurements in place, the layout steers clear of qubits that read out badly.
        measured = circuit.measure_all(inplace=False)
        manager = generate_preset_pass_manager(2, seed_transpiler=0, **self._for)
        if self._sends_bound:
            manager.scheduling = None
        return _bare(manager.run(measured), circuit)

    def _by(self, manager: PassManager, circuit: QuantumCircuit) -> QuantumCircuit:
        if not self._has_plugins:
            return manager.run(circuit)
        closed = circuit.copy()
        closed.barrier()  # or a plugin may drop the last phases
        return _bare(manager.run(closed), circuit)


def _bare(compiled: QuantumCircuit, original: QuantumCircuit) -> QuantumCircuit:
    bare = without_final_measurements(compiled, spare=original.clbits)
    bare._layout = compiled.layout
    return bare


def _assigned(circuit: QuantumCircuit, values: np.ndarray) -> QuantumCircuit:
    """Whole numbers go in as integers, which a delay in `dt` needs."""
    numbers = [int(value) if value.is_integer() else value for value in values.tolist()]
    try:
        return _unshared(circuit).assign_parameters(numbers)
    except (QiskitError, ArithmeticError, TypeError) as error:
        raise ValueError(f"the circuit does not take these parameter values: {error}") from error


def _unshared(circuit: QuantumCircuit) -> QuantumCircuit:
    """Qiskit's copy shares the gates in boxes and branches, so binding alters the original."""
    if not circuit.has_control_flow_op():
        return circuit.copy()
    copy = circuit.copy_empty_like()
    for step in circuit.copy().data:
        if step.is_control_flow() and getattr(step.operation, "blocks", None):
            blocks = [_unshared(block) for block in step.operation.blocks]
            step = step.replace(step.operation.replace_blocks(blocks))
        copy._append(step)
    return copy
