"""Random bases, a letter for each qubit, with outcomes weighed by their inverse hit probability."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qiskit_derand.chemistry.benchmark.method import MeasurementScheme
from qiskit_derand.chemistry.benchmark.moments import compatible, masks, sum_over_pairs
from qiskit_derand.chemistry.benchmark.sampling import measure
from qiskit_derand.chemistry.sparse_state import pack_bits, parity_signs

_SHOTS_AT_ONCE = 4096
_MAX_ROUNDS = 1000


class ClassicalShadow(MeasurementScheme):
    """X, Y and Z equally often (Huang, Kueng and Preskill, arXiv:2002.08953)."""

    @cached_property
    def letter_probabilities(self) -> np.ndarray:
        """A row for each qubit, a column for each of Z, X and Y."""
        return np.full((self.state.num_qubits, 3), 1 / 3)

    def exact_error(self, shots: int, rng: np.random.Generator) -> tuple[float, float]:
        return float(np.sqrt(self._one_shot_variance / shots)), 0.0

    def deviation(self, shots: int, rng: np.random.Generator) -> float:
        batches = np.diff([*range(0, shots, _SHOTS_AT_ONCE), shots])
        return sum(self._sum_of_estimates(batch, rng) for batch in batches) / shots - self.energy

    @cached_property
    def _letters(self) -> np.ndarray:
        """A row for each term: 0 for I, 1 for Z, 2 for X and 3 for Y."""
        return 2 * self.terms.paulis.x + self.terms.paulis.z

    def _inverse_probabilities(self, probabilities: np.ndarray) -> np.ndarray:
        """For each term and qubit, 1 / the probability of the term's letter there; 1 for I."""
        table = np.insert(probabilities, 0, 1.0, axis=1)
        return 1 / table[np.arange(len(table)), self._letters]

    @cached_property
    def _one_shot_variance(self) -> float:
        """Σ a_j a_k ⟨P_j P_k⟩ / Π β − E² over compatible pairs, Π over the qubits they share."""
        x, z = masks(self.terms)
        j, k = np.nonzero(compatible(x, z, x, z))
        logs = np.log(self._inverse_probabilities(self.letter_probabilities))
        shared = np.exp((logs @ (self._letters > 0).T)[j, k])
        coefficients = self.terms.coeffs.real
        weights = sparse.coo_array((coefficients[j] * coefficients[k] * shared, (j, k)))
        return max(sum_over_pairs(self.state, x, z, weights) - self.energy**2, 0.0)

    def _sum_of_estimates(self, shots: int, rng: np.random.Generator) -> float:
        letters = np.column_stack(
            [rng.choice([1, 2, 3], shots, p=row) for row in self.letter_probabilities]
        )
        bases = pack_bits(letters >> 1), pack_bits(letters & 1)
        x, z = masks(self.terms)
        signs = compatible(x, z, *bases) * parity_signs(x | z, measure(self.state, *bases, rng))
        inverse_hit = self._inverse_probabilities(self.letter_probabilities).prod(axis=1)
        return float((self.terms.coeffs.real * inverse_hit) @ signs.sum(axis=1))


class LocallyBiasedShadow(ClassicalShadow):
    """Letter probabilities β that minimise Σ a² / Π β (Hadfield et al., arXiv:2006.15788)."""

    @cached_property
    def letter_probabilities(self) -> np.ndarray:
        # The cost is convex, and in one qubit's β it is Σ c / β + const, least at β ∝ √c.
        probabilities = np.full((self.state.num_qubits, 3), 1 / 3)
        for _ in range(_MAX_ROUNDS):
            previous = probabilities.copy()
            for qubit, letters in enumerate(self._letters.T):
                others = np.delete(self._inverse_probabilities(probabilities), qubit, axis=1)
                costs = self.terms.coeffs.real**2 * others.prod(axis=1)
                roots = np.sqrt(np.bincount(letters, costs, minlength=4)[1:])
                if roots.any():
                    probabilities[qubit] = roots / roots.sum()
            if np.allclose(probabilities, previous, rtol=0, atol=1e-9):
                break
        return probabilities
