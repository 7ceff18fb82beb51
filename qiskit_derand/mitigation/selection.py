"""Means over the shots of one basis that keep the symmetries (Bonet-Monroig et al., 1807.10050).

Readout error is undone first, on the distribution of strings, since a misread bit can mend a broken
symmetry as well as break a good one. That gives each string a weight, some of them negative.
"""

import zlib
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from ..plans.outcomes import Samples
from ..support.bits import distinct_rows, pack, parity_signs
from .readout import ReadoutCalibration
from .symmetries import Symmetries

ALL_STRINGS_UP_TO = 12
"""On more qubits, readout error is by default undone by sampling."""

_SIGNS_PER_CHUNK = 2**21
_STRINGS_FOR_A_SLOPE = 512


class Selection:
    """One basis's samples, with those that break `symmetries` left out."""

    def __init__(
        self,
        samples: Samples,
        symmetries: Symmetries,
        calibration: ReadoutCalibration | None,
        widest_exact: int = ALL_STRINGS_UP_TO,
    ) -> None:
        self._samples, self.symmetries, self._calibration = samples, symmetries, calibration
        self._undo: _Undo
        if calibration is None or not calibration.errors.any():
            self._undo = _Nothing(samples)
        elif len(calibration.qubits) <= widest_exact:
            self._undo = _Exactly(samples, calibration.factors)
        else:
            self._undo = _BySampling(samples, calibration.factors)
        self._kept = symmetries.hold(self._undo.strings).all(axis=1)
        weights = self._undo.forward(samples.counts / samples.shots)[self._kept]
        self.accepted = int(samples.counts @ symmetries.hold(samples.bits).all(axis=1))
        self.share = float(weights.sum())
        """Of the shots that would have been accepted without readout error."""
        self._strings, self._weights = self._undo.strings[self._kept], weights / (self.share or 1)

    def parities(self, masks: np.ndarray) -> np.ndarray:
        """The mean parity of the kept shots on each packed set of qubits."""
        total = np.zeros(len(masks))
        for rows in _chunks(len(self._strings), len(masks)):
            total += self._weights[rows] @ parity_signs(self._strings[rows], masks)
        return total

    def influences(self, masks: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each sample, a value whose mean errs as that of `weights` · `parities` does.

        Without a calibration, `weights` may have a column for each of several sums.
        """
        values = fragment_values(self._strings, masks, weights)
        centred = np.zeros((len(self._undo.strings), *weights.shape[1:]))
        centred[self._kept] = (values - self._weights @ values) / self.share
        return self._undo.backward(centred)

    def exposures(self, masks: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        """How much of that mean rests on each qubit's calibrated fidelity."""
        if self._calibration is None:
            return 0.0
        mean, width = weights @ self.parities(masks), len(self._calibration.qubits)
        return (
            flip_effects(self._samples, self.symmetries, masks, weights, mean, width) / self.share
        )


def flip_effects(
    samples: Samples,
    symmetries: Symmetries,
    masks: np.ndarray,
    weights: np.ndarray,
    mean: float,
    width: int,
) -> np.ndarray:
    """For each qubit, half of what misreading it takes from a selected sum of this `mean`."""
    chances = np.cumsum(samples.counts) / samples.counts.sum()
    marks = (np.arange(_STRINGS_FOR_A_SLOPE) + 0.5) / _STRINGS_FOR_A_SLOPE
    rows, counts = np.unique(np.searchsorted(chances, marks), return_counts=True)
    effects = []
    for flip in pack(np.eye(width, dtype=bool)):
        flipped = samples.bits[rows] ^ flip
        kept = symmetries.hold(flipped).all(axis=1)
        effects.append(counts[kept] @ (mean - fragment_values(flipped[kept], masks, weights)))
    return np.array(effects) / (2 * _STRINGS_FOR_A_SLOPE)


def fragment_values(bits: np.ndarray, masks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A weighted sum of parities, on each packed bit string."""
    values = np.zeros((len(bits), *weights.shape[1:]))
    for rows in _chunks(len(bits), len(masks)):
        values[rows] = parity_signs(bits[rows], masks) @ weights
    return values


def _chunks(strings: int, masks: int) -> list[slice]:
    size = max(1, _SIGNS_PER_CHUNK // max(masks, 1))
    return [slice(first, first + size) for first in range(0, strings, size)]


class _Undo(Protocol):
    """A linear map from the samples to `strings`, and its transpose."""

    strings: np.ndarray

    def forward(self, chances: np.ndarray) -> np.ndarray: ...

    def backward(self, values: np.ndarray) -> np.ndarray: ...


class _Nothing:
    def __init__(self, samples: Samples) -> None:
        first, self._index = distinct_rows(samples.bits)
        self.strings = samples.bits[first]

    def forward(self, chances: np.ndarray) -> np.ndarray:
        return np.bincount(self._index, chances)

    def backward(self, values: np.ndarray) -> np.ndarray:
        return values[self._index]


class _Exactly:
    """The inverse of each qubit's flips, on all strings."""

    def __init__(self, samples: Samples, factors: np.ndarray) -> None:
        self.strings: np.ndarray = np.arange(2 ** len(factors), dtype=np.uint64)[:, None]
        self._index, self._factors = samples.bits[:, 0].astype(int), factors

    def forward(self, chances: np.ndarray) -> np.ndarray:
        return self._inverse(np.bincount(self._index, chances, len(self.strings)))

    def backward(self, values: np.ndarray) -> np.ndarray:
        return self._inverse(values)[self._index]

    def _inverse(self, vector: np.ndarray) -> np.ndarray:
        for qubit, factor in enumerate(self._factors):
            pairs = vector.reshape(-1, 2, 2**qubit)
            vector = ((1 + factor) * pairs + (1 - factor) * pairs[:, ::-1]).ravel() / 2
        return vector


class _BySampling:
    """The same on average: each shot counts as it is, and once more with some bits flipped."""

    def __init__(self, samples: Samples, factors: np.ndarray) -> None:
        stay, flip = (1 + factors) / 2, (1 - factors) / 2
        sizes = abs(stay) + abs(flip)
        chance = abs(flip) / sizes
        shot = np.repeat(np.arange(len(samples.counts)), samples.counts)
        rng = np.random.default_rng(zlib.crc32(samples.bits.tobytes()))  # a record must repeat it
        # Draw the first flipped qubit, so that no draw is wasted on flipping none.
        firsts = chance * np.cumprod(np.append(1, 1 - chance[:-1]))
        first = rng.choice(len(chance), (len(shot), 1), p=firsts / firsts.sum())
        qubits = np.arange(len(chance))
        flips = (qubits == first) | (qubits > first) & (
            rng.random((len(shot), len(chance))) < chance
        )
        signs = np.where(flips, np.sign(flip), np.sign(stay)).prod(axis=1)
        rows = np.append(np.arange(len(samples.counts)), shot)
        bits = np.vstack([samples.bits, samples.bits[shot] ^ pack(flips)])
        weights = np.append(
            np.full(len(samples.counts), stay.prod()),
            signs * sizes.prod() * firsts.sum() / samples.counts[shot],
        )
        distinct, column = distinct_rows(bits)
        self.strings, self._matrix = bits[distinct], csr_array((weights, (rows, column)))

    def forward(self, chances: np.ndarray) -> np.ndarray:
        return chances @ self._matrix

    def backward(self, values: np.ndarray) -> np.ndarray:
        return self._matrix @ values
