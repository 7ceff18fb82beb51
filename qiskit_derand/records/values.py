"""One parameter set's values, from its measurements and the run's calibrations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..mitigation.estimate import TWIN, mitigate
from ..mitigation.readout import CALIBRATION_LIFETIME, ReadoutCalibration
from ..mitigation.recipe import MitigationPlan
from ..mitigation.twin import Twin
from ..plans.estimates import evaluate
from .measurement import Measurement, parts_of
from .run_data import RunData

_MANY_FAULTS = 1.0


@dataclass(frozen=True, eq=False)
class Values:
    """Arrays have one value for each observable. Constants are left out."""

    means: np.ndarray
    stds: np.ndarray
    bias_bounds: np.ndarray
    unmitigated: np.ndarray
    biases: np.ndarray
    """What mitigation may leave."""
    accepted: int = 0
    checked: int = 0
    notes: list[str] = field(default_factory=list)


class Evaluator:
    """Holds the calibrations that a run ends with: the last of each that has outcomes."""

    def __init__(self, data: RunData) -> None:
        shared = [each for each in data.measurements if each.parameter_set is None]
        self._wants_readout = any(each.twin is None for each in shared)
        self._latest = {each.twin: each for each in shared if each.outcomes is not None}
        self._readout = data.calibration
        if (latest := self._latest.get(None)) and latest.outcomes:
            self._readout = ReadoutCalibration.from_outcomes(latest.qubits, latest.outcomes)

    def values(
        self, measurements: Sequence[Measurement], recipe: MitigationPlan | None
    ) -> Values | None:
        """None if something is still missing."""
        if not measurements or not measurements[-1].is_final:
            return None
        if any(each.outcomes is None for each in measurements):
            return None
        methods = list(recipe.methods.values()) if recipe else []
        needed: list[str | None] = [recipe.twin] if recipe and TWIN in methods else []
        if self._wants_readout and set(methods) != {TWIN}:
            needed.append(None)
        if any(name not in self._latest and (name or not self._readout) for name in needed):
            return None
        readout = self._readout and self._readout.on(measurements[0].qubits)
        notes = [*(recipe.notes if recipe else ()), *self._staleness(needed, measurements)]
        if recipe and methods:
            return self._mitigated(
                [each for each in measurements if each.is_final], recipe, readout, notes
            )
        found = evaluate([each.measured for each in measurements], readout)
        bounds = measurements[-1].measured[0].bias_bounds
        return Values(found.means, found.stds, bounds, found.means, 0 * bounds, notes=notes)

    def _mitigated(
        self,
        main: list[Measurement],
        recipe: MitigationPlan,
        readout: ReadoutCalibration | None,
        notes: list[str],
    ) -> Values:
        parts, twin = parts_of(list(recipe.methods.values()), main), None
        if recipe.twin and recipe.twin_bits is not None:
            twin = Twin(recipe.twin_bits, self._latest[recipe.twin].outcomes)  # type: ignore[arg-type]
        found = mitigate(parts, recipe.symmetries, twin, readout)
        notes += found.problems
        if not found.has_signal and (recipe.faults is None or recipe.faults > _MANY_FAULTS):
            notes.append(
                "no signal stands out of the shot noise: the value may be near zero, or gate noise "
                "may have erased it, which no extrapolation can undo"
            )
        if not recipe.is_verified and found.checked:
            notes.append(_unverified(found.accepted / found.checked, recipe.faults))
        bounds = np.sum([part.stages[0].plan.bias_bounds for part in parts], axis=0)
        biases = found.biases + recipe.shifts
        return Values(
            found.means,
            found.stds,
            bounds,
            found.unmitigated,
            biases,
            found.accepted,
            found.checked,
            notes,
        )

    def _staleness(self, names: list[str | None], own: Sequence[Measurement]) -> list[str]:
        taken = [self._latest[name].ran_at for name in names if name in self._latest]
        used = [each.ran_at for each in own if each.is_final]
        gap = max((abs(a - b) for a in taken for b in used if a and b), default=0)
        if gap <= CALIBRATION_LIFETIME:
            return []
        return [
            f"the device ran this job {gap / 60:.0f} minutes apart from the calibration that "
            "corrects it, and may have drifted meanwhile; a Session or Batch keeps jobs together"
        ]


def _unverified(acceptance: float, faults: float | None) -> str:
    text = (
        "the circuit is too large to check the declared symmetries without noise, and a false one "
        f"gives a wrong value; {acceptance:.0%} of the shots kept them"
    )
    if faults is None:
        return text
    return (
        f"{text}, and the device's gate errors alone would leave at least {math.exp(-faults):.0%}"
    )
