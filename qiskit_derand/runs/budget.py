"""What one parameter set may spend, and how that is split."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """Either `shots` to spend, or a `precision` to meet. Each round returns a new one."""

    shots: int
    precision: float | None
    pilot: int = 0
    """The shots that the pilot took."""
    calibration: int = 0
    """The shots paid toward calibrations."""
    calibration_share: float = 0.0
    """The part of a precision's variance that calibrations use up."""

    @property
    def main(self) -> int:
        """The shots left for the main round, if there is no precision."""
        return self.shots - self.pilot - self.calibration

    @property
    def variance(self) -> float:
        """The variance left for the state's own shots, if there is a precision."""
        assert self.precision is not None
        return (1 - self.calibration_share) * self.precision**2
