"""Measurements of known states, which parameter sets share and later calls reuse."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backends.experiment import Experiment, State
from ..mitigation.readout import ReadoutCalibration
from ..records.measurement import CalibrationShots, Entry, by_calibration, joined_outcomes
from ..support.bits import apportioned, z_basis
from .cache_update import CalibrationRecord
from .memory import Snapshot
from .rounds import MeasurementRequest

_SHOTS_BEHIND_A_GUESS = 10**6


class Calibrator:
    """Orders, holds and reuses one calibration: a set of twins, or with no `name` the readout's.

    Args:
        name: What the record and the memory call it.
        state: The circuit, with a row of angles for each twin, the most important first.
        bases: The basis of each.
        shares: Each one's share of the shots.
        memory: Where an earlier run's outcomes may be found, and this run's are kept.
    """

    def __init__(
        self,
        name: str | None,
        state: State,
        bases: np.ndarray,
        shares: np.ndarray,
        memory: Snapshot,
    ) -> None:
        self.name, self._state, self._memory = name, state, memory
        self._bases, self._shares = bases, shares
        known = memory.calibrations.get(name)
        covers = known is not None and np.isin(state.qubits, known.qubits).all()
        self.recalled = known if covers else None
        self.latest = self.recalled
        """A pilot's, if this run took one. It guides planning, and so is never used in a value."""

    @property
    def num_circuits(self) -> int:
        return len(self._bases)

    @property
    def at_hand(self) -> int:
        """The shots of the one that could be reused."""
        return int(self.recalled.outcomes.shots.sum()) if self.recalled else 0

    def requests(
        self, payer: int, shots: int, step: int, *, is_final: bool
    ) -> list[MeasurementRequest]:
        """For `shots`, rounded up to whole steps. Too few leave out the last circuits."""
        steps, qubits = -(-shots // step), self._state.qubits
        shares = self._shares[:steps]
        return [
            MeasurementRequest(
                Experiment(
                    replace(self._state, angles=angles), basis[None], np.array([step * own])
                ),
                CalibrationShots(pub=payer, qubits=qubits, is_final=is_final, name=self.name),
            )
            for own, angles, basis in zip(
                apportioned(shares, np.ones(len(shares)), steps),
                self._state.angles,
                self._bases,
                strict=False,
            )
        ]

    def reused(self, user: int) -> CalibrationShots:
        """The record's entry for the outcomes of an earlier run."""
        known = self.recalled
        assert known is not None
        return CalibrationShots(
            pub=user,
            qubits=known.qubits,
            is_final=True,
            outcomes=known.outcomes,
            ran_at=known.time if known.is_device_time else None,
            name=self.name,
            is_reused=True,
        )

    def measured(self, measurements: Sequence[Entry]) -> None:
        outcomes, ran_at = joined_outcomes(measurements), measurements[0].ran_at
        assert outcomes is not None
        time = ran_at or self._memory.time
        self.latest = CalibrationRecord(
            self.name, self._state.qubits, outcomes.compact(), time, bool(ran_at)
        )
        self._memory.cache_update.calibrations.append(self.latest)


class ReadoutCalibrator(Calibrator):
    """Serves all qubits that a run measures. `errors` are what the backend reports of them."""

    def __init__(self, zero_state: State, errors: list[float], memory: Snapshot) -> None:
        one_row = replace(zero_state, angles=zero_state.angles[None])
        super().__init__(None, one_row, z_basis(len(errors)), np.ones(1), memory)
        counts = np.clip(errors, 0, 0.4) * _SHOTS_BEHIND_A_GUESS
        self._guess = ReadoutCalibration(zero_state.qubits, counts, _SHOTS_BEHIND_A_GUESS)

    def expected(self, qubits: np.ndarray) -> ReadoutCalibration:
        """For planning: as last measured, or else as the backend says."""
        if self.latest is None:
            return self._guess.on(qubits)
        return ReadoutCalibration.from_outcomes(self.latest.qubits, self.latest.outcomes).on(qubits)


class CalibratorPool:
    """All those of one run."""

    def __init__(self, readout: ReadoutCalibrator | None, memory: Snapshot) -> None:
        self.readout, self._memory = readout, memory
        self._by_name: dict[str | None, Calibrator] = {None: readout} if readout else {}

    def twins(self, state: State, bases: np.ndarray, shares: np.ndarray, use: bytes) -> Calibrator:
        """The same for all who ask for these twins and the same `use`."""
        content = state.key + state.angles.tobytes() + bases.tobytes() + use
        name = hashlib.blake2b(content, digest_size=8).hexdigest()
        return self._by_name.setdefault(name, Calibrator(name, state, bases, shares, self._memory))

    def measured(self, measurements: Sequence[Entry]) -> None:
        """Hand each calibrator what a round measured for it."""
        for name, own in by_calibration(measurements).items():
            self._by_name[name].measured(own)
