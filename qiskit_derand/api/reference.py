"""Read a user's hint of what the state looks like in the Z basis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray

from ..backends.aer.ideal import sample_z_basis
from ..plans.outcomes import Samples, read_samples

Reference = str | Mapping[str, float] | BitArray | QuantumCircuit

_CIRCUIT_SHOTS = 2048
_SHOTS_BEHIND_PROBABILITIES = 10_000


def read_reference(reference: Any) -> tuple[Samples, int]:
    """Z-basis samples that stand for `reference`, and their number of qubits."""
    samples, width = _read(reference)
    samples = samples.merged()
    if len(samples.counts) == 1:  # a Hartree-Fock circuit says no more than its bit string
        samples = Samples(samples.bits, np.ones(1, np.int64))
    return samples, width


def _read(reference: Any) -> tuple[Samples, int]:
    if isinstance(reference, QuantumCircuit):
        if reference.num_parameters:
            raise ValueError("the reference circuit has unbound parameters; assign them first")
        return sample_z_basis(reference, _CIRCUIT_SHOTS), reference.num_qubits
    if isinstance(reference, BitArray):
        return read_samples(reference, reference.num_bits, "reference"), reference.num_bits
    if isinstance(reference, str):
        reference = {reference: 1}
    if not isinstance(reference, Mapping):
        raise TypeError(
            "reference must be a bit string, a dict of counts or a circuit, "
            f"not {type(reference).__name__}"
        )
    first = next(iter(reference), None)
    if not isinstance(first, str) or not first.strip():
        raise ValueError("reference must hold at least one bit string, such as '0011'")
    width = len(first.replace(" ", ""))
    return read_samples(_as_counts(reference), width, "reference"), width


def _as_counts(weights: Mapping) -> Mapping:
    values = list(weights.values())
    if all(isinstance(value, float) and 0 <= value <= 1 for value in values):
        return {key: round(value * _SHOTS_BEHIND_PROBABILITIES) for key, value in weights.items()}
    return weights
