"""References and symmetries on a circuit's qubits, though they may predate its layout."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from ..paulis.observables import Observable
from ..plans.outcomes import Samples
from ..support.bits import pack, unpack

_GRADIENT_ANCILLAS = {"aux", "qr_aux"}
"""The registers that qiskit-algorithms' linear-combination gradients add to a circuit."""


def seen_from(
    circuit: QuantumCircuit, qubits: np.ndarray, samples: Samples, width: int
) -> Samples | None:
    """A reference's bits on some of a circuit's qubits. None where an ancilla has been added."""
    source = _sources(circuit, width, "the reference")
    if circuit.layout is None and width < circuit.num_qubits:
        return None
    return Samples(pack(unpack(samples.bits, width + 1)[:, source[qubits]]), samples.counts)


def symmetry_readings(
    operators: Sequence[Observable], circuit: QuantumCircuit
) -> list[list[Observable]]:
    """The operators on the circuit's qubits, in each way that the user may have meant.

    Where a layout only reorders the qubits, their number does not say whether they are logical.
    """
    if not operators:
        return []
    readings = [
        [_moved(each, _sources(circuit, each.num_qubits, "a symmetry")) for each in operators]
    ]
    logical = circuit.layout.final_index_layout() if circuit.layout else []
    if logical != sorted(logical) and {each.num_qubits for each in operators} == {len(logical)} == {
        circuit.num_qubits
    }:
        readings.append([_moved(each, _logical_numbers(circuit)) for each in operators])
    return readings


def _moved(operator: Observable, sources: np.ndarray) -> Observable:
    z = pack(unpack(operator.z, operator.num_qubits + 1)[:, sources])
    return replace(operator, num_qubits=len(sources), x=np.zeros_like(z), z=z)


def _sources(circuit: QuantumCircuit, width: int, name: str) -> np.ndarray:
    """For each qubit of a circuit, its number among `width` that may predate the circuit's layout.

    An ancilla gets the number `width`, whose bit is zero.
    """
    logical = circuit.layout.final_index_layout() if circuit.layout else []
    has_an_ancilla = width == circuit.num_qubits - 1 and any(
        r.name in _GRADIENT_ANCILLAS for r in circuit.qregs[-1:]
    )
    if width != circuit.num_qubits and width == len(logical):
        return _logical_numbers(circuit)
    if width != circuit.num_qubits and not has_an_ancilla:
        raise ValueError(f"{name} has {width} qubits and the circuit {circuit.num_qubits}")
    return np.arange(circuit.num_qubits)


def _logical_numbers(circuit: QuantumCircuit) -> np.ndarray:
    logical = circuit.layout.final_index_layout()
    numbers = np.full(circuit.num_qubits, len(logical))
    numbers[logical] = np.arange(len(logical))
    return numbers
