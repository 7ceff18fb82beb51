"""How large a template is once IBM's sampler has twirled and decoupled it."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..timing import duration
from .submitter import TemplateSize

# Low-level instructions, as IBM's guide to job limits counts them.
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_OTHER_GATE, _INITIALISATION = 5, 50
_TWIRL, _DECOUPLING = 7, 17
"""At most, on each qubit in each layer: rz sx rz sx rz, and four pulses between delays."""

_BYTES_PER_GATE, _BYTES_PER_TWIRLED_GATE = 40, 200
"""Above what the client's encoder takes. A twirled gate comes with the rules for drawing it."""


def size_as_run(
    circuit: QuantumCircuit, target: Target, backend: BackendV2 | None, options: Any, twirls: bool
) -> TemplateSize:
    """`options` are the sampler's, and `twirls` says whether they ask for any twirling."""
    decouples = options.dynamical_decoupling.enable is True
    grown = _as_sent(circuit, backend, options) if twirls or decouples else circuit
    added = 0
    if grown is None:
        grown = circuit
        layers = circuit.depth(lambda step: len(step.qubits) > 1) + 2
        added = layers * (_TWIRL * twirls + _DECOUPLING * decouples)
    instructions = _INITIALISATION + max(_instructions_by_qubit(grown).values()) + added
    gates = len(grown.data) + added * circuit.num_qubits // 2
    upload = gates * (_BYTES_PER_TWIRLED_GATE if twirls else _BYTES_PER_GATE)
    return TemplateSize(instructions, duration(grown, target), upload)


def _as_sent(
    circuit: QuantumCircuit, backend: BackendV2 | None, options: Any
) -> QuantumCircuit | None:
    """By the client's own code. None for a sampler that leaves this to the server."""
    with suppress(Exception):  # options that cannot work are reported when the job is submitted
        from qiskit_ibm_runtime.executor_sampler.prepare import prepare

        pub = circuit, np.zeros((1, circuit.num_parameters))
        return prepare([pub], options, 1, backend=backend)[0].items[0].circuit
    return None


def _instructions_by_qubit(circuit: QuantumCircuit) -> Counter:
    counts: Counter = Counter()
    for step in circuit.data:
        cost = _INSTRUCTIONS.get(step.name, _OTHER_GATE)
        for block in getattr(step.operation, "blocks", ()) if step.is_control_flow() else ():
            cost += max(_instructions_by_qubit(block).values(), default=0)
        for qubit in step.qubits:
            counts[qubit] += cost
    return counts
