"""One parameter set's values, from its measurements and the run's calibrations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..mitigation import checks
from ..mitigation.checks import ValueWarning
from ..mitigation.evaluation import mitigate
from ..mitigation.plan import MitigationPlan
from ..mitigation.readout import CALIBRATION_LIFETIME, ReadoutCalibration
from ..plans.estimates import evaluate
from . import version_2
from .measurement import Measurement, by_calibration, by_group, joined_outcomes
from .run_data import RunData


@dataclass(frozen=True, eq=False)
class ParameterSetValues:
    """Arrays have one value for each observable. Constants are left out."""

    means: np.ndarray
    stds: np.ndarray
    bias_bounds: np.ndarray
    unmitigated: np.ndarray
    biases: np.ndarray
    """What mitigation may leave."""
    alerts: list[ValueWarning]
    accepted: int = 0
    checked: int = 0


class Evaluator:
    """Holds the calibrations that a run ends with, by name. The readout's has the name None."""

    def __init__(self, data: RunData) -> None:
        shared = by_calibration(data.measurements)
        for name in shared.keys() - {None}:  # a pilot's twins never correct a value
            shared[name] = [each for each in shared[name] if each.is_final]
        self._wants_readout = None in shared
        shared[None] = [each for each in shared[None] if each.outcomes is not None][-1:]
        self._ran_at = {name: own[0].ran_at for name, own in shared.items() if own}
        joined = {name: joined_outcomes(own) for name, own in shared.items() if own}
        self._outcomes = {name: each for name, each in joined.items() if each is not None}
        self._readout = data.calibration
        if None in self._outcomes:
            qubits = shared[None][0].qubits
            self._readout = ReadoutCalibration.from_outcomes(qubits, self._outcomes[None])

    def values(
        self, measurements: Sequence[Measurement], plan: MitigationPlan | version_2.Recipe | None
    ) -> ParameterSetValues | None:
        """None if something is still missing."""
        if not measurements or not measurements[-1].is_final:
            return None
        if any(each.outcomes is None for each in measurements):
            return None
        needed = plan.calibrations if plan and plan.methods else [None]
        needed = [name for name in needed if name or self._wants_readout]
        if any(name not in self._outcomes and (name or not self._readout) for name in needed):
            return None
        main = [each for each in measurements if each.is_final]
        is_used = None in needed or not self._wants_readout or isinstance(plan, version_2.Recipe)
        readout = self._readout.on(main[0].qubits) if self._readout and is_used else None
        alerts = [
            ValueWarning(text)
            for text in (*(plan.notes if plan else ()), *self._stale(needed, main))
        ]
        if readout is not None:
            alerts += [checks.dead_readout(readout, each.measured[0]) for each in main]
        if plan and plan.methods:
            return self._mitigated(main, plan, readout, alerts)
        found = evaluate([each.measured for each in measurements], readout)
        bounds = main[-1].measured[0].bias_bounds
        return ParameterSetValues(found.means, found.stds, bounds, found.means, 0 * bounds, alerts)

    def _mitigated(
        self,
        main: list[Measurement],
        plan: MitigationPlan | version_2.Recipe,
        readout: ReadoutCalibration | None,
        alerts: list[ValueWarning],
    ) -> ParameterSetValues:
        groups = by_group(main, len(plan.methods))
        if isinstance(plan, MitigationPlan):
            found = mitigate(plan, groups, self._outcomes, readout)
            biases = checks.biases_of(plan, found)
            alerts += checks.alerts(plan, found)
        else:
            twin = self._outcomes[plan.twin] if plan.twin else None
            found, biases = version_2.mitigate(plan, groups, twin, readout)
            is_biased = biases > checks.BIAS_THAT_MATTERS * found.stds
            alerts += [ValueWarning(each.text) for each in found.doubts] or [
                ValueWarning(checks.BIASED, is_biased)
            ]
        if not plan.is_verified and found.checked:
            alerts.append(ValueWarning(_unverified(found.accepted / found.checked, plan.faults)))
        bounds = np.sum([own[0].plan.bias_bounds for own in groups], axis=0)
        counts = found.accepted, found.checked
        return ParameterSetValues(
            found.means, found.stds, bounds, found.unmitigated, biases, alerts, *counts
        )

    def _stale(self, names: list[str | None], main: Sequence[Measurement]) -> list[str]:
        taken, used = [self._ran_at.get(name) for name in names], [each.ran_at for each in main]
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
