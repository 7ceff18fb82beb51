"""When a run takes a readout calibration, and how large."""

import math
from collections.abc import Sequence

import numpy as np

from ..backends.device import Device
from ..backends.experiment import Experiment, State
from ..mitigation.readout import Calibration
from ..plans.outcomes import Outcomes
from ..records.measurement import Measurement
from ..support.bits import z_basis
from .memory import Snapshot
from .tasks.plain import PlainTask
from .tasks.task import Order

_SHARE = 0.25
"""A calibration takes this share of `default_shots`, or of the variance a precision allows."""

_LARGE_ENOUGH = 0.6
"""An earlier calibration is reused if it has this fraction of the shots wanted."""

_PILOT_SHOTS = 512


class Calibrator:
    """Looks after the one calibration that serves all `qubits` of a run."""

    def __init__(self, device: Device, qubits: np.ndarray, memory: Snapshot) -> None:
        self.qubits, self._device, self._memory = qubits, device, memory
        known = memory.calibration
        usable = device.mitigates and known is not None and known.covers(qubits)
        self.recalled = self._latest = known if usable else None
        self.is_lacking = device.mitigates and not usable

    def pilot_shots(self, tasks: Sequence[PlainTask]) -> int:
        """To meet a precision, the readout error must be roughly known before the main round."""
        return _PILOT_SHOTS if self.is_lacking and any(t.request.precision for t in tasks) else 0

    def main_shots(
        self, tasks: Sequence[PlainTask], default_shots: int, affordable: float
    ) -> tuple[int, list[float]]:
        """The shots of a new calibration or 0, and its share of each task's variance."""
        if not self._device.mitigates:
            return 0, [0.0] * len(tasks)
        for task in tasks:
            task.calibration = self._latest and self._latest.on(task.request.state.qubits)
        variances = [task.calibration_variance() for task in tasks]
        least = [_PILOT_SHOTS if t.request.precision else _SHARE * default_shots for t in tasks]
        wanted = math.ceil(min(max(max(variances) / _SHARE, *least), affordable))
        # The pilot's is never the one used: its own outcomes would have decided that.
        at_hand = self.recalled.shots if self.recalled else 0
        is_reused = at_hand >= _LARGE_ENOUGH * wanted
        shares = [min(each / (at_hand if is_reused else wanted), 0.5) for each in variances]
        return 0 if is_reused else wanted, shares

    def order(self, payer: int, shots: int, *, is_final: bool) -> Order:
        zero_state = self._device.compiler.idle(int(self.qubits.max()) + 1)
        state = State(zero_state, np.zeros(0), self.qubits)
        experiment = Experiment(state, z_basis(len(self.qubits)), np.array([shots]))
        return Order(experiment, Measurement(payer, None, self.qubits, None, is_final))

    def measured(self, outcomes: Outcomes) -> None:
        self._latest = Calibration.from_outcomes(self.qubits, outcomes)
        self._memory.calibrated(self._latest)
