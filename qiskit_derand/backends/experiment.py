"""What an executor is asked to do, and how it reports back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..plans.outcomes import Outcomes
from ..circuits.compiler import Preparation


@dataclass(frozen=True, eq=False)
class Experiment:
    """Prepare one state, and measure some of its qubits in several bases."""

    preparation: Preparation
    values: np.ndarray
    """The values of the prepared circuit's parameters."""
    qubits: np.ndarray
    """The prepared circuit's qubits that the columns of `bases` refer to."""
    bases: np.ndarray
    shots: np.ndarray


class Listener(Protocol):
    """Hears of everything that is paid for, as soon as it exists."""

    def note(self, layout: dict[str, Any]) -> str:
        """Text to send along with a job, from which its outcomes can be evaluated later."""

    def submitted(self, job: Any) -> None: ...

    def measured(self, experiment: int, outcomes: Outcomes) -> None: ...


class Executor(Protocol):
    """Runs experiments whose shots are all multiples of one *shot_step*."""

    def shot_steps(self, at_most: int) -> Sequence[int]:
        """The shot_steps on offer, largest first. If none is that small, just the smallest."""

    def cost(self, experiments: Sequence[Experiment], shot_step: int) -> tuple[int, int]:
        """The jobs and the rows that `run` would submit."""

    def run(
        self,
        experiments: Sequence[Experiment],
        shot_step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None: ...
