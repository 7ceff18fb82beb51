"""Groups of commuting Pauli strings that all have the value +1 on a state."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..support.bits import IDENTITY as FREE
from ..support.bits import X, Z, as_integers, as_words, letters_from_xz, pack, unpack
from .clifford import IDENTITY, Pauli, product, sign_of
from .skeleton import set_bits


@dataclass(frozen=True)
class PauliGroup:
    """The products of some `generators`, each with the sign that makes its value +1."""

    generators: tuple[Pauli, ...] = ()

    def __len__(self) -> int:
        return len(self.generators)

    def where(self, faults: Callable[[Pauli], int]) -> Self:
        """The subgroup on which `faults` is zero. It must be linear, from Paulis to bit masks."""
        pivots: dict[int, tuple[int, Pauli]] = {}
        kept = []
        for pauli in self.generators:
            mask = faults(pauli)
            while mask.bit_length() in pivots:
                other_mask, other = pivots[mask.bit_length()]
                mask, pauli = mask ^ other_mask, product(pauli, other)
            if mask:
                pivots[mask.bit_length()] = mask, pauli
            elif pauli != IDENTITY:
                kept.append(pauli)
        return type(self)(tuple(kept))

    def independent(self) -> Self:
        """Without the generators that are products of earlier ones, whatever their sign."""
        size = max((max(x, z).bit_length() for x, z, _ in self.generators), default=0)
        pivots: dict[int, int] = {}
        kept = []
        for pauli in self.generators:
            bits = pauli[0] << size | pauli[1]
            while bits.bit_length() in pivots:
                bits ^= pivots[bits.bit_length()]
            if bits:
                pivots[bits.bit_length()] = bits
                kept.append(pauli)
        return type(self)(tuple(kept))

    def diagonal(self) -> Self:
        """The subgroup of Z strings."""
        return self.where(lambda pauli: pauli[0])

    def shown_by(self, basis: np.ndarray) -> Self:
        """The subgroup whose values can be read from a shot in a basis of X, Y and Z."""
        has_x, has_z = as_integers(pack(np.array([basis != Z, basis != X])))
        return self.where(lambda pauli: pauli[0] & has_z ^ pauli[1] & has_x)

    def completed(self, letters: np.ndarray) -> np.ndarray:
        """Bases from rows of letters, whose free qubits show the generators that fit, or Z."""
        bases, width = letters.copy(), letters.shape[1]
        for x, z, _ in sorted(self.generators, key=lambda pauli: pauli[0].bit_count()):
            wanted = letters_from_xz(*unpack(as_words([x, z], width), width))
            acts = wanted != FREE
            fits = ((bases[:, acts] == wanted[acts]) | (bases[:, acts] == FREE)).all(axis=1)
            bases[np.ix_(fits, acts)] = wanted[acts]
        return np.minimum(bases, Z)

    def on(self, qubits: Sequence[int]) -> Self:
        """The subgroup that acts on `qubits` alone, with `qubits[j]` renumbered as j."""
        outside = ~sum(1 << qubit for qubit in qubits)
        size = max((max(x, z).bit_length() for x, z, _ in self.generators), default=0)
        inside = self.where(lambda pauli: (pauli[0] & outside) << size | pauli[1] & outside)
        return type(self)(tuple(restricted(inside.generators, qubits)))

    def shortened(self) -> Self:
        """The same group, with each generator multiplied by others while that shortens it."""
        paulis, has_changed = list(self.generators), True
        while has_changed:
            has_changed = False
            for i, (x, z, _) in enumerate(paulis):
                for j, other in enumerate(paulis):
                    shorter = (x ^ other[0] | z ^ other[1]).bit_count() < (x | z).bit_count()
                    if shorter and i != j:
                        paulis[i] = x, z, _ = product(paulis[i], other)
                        has_changed = True
        return type(self)(tuple(paulis))

    def to_json(self) -> list[Any]:
        return [[f"{x:x}", f"{z:x}", power] for x, z, power in self.generators]

    @classmethod
    def from_json(cls, data: list[Any]) -> Self:
        return cls(tuple((int(x, 16), int(z, 16), int(power)) for x, z, power in data))


def signed(x: int, z: int, sign: int) -> Pauli:
    """±1 times the tensor product of the letters that `x` and `z` spell."""
    return x, z, ((x & z).bit_count() + 1 - sign) % 4


def restricted(paulis: Iterable[Pauli], qubits: Sequence[int]) -> list[Pauli]:
    """The letters on `qubits` alone, with `qubits[j]` renumbered as j."""
    bit_of = {qubit: 1 << position for position, qubit in enumerate(qubits)}

    def gathered(bits: int) -> int:
        return sum(bit_of.get(qubit, 0) for qubit in set_bits(bits))

    return [signed(gathered(each[0]), gathered(each[1]), sign_of(each)) for each in paulis]
