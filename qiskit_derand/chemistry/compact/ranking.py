"""Rank excitations by the energy that they gain for their gates.

The ranking is greedy, as in ADAPT-VQE (Grimsley et al., 2019), but on a model that keeps only a
fixed number of determinants, so its cost is polynomial in the size of the molecule. Each angle is
set once, when its excitation is taken. Unlike MP2, this stays finite at stretched bonds and needs
no canonical orbitals.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qiskit_derand.chemistry.compact.determinants import DeterminantSpace
from qiskit_derand.chemistry.compact.excitations import Excitation
from qiskit_derand.chemistry.compact.synthesis import Register

MOST_WIRES = 10
"""Each one doubles the work of finding cheap controls, and of a rehearsal."""

_MODEL_DETERMINANTS = 64
_SHORTLIST = 12
_LEAST_GAIN = 1e-5  # In Hartree.
_CNOTS_PER_PARAMETER = 6  # A parameter costs shots even where it costs no gate.
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 3143)
_DIGITS = 9  # Gains that symmetry makes equal must not be ordered by their rounding errors.


class RankedExcitation(NamedTuple):
    """An excitation, the first guess of its angle, and two energies of the model in Hartree."""

    excitation: Excitation
    angle: float
    gain: float
    gap: float
    """Between the highest and the lowest energy along its angle."""


class _Model(NamedTuple):
    determinants: np.ndarray
    amplitudes: np.ndarray


def rank_excitations(space: DeterminantSpace) -> Iterator[RankedExcitation]:
    """Excitations in the order in which they act. It ends when none gains 0.01 mHa."""
    model = _Model(np.array([space.hartree_fock]), np.ones(1))
    register, pool = Register.empty(space.hartree_fock), list(space.excitations)
    while True:
        if len(register.flips) == MOST_WIRES:
            pool = [each for each in pool if register.spans(each.flip)]
        offers = []
        for excitation in _shortlist(space, model, pool):
            ranked, turned = _best_turn(space, model, excitation)
            if ranked.gain > _LEAST_GAIN:
                grown = register.then(excitation)
                cost = max(grown.cost - register.cost, 0) + _CNOTS_PER_PARAMETER
                offers.append((round(ranked.gain / cost, _DIGITS), ranked, turned, grown))
        if not offers:
            return
        _, ranked, model, register = max(offers, key=lambda offer: offer[0])
        pool.remove(ranked.excitation)
        yield ranked


def _shortlist(space: DeterminantSpace, model: _Model, pool: list[Excitation]) -> list[Excitation]:
    """The most promising, each judged as a system of two levels."""
    if not pool:
        return []
    signs = np.array([each.signs(model.determinants) for each in pool])
    owners, sources = np.nonzero(signs)
    flips = np.array([each.flip for each in pool])
    targets, inverse = np.unique(model.determinants[sources] ^ flips[owners], return_inverse=True)
    pushed = space.matrix(targets, model.determinants) @ model.amplitudes
    amplitudes = model.amplitudes[sources]
    rises = space.energies(targets)[inverse] - space.energies(model.determinants)[sources]
    couplings = np.bincount(
        owners, signs[owners, sources] * amplitudes * pushed[inverse], len(pool)
    )
    half_gaps = np.bincount(owners, amplitudes**2 * rises, len(pool)) / 2
    gains = (np.hypot(half_gaps, couplings) - half_gaps).round(_DIGITS)
    return [pool[index] for index in np.argsort(-gains, kind="stable")[:_SHORTLIST]]


def _best_turn(
    space: DeterminantSpace, model: _Model, excitation: Excitation
) -> tuple[RankedExcitation, _Model]:
    """The angle of least energy, and the model after it."""
    signs = excitation.signs(model.determinants)
    acts = signs != 0
    targets = model.determinants[acts] ^ excitation.flip
    determinants = np.union1d(model.determinants, targets)
    # exp(θ G) ψ is the sum of three vectors, weighted by 1, cos θ and sin θ.
    parts = np.zeros((3, len(determinants)))
    parts[acts.astype(int), np.searchsorted(determinants, model.determinants)] = model.amplitudes
    parts[2, np.searchsorted(determinants, targets)] = (signs * model.amplitudes)[acts]
    weights = np.array([np.ones_like(_ANGLES), np.cos(_ANGLES), np.sin(_ANGLES)])
    small = parts @ space.matrix(determinants, determinants) @ parts.T
    energies = np.einsum("ia,ij,ja->a", weights, small, weights).round(_DIGITS + 2)
    best = int(energies.argmin())
    gain = float(small[:2, :2].sum() - energies[best])

    amplitudes = weights[:, best] @ parts
    kept = np.argsort(-abs(amplitudes).round(_DIGITS), kind="stable")[:_MODEL_DETERMINANTS]
    turned = _Model(determinants[kept], amplitudes[kept] / np.linalg.norm(amplitudes[kept]))
    gap = float(np.ptp(energies))
    return RankedExcitation(excitation, round(float(_ANGLES[best]), 3), gain, gap), turned
