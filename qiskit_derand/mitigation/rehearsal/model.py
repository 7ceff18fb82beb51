"""What can be worked out of a circuit and its observables before any shot."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...circuits.clifford import Pauli, anticommute
from ...circuits.pauli_group import PauliGroup
from ...circuits.skeleton import Rotation, nearest_skeleton
from ...circuits.twirl import Twirl
from ...paulis.terms import Terms
from ...support.bits import as_integers, distinct_rows, pack, rows_in
from ..selection import fragment_values
from .paths import Paths, heaviest_paths
from .states import StateSimulator

_MOST_STRINGS, _MOST_ROTATIONS = 4096, 4096
_SEARCH_STEPS = 10**6
"""Of strings times rotations."""

_DEAREST_STATE = 2**20
"""In amplitudes. Past this, too few faulty states could be simulated to learn from them."""


class CircuitModel:
    """A twirlable circuit at given angles, and the *tracked* strings that are measured on it.

    Those are the heaviest terms with their ghosts, and each qubit's Z where that has a certain
    value on the skeleton. Arrays over strings have one more place, for all that are not tracked.

    Args:
        twirl: The circuit's steps.
        angles: The angle of each `rz` step.
        is_variable: Whether each of those depends on a parameter.
        qubits: The circuit's qubits that are measured.
        terms: The observables, on those qubits.
    """

    def __init__(
        self,
        twirl: Twirl,
        angles: np.ndarray,
        is_variable: np.ndarray,
        qubits: Sequence[int],
        terms: Terms,
    ) -> None:
        self.twirl, self.angles, self.qubits, self.terms = twirl, angles, qubits, terms
        self.skeleton = skeleton = nearest_skeleton(
            twirl.steps, twirl.width, angles.tolist(), is_variable.tolist(), qubits
        )
        self.bit_string = skeleton.bit_string(qubits)
        self.is_expanded = len(skeleton.rotations) <= _MOST_ROTATIONS
        """False if the circuit has too many rotations for paths or states."""

        most = min(_MOST_STRINGS, _SEARCH_STEPS // max(len(skeleton.rotations), 1))
        heaviest = np.argsort(-terms.magnitudes, kind="stable")[:most]
        x, z = terms.x[heaviest], terms.z[heaviest]
        singles = pack(np.eye(len(qubits), dtype=bool))[: len(qubits) * self.has_bit_string]
        flips = x.any(axis=1)
        x, z = np.vstack([x, x[flips], 0 * singles]), np.vstack([z, (x & z)[flips], singles])
        first = distinct_rows(np.hstack([x, z]))[0]
        self.x, self.z = x[first], z[first]
        self.magnitudes = np.pad(terms.magnitudes[heaviest], (0, len(first) - len(heaviest)))

        pairs = zip(as_integers(self.x), as_integers(self.z), strict=True)
        self._strings = [skeleton.pulled_back(*pair, qubits) for pair in pairs]
        self.paths = self._paths_through(skeleton.merged)
        """Those that twins are chosen from."""

    def __len__(self) -> int:
        return len(self.x)

    @property
    def has_bit_string(self) -> bool:
        return self.bit_string is not None

    @cached_property
    def fine_paths(self) -> Paths:
        """Through the rotations as they stand. Two that cancel do not, if a fault comes between."""
        skeleton = self.skeleton
        is_same = len(skeleton.rotations) == len(skeleton.merged)
        return self.paths if is_same else self._paths_through(skeleton.rotations)

    @cached_property
    def simulator(self) -> StateSimulator | None:
        """None where the state is too large."""
        if not self.is_expanded:
            return None
        reads_z = bool(self.terms.diagonal.any())
        simulator = StateSimulator(self.skeleton, self._strings, self.qubits, reads_z)
        return simulator if simulator.cost() <= _DEAREST_STATE else None

    @cached_property
    def sizes(self) -> np.ndarray:
        """How large each string's noiseless mean may be."""
        if self.simulator is not None:
            return np.nan_to_num(abs(self.noiseless_means(self.angles))).round(3)
        means = np.bincount(self.paths.string, self.paths.weights, len(self))
        doubts = self.paths.neglected if self.is_expanded else 1.0
        return np.append(abs(means) + doubts, 0).clip(0, 1).round(3)

    def tracked(self, terms: Terms) -> np.ndarray:
        """The number of each term among the tracked strings."""
        return rows_in(np.hstack([self.x, self.z]), np.hstack([terms.x, terms.z]))

    def noiseless_means(self, angles: np.ndarray) -> np.ndarray:
        """Of the tracked strings, at these angles of the `rz` steps. NaN where it is not known."""
        means = np.full(len(self) + 1, np.nan)
        if (simulator := self.simulator) is not None:
            means[:-1] = 0
            means[:-1][simulator.is_reachable] = simulator.means(simulator.noiseless(angles))[0]
        return means

    def noiseless_z_means(self, angles: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """The same for any Z strings, where there is a `simulator`."""
        assert self.simulator is not None
        strings, chances = self.simulator.z_distributions(self.simulator.noiseless(angles))
        return fragment_values(masks, strings, chances[0])

    def noiseless_values(self, angles: np.ndarray) -> np.ndarray:
        """The same for the observables, without their constants."""
        terms = self.terms
        means = self.noiseless_means(angles)[self.tracked(terms)]
        if self.simulator is not None and (unknown := np.isnan(means) & terms.diagonal).any():
            means[unknown] = self.noiseless_z_means(angles, terms.z[unknown])
        return terms.coefficients @ means

    def kept_by_all_paths(self, group: PauliGroup) -> PauliGroup:
        """The subgroup that commutes with every rotation, so that twins have it too."""
        axes = {each.axis[:2]: each.axis for each in self.skeleton.merged}.values()

        def broken(pauli: Pauli) -> int:
            start = self.skeleton.pulled_back(pauli[0], pauli[1], self.qubits)
            return sum(anticommute(start, axis) << k for k, axis in enumerate(axes))

        return group.where(broken)

    def _paths_through(self, rotations: Sequence[Rotation]) -> Paths:
        strings, kept = (self._strings, rotations) if self.is_expanded else ([], [])
        return heaviest_paths(strings, kept, self.twirl.width)
