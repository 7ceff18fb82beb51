"""What an estimator has learned from its earlier calls.

A run works on a snapshot, and what it learns is kept when its result is collected. So runs share
no mutable state, and results depend on the order of the user's calls but never on timing.
"""

from collections import defaultdict

import numpy as np

from ..backends.experiment import State
from ..mitigation.readout import CALIBRATION_LIFETIME
from ..plans.outcomes import Outcomes
from ..support.cache import Cache
from .lessons import Calibrated, Evidence, KnownBases, Lessons

_BASIS_SETS = 64
_EVIDENCE_BYTES = 128 * 2**20
_CALIBRATION_BYTES = 64 * 2**20
_OVERHEAD_BYTES = 2**16


class Snapshot:
    """One run's view of the memory. What the run adds is in `lessons`."""

    def __init__(
        self,
        bases: list[KnownBases],
        evidence: list[Evidence],
        calibrations: list[Calibrated],
        time: float,
    ) -> None:
        self.lessons, self.time = Lessons(), time
        self.calibrations = {each.name: each for each in calibrations}
        self._bases = {each.key: each for each in bases}
        self._evidence = defaultdict(list)
        for each in reversed(evidence):
            self._evidence[each.key].append(each)

    def bases(self, key: bytes) -> KnownBases | None:
        return self.lessons.bases.get(key) or self._bases.get(key)

    def nearest(self, state: State, topic: bytes) -> tuple[Evidence | None, float]:
        """The evidence on a topic from the closest angles, the newest of equals, and how far."""
        candidates = self._evidence.get(state.key + topic)
        if not candidates:
            return None, np.inf
        others = np.array([each.angles for each in candidates])
        distances = state.preparation.angles.distances(others, state.angles)
        return candidates[distances.argmin()], float(distances.min())

    def saw(self, state: State, topic: bytes, bases: np.ndarray, outcomes: Outcomes) -> None:
        evidence = Evidence(state.key + topic, state.angles, bases, outcomes.compact())
        self.lessons.evidence.append(evidence)


class Memory:
    """Bounded, safe to share between threads, and empty when unpickled."""

    def __init__(self) -> None:
        self._bases: Cache[KnownBases] = Cache(_BASIS_SETS)
        self._evidence: Cache[Evidence] = Cache(_EVIDENCE_BYTES)
        self._calibrations: Cache[Calibrated] = Cache(_CALIBRATION_BYTES)
        self._last_run = self._last_wait = 0.0

    def snapshot(self, now: float) -> Snapshot:
        """With the calibrations that will still be fresh when a job sent `now` is run."""
        expected = max(now + self._last_wait, self._last_run)
        fresh = [c for c in self._calibrations.values() if expected - c.time < CALIBRATION_LIFETIME]
        return Snapshot(self._bases.values(), self._evidence.values(), fresh, now)

    def keep(self, lessons: Lessons) -> None:
        for key, bases in lessons.bases.items():
            self._bases.put(key, bases)
        for each in lessons.evidence:
            if (size := each.bases.nbytes + _size(each.outcomes)) < _EVIDENCE_BYTES // 2:
                self._evidence.put((each.key, each.angles.tobytes()), each, size)
        for calibration in lessons.calibrations:
            self._calibrations.put(calibration.name, calibration, _size(calibration.outcomes))
        if lessons.queue is not None:
            self._last_run, self._last_wait = lessons.queue


def _size(outcomes: Outcomes) -> int:
    return _OVERHEAD_BYTES + 3 * outcomes.bits.nbytes
