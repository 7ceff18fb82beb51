"""How a run's shots and device time are divided between the search and the final energy."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from qiskit_derand.backends.timing import SECONDS_PER_JOB

SHOTS, FINAL_SHOTS = 16_384, 250_000
SWEEPS, MOST_ROUNDS = 3, 5
JOBS_PER_CALL = 2  # A pilot, and the main round.
SECONDS_PER_CALL = JOBS_PER_CALL * SECONDS_PER_JOB

_SEARCH_SHARE, _MOST_FOR_A_ROUND = 0.6, 0.2
_SECONDS_TO_EARN_A_ROUND = 10 * SECONDS_PER_CALL
_FEWEST_SHOTS, _FEWEST_FINAL_SHOTS = 2000, 10_000


class Schedule(NamedTuple):
    """At most ``calls`` of the search, with ``energies`` of ``shots`` each, then the final one."""

    calls: int
    energies: int
    shots: int
    final_shots: int

    @property
    def jobs(self) -> int:
        return JOBS_PER_CALL * (self.calls + 1)

    @property
    def total_shots(self) -> int:
        return self.calls * self.energies * self.shots + self.final_shots

    def seconds(self, seconds_per_shot: float) -> float:
        return self.jobs * SECONDS_PER_JOB + self.total_shots * seconds_per_shot


@dataclass(frozen=True)
class VqeBudget:
    """The limits that the user set, and None for each that is left to the run."""

    qpu_seconds: float | None
    shots: int | None
    final_shots: int | None
    sweeps: int | None

    def one_at_a_time(self, num_parameters: int, energies: int, *, on_device: bool) -> Schedule:
        """For a call of so many ``energies`` for each parameter in each sweep."""
        sweeps = self.sweeps
        if sweeps is None:
            # One step finds the minimum along a lone parameter, and a device charges for more.
            sweeps = 1 if on_device and num_parameters == 1 else SWEEPS
        shots, final_shots = self.shots or SHOTS, self.final_shots or FINAL_SHOTS
        return Schedule(sweeps * num_parameters, energies, shots, final_shots)

    def all_at_once(self, num_parameters: int, seconds_per_shot: float) -> Schedule:
        """For a call in each round. It overruns ``qpu_seconds`` if that is too little."""
        energies, seconds = 2 * num_parameters + 1, self.qpu_seconds
        rounds = self.sweeps if num_parameters else 0
        if seconds is None:
            rounds = MOST_ROUNDS if rounds is None else rounds
            return Schedule(rounds, energies, self.shots or SHOTS, self.final_shots or FINAL_SHOTS)
        if rounds is not None:
            return self._divided(seconds, rounds, energies, seconds_per_shot)
        most = min(max(int(seconds // _SECONDS_TO_EARN_A_ROUND), 1), MOST_ROUNDS)
        for rounds in range(most, 0, -1):
            schedule = self._divided(seconds, rounds, energies, seconds_per_shot)
            is_lopsided = schedule.final_shots < (1 - _SEARCH_SHARE) * schedule.total_shots - 1
            if self.allows(schedule, seconds_per_shot) and (self.final_shots or not is_lopsided):
                break
        return schedule

    def allows(self, schedule: Schedule, seconds_per_shot: float) -> bool:
        return self.qpu_seconds is None or schedule.seconds(seconds_per_shot) <= self.qpu_seconds

    def check(self, schedule: Schedule, seconds_per_shot: float) -> None:
        """Raise unless the schedule fits into ``qpu_seconds``."""
        if not self.allows(schedule, seconds_per_shot):
            is_set = self.shots or self.final_shots or self.sweeps
            raise ValueError(
                f"{self.qpu_seconds:g} s of device time are too few: the run needs "
                f"{math.ceil(schedule.seconds(seconds_per_shot)):,} s, for {schedule.jobs} jobs "
                f"and {schedule.total_shots:,} shots; allow more time"
                + (", or ask for fewer shots or sweeps" if is_set else "")
            )

    def _divided(self, seconds: float, rounds: int, energies: int, price: float) -> Schedule:
        total = int((seconds - (rounds + 1) * SECONDS_PER_CALL) / price) - 1
        search = min(_SEARCH_SHARE, _MOST_FOR_A_ROUND * rounds) * total
        if self.final_shots:
            search = total - self.final_shots
        shots = self.shots or max(int(search / max(rounds * energies, 1)), _FEWEST_SHOTS)
        rest = max(total - rounds * energies * shots, _FEWEST_FINAL_SHOTS)
        return Schedule(rounds, energies, shots, self.final_shots or rest)
