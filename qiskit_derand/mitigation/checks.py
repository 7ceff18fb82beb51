"""Decide which mitigated values need a warning, and why."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..plans.plan_data import PlanData
from ..support.bits import unpack
from .evaluation import MitigatedValues
from .methods.base import WEAKEST_SIGNAL
from .plan import MitigationPlan
from .readout import ReadoutCalibration

BIAS_THAT_MATTERS = 2.0
"""In standard errors."""

_IMPLAUSIBLE = 4.0
_FAINT = 2.5 * WEAKEST_SIGNAL

BIASED = (
    "what mitigation leaves of the noise may be larger than the error bar; see "
    'metadata["mitigation"]["bias_estimate"]. More shots will not lower it, but a shorter circuit '
    "or, if a method was forced, mitigate_gates=True may"
)
_ERASED = (
    "too little signal is left: gates, delays or readout erase most of the value, and no method "
    "can bring it back; shorten the circuit or its delays, or choose better qubits"
)
_OUT_OF_RANGE = (
    "the value is outside the range of its observable, so noise was overcorrected; errors in "
    "preparing the qubits may have been taken for readout error. Try mitigate_gates=True"
)
_FAR_FROM_SIMULATION = (
    "the value is many error bars from a noiseless simulation of the circuit, so it may be wrong: "
    "noise may have erased its signal, or be of a kind that mitigation does not amplify, such as "
    "preparation error, miscalibrated gates, or folds that a compiler undid. Check the device, or "
    "try another method"
)


class ValueWarning(NamedTuple):
    """A warning about some of a parameter set's observables."""

    text: str
    concerns: np.ndarray | bool = True


def biases_of(plan: MitigationPlan, found: MitigatedValues) -> np.ndarray:
    """What the rehearsal expected to be left, and what the outcomes add to that."""
    return np.sqrt(plan.biases**2 + sum(each.sizes**2 for each in found.doubts))


def alerts(plan: MitigationPlan, found: MitigatedValues) -> Iterator[ValueWarning]:
    """At most one for each value: that of the most specific cause."""
    biases, ranges = biases_of(plan, found), plan.ranges
    is_biased = biases > BIAS_THAT_MATTERS * found.stds + 1e-12 * ranges
    allowed = _IMPLAUSIBLE * np.hypot(found.stds, biases) + 1e-9 * ranges
    causes = [
        ValueWarning(each.text, is_biased & (each.sizes > found.stds)) for each in found.doubts
    ]
    if plan.signal is not None:
        is_faint = plan.signal < _FAINT
        causes.append(
            ValueWarning(_ERASED, is_faint & (is_biased | (plan.signal < WEAKEST_SIGNAL)))
        )
    causes.append(
        ValueWarning(
            _OUT_OF_RANGE, abs(found.means) > ranges + _IMPLAUSIBLE * found.stds + 1e-9 * ranges
        )
    )
    causes.append(ValueWarning(BIASED, is_biased))
    if plan.noiseless is not None:
        causes.append(
            ValueWarning(_FAR_FROM_SIMULATION, abs(found.means - plan.noiseless) > allowed)
        )
    is_open = np.ones(len(biases), bool)
    for text, concerns in causes:
        yield ValueWarning(text, concerns & is_open)
        is_open &= ~np.asarray(concerns)


def dead_readout(readout: ReadoutCalibration, plan: PlanData) -> ValueWarning:
    """Of the observables that read a qubit whose calibration shows next to no signal."""
    is_dead = readout.fidelities < 2 * WEAKEST_SIGNAL
    reads = (unpack(plan.support, len(is_dead)) @ is_dead)[plan.fragments.term]
    return ValueWarning(
        f"qubits {readout.qubits[is_dead].tolist()} read out at random or are stuck, so no "
        "calibration can recover their signal; place the circuit on other qubits",
        np.bincount(plan.fragments.observable, reads, len(plan.constants)) > 0,
    )
