"""Minimise a coupled-cluster energy one angle at a time, without gradients or step sizes.

An excitation's generator has the eigenvalues 0 and ±1, so along its angle the energy is exactly
Σ c_k exp(i k θ) over k = −2 … 2. Five energies around the circle fix the curve. They lie far apart,
so shot noise barely moves its minimum.
"""

from collections.abc import Callable

import numpy as np

ENERGIES_PER_ANGLE = 5

_PROBES = np.linspace(0, 2 * np.pi, ENERGIES_PER_ANGLE, endpoint=False)
# A half turn often gives nearly the same energy; noise must not decide to jump there.
_STEPS = np.linspace(-np.pi / 2, np.pi / 2, 20_001)


def probes(angles: np.ndarray, index: int) -> np.ndarray:
    """The rows of angles that fix the curve along one of them. The first is ``angles`` itself."""
    return angles + np.outer(_PROBES, np.arange(len(angles)) == index)


def sweep(energies: Callable[[np.ndarray], np.ndarray], angles: np.ndarray) -> np.ndarray:
    """``angles`` after each has moved to its minimum. ``energies`` takes one set of them a row."""
    angles = np.array(angles, dtype=float)
    for index in range(len(angles)):
        _, first, second = np.fft.rfft(energies(probes(angles, index)))
        curve = (first * np.exp(1j * _STEPS) + second * np.exp(2j * _STEPS)).real
        angles[index] += _STEPS[curve.argmin()]
    return angles
