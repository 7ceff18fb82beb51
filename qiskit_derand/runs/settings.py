"""The estimator's options, once checked."""

from dataclasses import dataclass

from ..plans.outcomes import Samples


@dataclass(frozen=True, eq=False)
class Settings:
    strategy: str
    default_shots: int
    max_shots: int
    max_bases: int | None
    reference: tuple[Samples, int] | None
    """Z-basis samples, and their number of qubits."""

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
