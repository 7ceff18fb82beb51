"""The derandomization loop of Huang, Kueng and Preskill (arXiv:2103.07510).

Each shot fixes one letter at a time, from the highest qubit down, taking the letter of lowest
cost. Up to a constant, that cost is minus the *gain* of the terms that are still alive and have
this letter on this qubit:

    gain_l = exp(−decay_l · h_l) · (1 − (1 − ν 3^−r)^(1/u_l)) · (1 − ν 3^−w_l)^(M − m)

with h_l hits so far and r factors left after this one. Only "confidence" has the last factor.
"""

import math

import numpy as np

from ...paulis.hits import ALL, ONE, HitIndex
from ...paulis.terms import Terms
from ...support.bits import IDENTITY, X, Y, Z, pack
from ...support.jit import kernel, lowest_bit

_ETA = 0.9
_SMALLEST_WEIGHT = 1e-100
_UNDERFLOW = 1e-200
_SHOTS_PER_SHIFT = 16


class Derandomizer:
    """Draws the bases of one of the paper's cost functions, a shot at a time."""

    def __init__(self, terms: Terms, strategy: str, budget: int, epsilon: float) -> None:
        self.hits = np.zeros(len(terms), np.int64)
        self._shots_left = budget
        self._allowed = HitIndex(terms.letters).allowed
        columns = np.ascontiguousarray(terms.letters.T)
        self._acting = np.stack([pack(columns == letter) for letter in (X, Y, Z)], axis=1)

        rate = epsilon**2 / 2 if strategy == "confidence" else _ETA / 2
        nu = min(-math.expm1(-rate), 1 - 1e-15)
        weights = np.ones(len(terms))
        if strategy == "weighted":
            weights = np.maximum(terms.magnitudes / terms.magnitudes.max(), _SMALLEST_WEIGHT)
        self._decay = rate / weights
        self._future = np.zeros(len(terms))
        if strategy == "confidence":
            self._future = np.log1p(-nu * 3.0**-terms.sizes)

        # log(−log(1 − ν 3^−r)), in a form that survives any r.
        left = np.arange(terms.num_qubits + 1)
        chance = np.maximum(nu * 3.0**-left, 1e-300)
        log_rate = math.log(nu) - left * math.log(3) + np.log(-np.log1p(-chance) / chance)
        acts = columns != IDENTITY
        exponent = log_rate[np.cumsum(acts, axis=0, dtype=np.int32) - acts] - np.log(weights)
        self._gain = -np.expm1(-np.exp(np.minimum(exponent, 50)))
        self._log_gain = np.where(exponent < -40, exponent, np.log(np.maximum(self._gain, 1e-300)))

    def draw(self, shots: int, min_hits: int = 0) -> np.ndarray:
        """The next `shots` bases, or fewer once every term has `min_hits` hits."""
        bases = np.empty((shots, len(self._allowed)), np.uint8)
        drawn = _derandomize(
            self._allowed,
            self._acting,
            self._gain,
            self._log_gain,
            self._decay,
            self._future,
            self._shots_left,
            min_hits,
            self.hits,
            bases,
        )
        self._shots_left -= drawn
        return bases[:drawn]


@kernel
def _derandomize(
    allowed: np.ndarray,
    acting: np.ndarray,
    gain: np.ndarray,
    log_gain: np.ndarray,
    decay: np.ndarray,
    future: np.ndarray,
    shots_left: int,
    min_hits: int,
    hits: np.ndarray,
    bases: np.ndarray,
) -> int:
    num_terms, num_words = len(hits), allowed.shape[2]
    alive = np.empty(num_words, np.uint64)
    log_weight, weight = np.zeros(num_terms), np.zeros(num_terms)
    lacking, shift, looks_ahead = 0, 0.0, False
    for term in range(num_terms):
        lacking += hits[term] < min_hits
        looks_ahead |= future[term] != 0
    for shot in range(len(bases)):
        if min_hits and not lacking:
            return shot
        # In between, the shift is stale, which at worst sends a choice to the log domain.
        if looks_ahead or shot % _SHOTS_PER_SHIFT == 0:
            shift = -np.inf
            for term in range(num_terms):
                log_weight[term] = future[term] * (shots_left - shot - 1)
                log_weight[term] -= _spent(decay[term], hits[term], min_hits)
                shift = max(shift, log_weight[term])
            for term in range(num_terms):
                weight[term] = _exp(log_weight[term] - shift)

        for word in range(num_words):
            alive[word] = ALL
        for qubit in range(len(allowed) - 1, -1, -1):
            best, best_gain = 0, 0.0
            for letter in range(3):
                total = 0.0
                for word in range(num_words):
                    bits = alive[word] & acting[qubit, letter, word]
                    while bits:
                        term = 64 * word + lowest_bit(bits)
                        total += weight[term] * gain[qubit, term]
                        bits &= bits - ONE
                if total > best_gain:
                    best, best_gain = letter, total
            if best_gain < _UNDERFLOW:
                best = _best_in_log_domain(alive, acting[qubit], log_weight, log_gain[qubit])
            bases[shot, qubit] = best
            for word in range(num_words):
                alive[word] &= allowed[qubit, best, word]

        for word in range(num_words):
            bits = alive[word]
            while bits:
                term = 64 * word + lowest_bit(bits)
                hits[term] += 1
                lacking -= hits[term] == min_hits
                log_weight[term] = -_spent(decay[term], hits[term], min_hits)
                weight[term] = _exp(log_weight[term] - shift)
                bits &= bits - ONE
    return len(bases)


@kernel
def _spent(decay: float, hits: int, min_hits: int) -> float:
    """A term that has its `min_hits` gives way, or a heavy one would take shots without end."""
    return decay * (1e120 if 0 < min_hits <= hits else hits)


@kernel
def _exp(exponent: float) -> float:
    """Flushed to zero early, as arithmetic on subnormal numbers is slow."""
    return math.exp(exponent) if exponent > -600 else 0.0


@kernel
def _best_in_log_domain(
    alive: np.ndarray, acting: np.ndarray, log_weight: np.ndarray, log_gain: np.ndarray
) -> int:
    """The letter of highest gain, when all gains are far below those of the terms that are dead."""
    best, best_gain = 0, -np.inf
    for letter in range(3):
        shift, total = -np.inf, 0.0
        for word in range(len(alive)):
            bits = alive[word] & acting[letter, word]
            while bits:
                term = 64 * word + lowest_bit(bits)
                exponent = log_weight[term] + log_gain[term]
                if exponent > shift:
                    shift, total = exponent, total * math.exp(shift - exponent) + 1
                elif exponent > shift - 40:
                    total += math.exp(exponent - shift)
                bits &= bits - ONE
        if total > 0 and shift + math.log(total) > best_gain:
            best, best_gain = letter, shift + math.log(total)
    return best
