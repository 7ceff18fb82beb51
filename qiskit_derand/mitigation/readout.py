"""Twirled readout error extinction (TREX; van den Berg, Minev and Temme, arXiv:2012.09738).

Once measurements are twirled, readout error multiplies a term's mean by the product of its qubits'
*fidelities*, which twirled measurements of the zero state give. Dividing by it undoes the error.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..plans.outcomes import Outcomes
from ..support.bits import unpack

CALIBRATION_LIFETIME = 15 * 60.0
"""Seconds for which a readout calibration, or a twin's, is taken to hold."""


@dataclass(frozen=True, eq=False)
class ReadoutCalibration:
    """How often each of some device qubits read 1 when it held 0."""

    qubits: np.ndarray
    errors: np.ndarray
    shots: int

    @classmethod
    def from_outcomes(cls, qubits: np.ndarray, outcomes: Outcomes) -> Self:
        merged = outcomes.of_basis(0).merged()
        return cls(qubits, merged.counts @ unpack(merged.bits, len(qubits)), merged.shots)

    def on(self, qubits: np.ndarray) -> Self:
        """The calibration of these qubits, in this order."""
        position = {qubit: index for index, qubit in enumerate(self.qubits)}
        return type(self)(qubits, self.errors[[position[qubit] for qubit in qubits]], self.shots)

    @property
    def fidelities(self) -> np.ndarray:
        fidelities = 1 - 2 * self.errors / self.shots
        # A qubit that reads at random gets a huge error bar, not a division by zero.
        return np.where(abs(fidelities) < self.shots**-0.5, self.shots**-0.5, fidelities)

    @property
    def relative_variances(self) -> np.ndarray:
        """The variance of each fidelity, over its square."""
        return (self.fidelities**-2 - 1) / self.shots

    @property
    def factors(self) -> np.ndarray:
        """What undoes each qubit's error."""
        # The reciprocal of a noisy fidelity is too large on average, by its relative variance.
        return 1 / (self.fidelities * (1 + self.relative_variances))

    def corrections(self, acts: np.ndarray) -> np.ndarray:
        """What to multiply each string by, given which of the qubits it acts on."""
        return np.where(acts, self.factors, 1.0).prod(axis=1)

    def to_json(self) -> dict[str, Any]:
        return {"qubits": self.qubits.tolist(), "errors": self.errors.tolist(), "shots": self.shots}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(np.array(data["qubits"]), np.array(data["errors"]), data["shots"])
