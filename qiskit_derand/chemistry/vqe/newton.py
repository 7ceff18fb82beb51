"""Minimise an energy in few rounds, each of which probes every angle at once.

A round measures the energy at the present angles and to either side of each. That gives every
slope and curvature. A quadratic fitted to all rounds so far then gives Newton's step, so that
noise averages out, and the couplings between the angles are learned from how the slopes change.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.stats import chi2

SHIFT = 0.4
"""In radians. Wider probes feel shot noise less, but their gate noise is harder to undo."""

_LONGEST_STEP = np.pi / 4
_TYPICAL_COUPLING = 0.25  # Of two angles, relative to their curvatures.
_SOFTEST_MODE = 0.25  # Likewise.
_LEAST_CURVATURE = 0.02  # In Hartree.
_STANDS_OUT, _LEAST_TRUST = 2.0, 0.1
_LEAST_ERROR = 1e-6
_NEGLIGIBLE_GAIN, _HIDDEN_GAIN = 5e-5, 5e-4  # In Hartree.
_SMALL_ANGLES = 0.3  # Their norm.


def probes(angles: np.ndarray) -> np.ndarray:
    """Rows of angles: ``angles`` itself, then each moved up in turn, then each moved down."""
    shifts = SHIFT * np.eye(len(angles))
    return np.vstack([angles, angles + shifts, angles - shifts])


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The energy's first and second derivatives along each of ``angles``, with standard errors."""

    angles: np.ndarray
    slopes: np.ndarray
    slope_errors: np.ndarray
    curvatures: np.ndarray
    curvature_errors: np.ndarray

    @classmethod
    def of(cls, angles: np.ndarray, energies: np.ndarray, errors: np.ndarray) -> Self:
        """From the energies at ``probes(angles)``. Along an angle, they are mostly a sin 2θ."""
        errors = np.maximum(errors, _LEAST_ERROR)
        up, down = np.split(energies[1:], 2)
        both = np.hypot(*np.split(errors[1:], 2))
        first, second = np.sin(2 * SHIFT), np.sin(SHIFT) ** 2
        bend, bend_errors = up + down - 2 * energies[0], np.hypot(both, 2 * errors[0])
        return cls(angles, (up - down) / first, both / first, bend / second, bend_errors / second)


class NewtonStep(NamedTuple):
    """The next angles, and whether another round is unlikely to lower the energy."""

    angles: np.ndarray
    has_converged: bool


def newton_step(rounds: Sequence[Derivatives]) -> NewtonStep:
    """Where all rounds so far put the minimum.

    An angle stays near its first guess unless the shots show that another value is better.
    """
    start, last = rounds[0].angles, rounds[-1]
    scales = np.sqrt(_curvatures(rounds))
    slopes, slope_errors, hessian = _fitted(rounds, scales)
    stiffness, modes = np.linalg.eigh(hessian)
    step = -modes @ (modes.T @ slopes / np.maximum(stiffness, _SOFTEST_MODE)) / scales
    step *= _LONGEST_STEP / max(float(np.linalg.norm(step)), _LONGEST_STEP)

    moved = last.angles + step - start
    trusted = moved * _trust(moved * scales / slope_errors)
    return NewtonStep(start + trusted, _is_flat(last, scales))


def _is_flat(last: Derivatives, scales: np.ndarray) -> bool:
    """Whether the slopes are negligible, or mere noise that is unlikely to hide much.

    Small angles barely affect each other, so one step or a first guess leaves them little to gain.
    """
    gain, hidden = np.sum((np.array([last.slopes, last.slope_errors]) / scales) ** 2, axis=1) / 2
    is_noise = np.sum((last.slopes / last.slope_errors) ** 2) < chi2.ppf(0.8, len(scales))
    hides_little = hidden < _HIDDEN_GAIN or np.linalg.norm(last.angles) < _SMALL_ANGLES
    return bool(gain + hidden < _NEGLIGIBLE_GAIN or (is_noise and hides_little))


def _trust(scores: np.ndarray) -> np.ndarray:
    """The share of each move to make, from its size in standard errors.

    It is James and Stein's share for all moves together, but more for one that stands out.
    """
    together = 1 - 1 / max(float(np.mean(scores**2)), 1.0)
    alone = 1 - _STANDS_OUT**2 / np.maximum(scores**2, _STANDS_OUT**2)
    return np.maximum(alone, max(together, _LEAST_TRUST))


def _distances(rounds: Sequence[Derivatives]) -> np.ndarray:
    return np.array([np.linalg.norm(each.angles - rounds[-1].angles) for each in rounds])


def _curvatures(rounds: Sequence[Derivatives]) -> np.ndarray:
    """For each angle, the slope divided by the way to the minimum of its sinusoid.

    The rounds' curvatures are averaged and raised by their error, as a low one would overshoot.
    """
    values = np.array([each.curvatures for each in rounds])
    errors = np.array([each.curvature_errors for each in rounds])
    weights = 1 / (errors**2 + (_distances(rounds)[:, None] * values) ** 2)
    mean = np.average(values, axis=0, weights=weights)
    curvatures = np.maximum(mean, _LEAST_CURVATURE) + weights.sum(axis=0) ** -0.5
    tangents = np.maximum(2 * abs(rounds[-1].slopes) / curvatures, _LEAST_ERROR)
    return curvatures * tangents / np.arctan(tangents)


def _fitted(
    rounds: Sequence[Derivatives], scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slopes at the last angles, their errors and the Hessian, for the angles times ``scales``.

    In these units the Hessian's diagonal is 1. The rest of it, A, has a Gaussian prior, and the
    slopes of round t are g + (1 + A) d_t for its offset d_t. A far round counts less, since the
    energy is not quite quadratic.
    """
    size = len(scales)
    offsets = np.array([(each.angles - rounds[-1].angles) * scales for each in rounds])
    seen = np.array([each.slopes / scales for each in rounds]) - offsets
    noise = np.array([each.slope_errors / scales for each in rounds]) ** 2
    noise += (_distances(rounds) * np.linalg.norm(offsets, axis=1))[:, None] ** 2 / size

    identity = np.eye(size)
    covariance = np.kron(offsets @ offsets.T, identity)
    covariance += np.einsum("sj,ti->sitj", offsets, offsets).reshape(covariance.shape)
    covariance = _TYPICAL_COUPLING**2 * covariance + np.diag(noise.ravel())
    design = np.tile(identity, (len(rounds), 1))
    weighted = np.linalg.solve(covariance, design)
    uncertainty = np.linalg.inv(design.T @ weighted)
    slopes = uncertainty @ weighted.T @ seen.ravel()
    residuals = np.linalg.solve(covariance, (seen - slopes).ravel()).reshape(seen.shape)
    couplings = _TYPICAL_COUPLING**2 * residuals.T @ offsets
    return slopes, np.sqrt(np.diag(uncertainty)), identity + couplings + couplings.T
