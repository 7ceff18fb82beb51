"""Fermionic excitations, acting on determinants.

A determinant is an integer whose bit m says whether mode m is filled, all α before all β.
"""

from typing import NamedTuple

import numpy as np
from qiskit_nature.second_q.circuit.library.ansatzes.utils import generate_fermionic_excitations


class Excitation(NamedTuple):
    """G = T − T†, where T moves electrons from the modes ``occupied`` to the modes ``virtual``."""

    occupied: tuple[int, ...]
    virtual: tuple[int, ...]

    @property
    def flip(self) -> int:
        """The modes that it fills or empties."""
        return _mask(self.occupied + self.virtual)

    def signs(self, determinants: np.ndarray) -> np.ndarray:
        """For each determinant x, the s in G|x⟩ = s|x ⊕ flip⟩: 1, −1, or 0 where G does not act."""
        is_forward = determinants & self.flip == _mask(self.occupied)
        is_backward = determinants & self.flip == _mask(self.virtual)
        state = np.where(is_backward, determinants ^ self.flip, determinants)
        crossings = np.zeros(len(state), dtype=int)
        for mode in reversed(self.virtual + self.occupied):
            crossings += np.bitwise_count(state & ((1 << mode) - 1))
            state = state ^ (1 << mode)
        return (1 - 2 * (crossings & 1)) * (is_forward.astype(int) - is_backward)


def singles_and_doubles(num_modes: int, num_particles: tuple[int, int]) -> list[Excitation]:
    """Every excitation of one or two electrons from Hartree-Fock that keeps their spins."""
    return [
        Excitation(tuple(occupied), tuple(virtual))
        for rank in (2, 1)
        for occupied, virtual in generate_fermionic_excitations(rank, num_modes // 2, num_particles)
    ]


def _mask(modes: tuple[int, ...]) -> int:
    return sum(1 << mode for mode in modes)
