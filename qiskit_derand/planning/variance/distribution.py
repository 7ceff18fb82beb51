"""What the planner takes the state's Z-basis distribution to be."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...paulis.terms import Terms
from ...plans.outcomes import Samples
from ...support.bits import distinct_rows, pack, parity_signs, unpack

_FLIPS_PER_SAMPLE_SET = 0.4
"""K samples are smoothed by flipping each bit with this probability over K."""

_FLIP_OF_A_BIT_STRING = 0.003
_MAX_EXCITED = 0.2
_PRIOR_EXCITATIONS = 10
_CAUTIOUS_EXCITATIONS, _CAUTIOUS_FLIPS_IN_ALL = 1, 3
_RELIEF, _CAUTIOUS_RELIEF = 0.9, 0.5
"""The part of the bit flips that a guess which fits the samples replaces."""

_MAX_STRINGS = 768


@dataclass(frozen=True, eq=False)
class Distribution:
    """Bit strings with their probabilities, each bit then flipped with probability `flip`."""

    bits: np.ndarray
    probabilities: np.ndarray
    flip: float

    @classmethod
    def blind(cls, num_qubits: int) -> Self:
        """Every bit a fair coin, so that all terms are uncorrelated and have variance 1."""
        return cls(pack(np.zeros((1, num_qubits), bool)), np.ones(1), 0.5)

    @classmethod
    def from_samples(
        cls, samples: Samples, terms: Terms, *, cautious: bool = False, drift: float = 0.0
    ) -> Self:
        """Samples, filled in with the outcomes that so few are likely to have missed.

        Near its ground state, a Hamiltonian itself says which those are: the strings that it
        couples to the commonest one. That guess counts as a few observations, and replaces blind
        bit flips as far as it accounts for the samples. `drift` adds to the flip probability.

        The guess makes for better plans but can understate a variance. A `cautious` one, for
        meeting a precision, keeps closer to the samples.
        """
        prior, flips = _PRIOR_EXCITATIONS, _FLIPS_PER_SAMPLE_SET
        if cautious:
            prior, flips = _CAUTIOUS_EXCITATIONS, min(1, _CAUTIOUS_FLIPS_IN_ALL / terms.num_qubits)
        shots, merged = samples.shots, samples.merged()
        seen = cls(merged.bits, merged.counts / shots, flips / shots).thinned(_MAX_STRINGS)
        commonest = merged.bits[merged.counts.argmax()]
        neighbours, odds = _first_order_excitations(terms, commonest)
        bits, probabilities = seen.bits, seen.probabilities
        flip = _FLIP_OF_A_BIT_STRING if shots == 1 else seen.flip
        if len(odds):
            excited = shots - merged.counts.max()
            rate = min(odds.sum(), _MAX_EXCITED) if shots == 1 else (excited + 1) / (shots + 2)
            guess = cls(neighbours, odds / odds.sum(), 0.0).thinned(_MAX_STRINGS)
            trust = 1 if shots == 1 else prior / (prior + excited)
            bits = np.vstack([bits, commonest, guess.bits])
            guessed = np.append(1 - rate, rate * guess.probabilities)
            probabilities = np.append((1 - trust) * probabilities, trust * guessed)
            if shots > 1:
                known = distinct_rows(np.vstack([neighbours, merged.bits]))[1][len(odds) :]
                explained = merged.counts[known < len(odds)].sum()
                flip *= 1 - (_CAUTIOUS_RELIEF if cautious else _RELIEF) * (explained + 1) / (
                    excited + 1
                )
        return cls(bits, probabilities, min(flip + drift, 0.5))

    @property
    def is_blind(self) -> bool:
        return self.flip == 0.5

    def thinned(self, limit: int) -> Self:
        """At most `limit` bit strings, by systematic resampling."""
        if len(self.bits) <= limit:
            return self
        drawn = np.searchsorted(np.cumsum(self.probabilities), (np.arange(limit) + 0.5) / limit)
        kept, counts = np.unique(drawn, return_counts=True)
        return type(self)(self.bits[kept], counts / limit, self.flip)

    def damping(self, masks: np.ndarray) -> np.ndarray:
        """How much the flips shrink the mean parity on each packed set of qubits."""
        return (1 - 2 * self.flip) ** np.bitwise_count(masks).sum(axis=-1)

    def occupations(self, num_qubits: int) -> np.ndarray:
        """The probability that each qubit reads 1."""
        return self.flip + (1 - 2 * self.flip) * self.probabilities @ unpack(self.bits, num_qubits)


def _first_order_excitations(terms: Terms, string: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bit strings that the first observable couples to `string`, and their odds against it.

    Each is taken with `string` as a two-level system, which stays finite where levels cross.
    """
    coefficients = terms.coefficients[[0]].toarray()[0]
    off, diagonal = ~terms.diagonal & (coefficients != 0), terms.diagonal & (coefficients != 0)
    if not off.any() or not diagonal.any():
        return terms.x[:0], np.zeros(0)
    x, z = terms.x[off], terms.z[off]
    first, target = distinct_rows(x)
    elements = coefficients[off] * parity_signs(string[None], z)[0]
    elements = elements * 1j ** (np.bitwise_count(x & z).sum(axis=1) % 4)
    coupling = np.hypot(np.bincount(target, elements.real), np.bincount(target, elements.imag))
    strongest = np.argsort(-coupling, kind="stable")[: 4 * _MAX_STRINGS]
    strongest = strongest[coupling[strongest] > 1e-9 * abs(elements).max()]
    neighbours = string ^ x[first[strongest]]

    strings = np.vstack([string, neighbours])
    parts = np.array_split(strings, 1 + len(strings) * diagonal.sum() // 2**20)
    energies = np.concatenate(
        [parity_signs(part, terms.z[diagonal]) @ coefficients[diagonal] for part in parts]
    )
    angles = np.arctan2(2 * coupling[strongest], abs(energies[1:] - energies[0]))
    return neighbours, np.tan(angles / 2) ** 2 + 1e-300
