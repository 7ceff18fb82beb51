"""Choose Clifford *twins*: circuits with the same noisy gates, and outcomes that are known.

With π/2 for the rotations at which a path takes the sine, and 0 for the others, the path's string
has the value ±1. Noise shrinks that by exactly the path's factor.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...circuits.skeleton import QUARTER
from ...support.bits import Z, distinct_rows, letters_from_xz, unpack
from .model import CircuitModel
from .paths import MOST_SINES, Paths

_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class TwinSet:
    """Twins, the most important first. Twin `twin[i]` shows the path numbered `path[i]`."""

    quarters: np.ndarray
    """The quarter turns of each `rz` step in the skeleton."""
    sines: np.ndarray
    """For each twin, the slots that get one more, padded with −1."""
    bases: np.ndarray
    shares: np.ndarray
    """Of the shots. They add up to 1."""
    chances: np.ndarray
    """The chance that each had of being chosen."""
    path: np.ndarray
    twin: np.ndarray

    def __len__(self) -> int:
        return len(self.bases)

    @cached_property
    def key(self) -> bytes:
        """Equal for the same twins of one circuit, whatever their shares."""
        parts = self.quarters % 4, self.sines, self.bases
        return hashlib.blake2b(b"".join(each.tobytes() for each in parts), digest_size=16).digest()

    @property
    def angles(self) -> np.ndarray:
        """A row of `rz` angles for each twin."""
        quarters = np.tile(np.append(self.quarters, 0), (len(self), 1))
        quarters[np.arange(len(self))[:, None], self.sines] += 1
        return QUARTER * (quarters[:, :-1] % 4)


def reference_twin(model: CircuitModel) -> TwinSet:
    """The skeleton alone, measured in Z."""
    nothing, one = np.zeros(0, int), np.ones(1)
    sines, bases = np.full((1, MOST_SINES), -1), np.full((1, len(model.qubits)), Z, np.uint8)
    return TwinSet(model.skeleton.quarters, sines, bases, one, one, nothing, nothing)


def path_twins(
    model: CircuitModel, paths: Paths, importance: np.ndarray, most: int
) -> TwinSet | None:
    """At most so many twins, sampled in proportion to the `importance` of the paths they show.

    Systematic sampling spreads them evenly over the terms, and needs no random number.
    """
    if not importance.any():
        return None
    x, y = model.x[paths.string], (model.x & model.z)[paths.string]
    first, candidate = distinct_rows(np.hstack([x, y, paths.sines.astype(np.uint64)]))
    masses = np.bincount(candidate, importance) / importance.sum()
    masses[masses < _NEGLIGIBLE * masses.max()] = 0
    chances = _inclusion_chances(masses, most)
    order = np.lexsort(np.hstack([x, y])[first].T)
    is_hit = np.diff(np.floor(np.cumsum(chances[order]) + 0.5), prepend=0) > 0
    chosen = order[is_hit]
    stood_for = masses[chosen] / chances[chosen]
    rank = np.argsort(-stood_for.round(9), kind="stable")
    chosen, stood_for = chosen[rank], stood_for[rank]

    number = np.full(len(first), -1)
    number[chosen] = np.arange(len(chosen))
    (shown,) = np.nonzero(number[candidate] >= 0)
    width, lead = len(model.qubits), first[chosen]
    bases = np.minimum(letters_from_xz(unpack(x[lead], width), unpack(y[lead], width)), Z)
    return TwinSet(
        model.skeleton.quarters,
        paths.sines[lead],
        bases.astype(np.uint8),
        stood_for / stood_for.sum(),
        chances[chosen],
        shown,
        number[candidate[shown]],
    )


def noise_probes(model: CircuitModel, most: int) -> TwinSet | None:
    """Twins to learn the noise from. Light paths are favoured, as they feel other faults."""
    sizes = np.maximum(model.magnitudes, model.magnitudes.max() / len(model.qubits) / 10)
    paths = model.fine_paths
    return path_twins(model, paths, sizes[paths.string] * np.sqrt(paths.masses), most)


def _inclusion_chances(masses: np.ndarray, count: int) -> np.ndarray:
    """In proportion to the masses but at most 1, and adding up to `count` if there are so many."""
    is_sure = np.zeros(len(masses), bool)
    while rest := masses[~is_sure].sum():
        chances = np.where(is_sure, 1.0, masses * (count - is_sure.sum()) / rest)
        if (chances <= 1).all():
            return chances
        is_sure |= chances > 1
    return is_sure.astype(float)
