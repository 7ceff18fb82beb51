"""The bit strings that rotations can reach from the zero state."""

from collections.abc import Iterable

from ...circuits.clifford import Pauli


class AxisSpan:
    """The span over GF(2) of some axes' X parts, with a basis in their order of appearance."""

    def __init__(self, axes: Iterable[Pauli]) -> None:
        self._basis: list[int] = []
        self._by_top_bit: dict[int, int] = {}
        self.ranks: list[int] = []
        """The dimension after each axis."""
        for x, _, _ in axes:
            if rest := self._reduced(x)[0]:
                self._by_top_bit[rest.bit_length()] = len(self._basis)
                self._basis.append(rest)
            self.ranks.append(len(self._basis))

    def __len__(self) -> int:
        return len(self._basis)

    def coordinates(self, x: int) -> int | None:
        """The basis vectors that add up to `x`, as a bit mask. None if `x` is outside."""
        rest, coordinates = self._reduced(x)
        return None if rest else coordinates

    def projected(self, pauli: Pauli) -> Pauli | None:
        """The Pauli as it acts on coordinates. None if it leads out of the span."""
        if (x := self.coordinates(pauli[0])) is None:
            return None
        z = sum(((pauli[1] & each).bit_count() & 1) << j for j, each in enumerate(self._basis))
        return x, z, pauli[2]

    def _reduced(self, x: int) -> tuple[int, int]:
        coordinates = 0
        while (index := self._by_top_bit.get(x.bit_length())) is not None:
            x, coordinates = x ^ self._basis[index], coordinates ^ 1 << index
        return x, coordinates
