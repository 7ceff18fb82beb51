"""From complex orbitals with real integrals, such as plane waves or those of definite Lz, to real
orbitals. An orbital and its conjugate give a cosine and a sine, which span the same space.
"""

import numpy as np

_TOLERANCE = 1e-5  # In Hartree. Rounding of this size moves an energy only in second order.


def in_real_orbitals(
    one_body: np.ndarray, two_body: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """h[p, q] and (pq|rs) over real orbitals, or None if some orbital lacks its conjugate.

    The earlier orbital of each conjugate pair becomes the cosine, and the later one the sine.
    """
    conjugation = _conjugation(one_body, two_body)
    size = len(conjugation)
    if not np.array_equal(conjugation @ conjugation, np.eye(size)):
        return None
    partners = abs(conjugation).argmax(axis=0)
    signs = np.sign(partners - np.arange(size)) + np.diag(conjugation)
    mixing = conjugation + np.diag(signs)
    mixing /= np.linalg.norm(mixing, axis=0)
    phases = np.where(signs > 0, 1, 1j)
    pair_phases = np.outer(phases.conj(), phases)

    one_body = mixing.T @ one_body @ mixing * pair_phases
    for _ in range(4):
        two_body = np.tensordot(two_body, mixing, axes=(0, 0))
    two_body = two_body * np.multiply.outer(pair_phases, pair_phases)
    swapped = two_body.real.swapaxes(0, 1)
    if max(abs(one_body.imag).max(), abs(two_body - swapped).max()) > _TOLERANCE:
        return None
    return one_body.real, (two_body.real + swapped) / 2


def _conjugation(one_body: np.ndarray, two_body: np.ndarray) -> np.ndarray:
    """The signed permutation that takes each orbital to its conjugate, if there is one.

    A real potential has real eigenfunctions, up to a phase each. So one random potential gives
    real orbitals, and a second, whose matrix must be real in them, gives the phases.
    """
    rng = np.random.default_rng(0)

    def random_potential() -> np.ndarray:
        real, imaginary = (np.tensordot(two_body, rng.normal(size=one_body.shape)) for _ in "ri")
        return real + real.T + 1j * (imaginary - imaginary.T)

    orbitals = np.linalg.eigh(random_potential()).eigenvectors
    squares = (orbitals.conj().T @ (one_body + random_potential()) @ orbitals) ** 2
    laplacian = np.diag(abs(squares).sum(axis=1)) - squares
    squared_phases = np.exp(1j * np.angle(np.linalg.eigh(laplacian).eigenvectors[:, 0]))
    conjugation = orbitals * squared_phases @ orbitals.T
    return np.rint((conjugation / conjugation.flat[abs(conjugation).argmax()]).real)
