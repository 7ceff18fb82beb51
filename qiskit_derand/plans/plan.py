"""A measurement plan: which bases to measure, how often, and how to weigh the outcomes."""

import math
import operator
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Self

import numpy as np
from qiskit.primitives import BitArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from ..paulis.hits import HitIndex
from ..support import storage
from ..support.bits import labels, letters_from_xz, unpack
from ..support.checks import positive_number
from .estimates import evaluate
from .outcomes import Outcomes, read_samples
from .plan_data import PlanData

_FORMAT, _VERSION = "plan", 1


class MeasurementPlan:
    """Bases, shots and weights for estimating some observables.

    Get one from `plan_measurements` or `load`. A plan is immutable. To run it yourself, apply `h`
    to measure X, or `sdg` and then `h` to measure Y, read every qubit, and call `estimate`.
    """

    def __init__(self, data: PlanData) -> None:
        self._data = data

    def __repr__(self) -> str:
        bases, qubits = self._data.bases.shape
        return f"<MeasurementPlan: {sum(self.shots)} shots in {bases} bases on {qubits} qubits>"

    @property
    def bases(self) -> list[str]:
        """Distinct labels over X, Y and Z, with qubit 0 last."""
        return labels(self._data.bases)

    @property
    def shots(self) -> list[int]:
        """The number of shots to take in each basis."""
        return self._data.shots.tolist()

    @property
    def bias_bounds(self) -> np.ndarray:
        """For each observable, the sum of |coefficient| over the terms that go unmeasured."""
        return self._data.bias_bounds.copy()

    @property
    def predicted_stds(self) -> np.ndarray:
        """Each observable's standard error under the planner's model of the state.

        Without a reference, and for every strategy but "variance", the model takes all terms as
        independent fair coins, which overstates a molecule's error several times.
        """
        return np.sqrt(self._data.predicted_variances)

    def shots_for(self, precision: float) -> int:
        """The shots at which this mix of bases brings every predicted error to `precision`."""
        ratio = self.predicted_stds.max() / positive_number("precision", precision)
        return max(len(self._data.shots), math.ceil(self._data.shots.sum() * ratio**2))

    def confidence_bound(self, epsilon: float) -> float:
        """Conf(ε) = Σ_l exp(−ε² h_l / 2), where h_l shots hit term l (arXiv:2103.07510).

        If it is at most δ/2, the mean parities of all terms are within ε of their expectation
        values with probability 1 − δ.
        """
        data, width = self._data, self._data.bases.shape[1]
        x, z = (unpack(words[: data.num_terms], width) for words in (data.x, data.z))
        hits = HitIndex(letters_from_xz(x, z)).count(data.bases, data.shots)
        return float(np.exp(-0.5 * positive_number("epsilon", epsilon) ** 2 * hits).sum())

    def fragments(self, observable: int = 0) -> list[SparsePauliOp]:
        """One operator per basis, measurable in it.

        They add up to the observable, less its unmeasured terms. The first carries the constant.
        """
        data, width = self._data, self._data.bases.shape[1]
        count = len(data.constants)
        if not -count <= operator.index(observable) < count:
            raise IndexError(f"there is no observable {observable}: the plan has {count}")
        basis, term, weight = data.fragments.of(observable % count)
        # An identity after the last string, so that index -1 can hold the constant.
        x, z = (np.pad(unpack(words, width), ((0, 1), (0, 0))) for words in (data.x, data.z))
        cuts = np.searchsorted(basis, np.arange(1, len(data.shots)))
        operators: list[SparsePauliOp] = []
        for strings, weights in zip(np.split(term, cuts), np.split(weight, cuts), strict=True):
            constant = 0.0 if operators else data.constants[observable]
            if constant or not len(strings):
                strings, weights = np.append(-1, strings), np.append(constant, weights)
            operators.append(
                SparsePauliOp(PauliList.from_symplectic(z[strings], x[strings]), weights)
            )
        return operators

    def estimate(
        self, counts: Iterable[Mapping[str, int] | BitArray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """`(evs, stds)`, with a value for each observable, from counts or a `BitArray` per basis.

        Bit 0 stands for eigenvalue +1. A basis may have got more or fewer shots than planned, but
        needs at least one.
        """
        if isinstance(counts, Mapping | BitArray):
            raise TypeError("counts must be a list, with one counts dict or BitArray per basis")
        data, counts = self._data, list(counts)
        if len(counts) != len(data.shots):
            raise ValueError(f"got {len(counts)} sets of counts for {len(data.shots)} bases")
        outcomes = Outcomes.join(
            [
                read_samples(each, len(label), f"counts for basis {label}")
                for each, label in zip(counts, self.bases, strict=True)
            ]
        )
        estimates = evaluate([(data, outcomes)])
        return data.constants + estimates.means, estimates.stds

    def save(self, path: storage.FilePath) -> None:
        """Write the plan as versioned JSON."""
        storage.write_atomically(path, storage.dumps(_FORMAT, _VERSION, self._data.to_json()))

    @classmethod
    def load(cls, path: storage.FilePath) -> Self:
        """Read a plan that `save` wrote, in this release or an earlier one."""
        text = Path(path).read_bytes()
        return cls(storage.loads(text, _FORMAT, _VERSION, PlanData.from_json, str(path)))
