"""Pauli strings pulled back through Clifford gates, to the start of a circuit."""

from collections.abc import Sequence

Pauli = tuple[int, int, int]
"""i^k X^x Z^z as (x, z, k), where bit q of x and z is qubit q's."""

IDENTITY: Pauli = (0, 0, 0)


class CliffordFrame:
    """Follows a Clifford circuit C gate by gate. It holds C† X C and C† Z C for each qubit."""

    def __init__(self, width: int) -> None:
        self.x: list[Pauli] = [(1 << qubit, 0, 0) for qubit in range(width)]
        self.z: list[Pauli] = [(0, 1 << qubit, 0) for qubit in range(width)]

    def apply(self, name: str, on: Sequence[int]) -> None:
        """Append `s`, `sx`, `x`, `cz`, `cx` or `ecr`. A delay or a barrier does nothing."""
        x, z, a, b = self.x, self.z, on[0], on[-1]
        if name == "s":
            x[a] = product(x[a], z[a], 3)
        elif name == "sx":
            z[a] = product(x[a], z[a], 1)
        elif name == "x":
            z[a] = product(z[a], IDENTITY, 2)
        elif name == "cz":
            x[a], x[b] = product(x[a], z[b]), product(x[b], z[a])
        elif name == "cx":
            x[a], z[b] = product(x[a], x[b]), product(z[a], z[b])
        elif name == "ecr":
            for part, qubits in (("s", (a,)), ("sx", (b,)), ("cx", on), ("x", (a,))):
                self.apply(part, qubits)

    def turn(self, qubit: int, quarters: int) -> None:
        """Append an `rz` by so many times π/2."""
        for _ in range(quarters % 4):
            self.x[qubit] = product(self.x[qubit], self.z[qubit], 3)


def product(left: Pauli, right: Pauli, power: int = 0) -> Pauli:
    """i^power · left · right."""
    power += left[2] + right[2] + 2 * (left[1] & right[0]).bit_count()
    return left[0] ^ right[0], left[1] ^ right[1], power % 4


def anticommute(left: Pauli, right: Pauli) -> bool:
    return bool((left[0] & right[1] ^ left[1] & right[0]).bit_count() & 1)


def sign_of(pauli: Pauli) -> int:
    """±1: a Hermitian Pauli over the plain tensor product of its letters."""
    x, z, power = pauli
    return 1 - (power - (x & z).bit_count()) % 4
