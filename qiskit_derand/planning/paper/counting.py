"""The strategies that count hits and ignore the state: the paper's three, and random bases."""

import numpy as np

from ...paulis.hits import HitIndex
from ...paulis.terms import Terms
from ...plans.fragments import Fragments
from ...plans.plan_data import PlanData
from ...support.bits import distinct_rows, owners, ranges
from ...support.progress import steps
from .greedy import Derandomizer

_CYCLE = 10_000
"""After this many shots the mix of bases has settled, and a larger budget repeats it."""

_SHOTS_PER_STEP = 1000


def plan_by_counting(
    terms: Terms, strategy: str, shots: int, epsilon: float, rng: np.random.Generator
) -> PlanData:
    """A plan of exactly `shots` shots."""
    if strategy == "random":
        return _plan_from_sequence(terms, _random_bases(terms.num_qubits, shots, rng), shots)
    derandomizer = Derandomizer(terms, strategy, shots, epsilon)
    # "confidence" is never cut short, as its guarantee is for the sequence as a whole.
    sequence = _draw(derandomizer, shots if strategy == "confidence" else min(shots, _CYCLE))
    if len(sequence) < shots:
        sequence = np.vstack([sequence, _draw(derandomizer, shots - len(sequence), min_hits=1)])
    return _plan_from_sequence(terms, sequence, shots)


def plan_until_hit(terms: Terms, strategy: str, min_hits: int, epsilon: float) -> PlanData:
    """A plan that ends as soon as every term has `min_hits` hits."""
    enough = min_hits * len(terms)  # every shot hits a term that still lacks hits
    sequence = _draw(Derandomizer(terms, strategy, enough, epsilon), enough, min_hits)
    return _plan_from_sequence(terms, sequence, len(sequence))


def plan_from_shots(terms: Terms, bases: np.ndarray, shots: np.ndarray) -> PlanData:
    """Estimate each term by its mean over the shots that hit it."""
    start, term = HitIndex(terms.letters).hits(bases)
    basis = owners(start)
    hits = np.bincount(term, shots[basis], len(terms))

    by_term = terms.coefficients.tocsc()
    users = np.diff(by_term.indptr)[term]
    position = ranges(by_term.indptr[term], users)
    basis, term = np.repeat(basis, users), np.repeat(term, users)
    weight = by_term.data[position] * shots[basis] / hits[term]
    observable = by_term.indices[position]
    return PlanData(
        bases=bases,
        shots=shots,
        x=terms.x,
        z=terms.z,
        num_terms=len(terms),
        fragments=Fragments.from_entries(terms.num_observables, observable, basis, term, weight),
        constants=terms.constants,
        bias_bounds=abs(terms.coefficients) @ (hits == 0),
        predicted_variances=terms.coefficients**2 @ ((hits > 0) / np.maximum(hits, 1)),
    )


def _random_bases(num_qubits: int, shots: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(3, size=(shots, num_qubits), dtype=np.uint8)


def _draw(derandomizer: Derandomizer, shots: int, min_hits: int = 0) -> np.ndarray:
    parts = []
    for done in steps(range(0, shots, _SHOTS_PER_STEP), "Choosing bases"):
        parts.append(derandomizer.draw(min(_SHOTS_PER_STEP, shots - done), min_hits))
        if len(parts[-1]) < _SHOTS_PER_STEP:
            break
    return np.vstack(parts)


def _plan_from_sequence(terms: Terms, sequence: np.ndarray, shots: int) -> PlanData:
    """Go round a sequence of bases until `shots` are taken."""
    first, basis = distinct_rows(sequence)
    rounds, rest = divmod(shots, len(sequence))
    counts = rounds * np.bincount(basis) + np.bincount(basis[:rest], minlength=len(first))
    return plan_from_shots(terms, sequence[first], counts)
