"""The estimator's options, once checked."""

from dataclasses import dataclass, field
from typing import Any

from ..paulis.observables import Observable
from ..plans.outcomes import Samples

UNLIMITED_SHOTS = 2**52


@dataclass(frozen=True, eq=False)
class Settings:
    strategy: str
    default_shots: int
    max_shots: int
    max_bases: int | None
    reference: tuple[Samples, int] | None
    """Z-basis samples, and their number of qubits."""
    mitigate_readout: bool | None
    mitigate_gates: bool | str
    symmetries: list[tuple[Observable, float]]
    find_symmetries: bool
    is_seeded: bool
    sampler_options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_mitigated(self) -> bool:
        return bool(self.mitigate_gates or self.symmetries or self.find_symmetries)

    def content(self) -> list[Any]:
        """All that a result depends on. Journals hold its digest, so its form must not change."""
        hint = self.reference and (
            self.reference[0].bits,
            self.reference[0].counts,
            self.reference[1],
        )
        symmetries = [
            (s.num_qubits, s.z, s.coefficients, s.constant, v) for s, v in self.symmetries
        ]
        limits = self.default_shots, self.max_shots, self.max_bases
        mitigation = self.mitigate_readout, self.mitigate_gates
        content = [self.strategy, limits, hint, mitigation, symmetries, self.sampler_options]
        return content + ["find_symmetries"] * self.find_symmetries

    def check_cost(self, pub: int, shots: float, verb: str = "would take") -> None:
        if shots > self.max_shots:
            amount = f"{shots:,.0f}" if shots < 1e15 else f"{shots:.1e}"
            raise ValueError(
                f"pub {pub} {verb} {amount} shots, which is over max_shots={self.max_shots:,}; "
                "ask for less, or raise max_shots"
            )

    def check_enough(self, left: int, least: int) -> None:
        if left < least:
            raise ValueError(
                f"default_shots={self.default_shots} is too few: it leaves {max(left, 0)} for a "
                f"plan that needs at least {least}, given the mitigation and the sampler's "
                "twirling options"
            )
