"""Measurements of a known state, which parameter sets share and later calls reuse."""

import hashlib
from collections.abc import Sequence

import numpy as np

from ..backends.experiment import Experiment, State
from ..mitigation.readout import ReadoutCalibration
from ..records.measurement import Measurement
from ..support.bits import round_up, z_basis
from .cache_update import CalibrationRecord
from .memory import Snapshot
from .rounds import MeasurementRequest

_SHOTS_BEHIND_A_GUESS = 10**6


class Calibrator:
    """Looks after one calibration: a twin's, or with no `name` the readout's."""

    def __init__(self, name: str | None, state: State, memory: Snapshot) -> None:
        self.name, self._state, self._memory = name, state, memory
        known = memory.calibrations.get(name)
        covers = known is not None and np.isin(state.qubits, known.qubits).all()
        self.recalled = known if covers else None
        self.latest = self.recalled
        """A pilot's, if this run took one. It sizes the real one, and so is never used itself."""

    @property
    def at_hand(self) -> int:
        """The shots of the one that could be reused."""
        return int(self.recalled.outcomes.shots[0]) if self.recalled else 0

    def requests(
        self, payer: int, shots: int, step: int, *, is_final: bool
    ) -> list[MeasurementRequest]:
        return [self._request(payer, round_up(shots, step), is_final)]

    def reused(self, user: int) -> list[Measurement]:
        return [self._reused(user)]

    def _request(self, payer: int, shots: int, is_final: bool) -> MeasurementRequest:
        qubits = self._state.qubits
        experiment = Experiment(self._state, z_basis(len(qubits)), np.array([shots]))
        return MeasurementRequest(
            experiment, Measurement(payer, None, qubits, None, is_final, twin=self.name)
        )

    def _reused(self, user: int) -> Measurement:
        known = self.recalled
        assert known is not None
        ran_at = known.time if known.is_device_time else None
        return Measurement(
            user,
            None,
            known.qubits,
            None,
            True,
            known.outcomes,
            twin=self.name,
            is_reused=True,
            ran_at=ran_at,
        )

    def measured(self, measurement: Measurement) -> None:
        assert measurement.outcomes is not None
        ran_at, outcomes = measurement.ran_at, measurement.outcomes.compact()
        self.latest = CalibrationRecord(
            self.name, measurement.qubits, outcomes, ran_at or self._memory.time, bool(ran_at)
        )
        self._memory.lessons.calibrations.append(self.latest)


class ReadoutCalibrator(Calibrator):
    """Serves all qubits that a run measures."""

    def __init__(self, zero_state: State, errors: list[float], memory: Snapshot) -> None:
        super().__init__(None, zero_state, memory)
        counts = np.clip(errors, 0, 0.4) * _SHOTS_BEHIND_A_GUESS
        self._guess = ReadoutCalibration(zero_state.qubits, counts, _SHOTS_BEHIND_A_GUESS)

    def expected(self, qubits: np.ndarray) -> ReadoutCalibration:
        """For planning: as last measured, or else as the backend says."""
        if self.latest is None:
            return self._guess.on(qubits)
        return ReadoutCalibration.from_outcomes(self.latest.qubits, self.latest.outcomes).on(qubits)


class Calibrators:
    """All those of one run."""

    def __init__(self, readout: ReadoutCalibrator | None, memory: Snapshot) -> None:
        self.readout, self._memory = readout, memory
        self._twins: dict[str, Calibrator] = {}

    def __getitem__(self, name: str | None) -> Calibrator:
        found = self.readout if name is None else self._twins[name]
        assert found is not None
        return found

    def measured(self, measurements: Sequence[Measurement]) -> None:
        for each in measurements:
            if each.parameter_set is None:
                self[each.twin].measured(each)

    def twin(self, state: State) -> Calibrator:
        name = hashlib.blake2b(state.key + state.angles.tobytes(), digest_size=8).hexdigest()
        return self._twins.setdefault(name, Calibrator(name, state, self._memory))
