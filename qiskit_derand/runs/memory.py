"""What an estimator has learned from its earlier calls.

A run works on a snapshot, and what it learns is kept when its result is collected. So runs share
no mutable state, and results depend on the order of the user's calls but never on timing.
"""

import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..backends.experiment import State
from ..mitigation.readout import Calibration
from ..planning.variance.blocks import Blocks
from ..plans.outcomes import Outcomes
from ..support.cache import Cache

CALIBRATION_LIFETIME = 15 * 60.0
"""Seconds for which a readout calibration is reused."""

_BASIS_SETS = 64
_EVIDENCE_BYTES = 128 * 2**20
_EVIDENCE_OVERHEAD = 2**16


@dataclass(frozen=True, eq=False)
class Evidence:
    """Outcomes of one circuit and set of observables, at one set of angles."""

    key: bytes
    angles: np.ndarray
    bases: np.ndarray
    outcomes: Outcomes


@dataclass(frozen=True, eq=False)
class KnownBases:
    """The bases that a search found for a set of observables, and what it was searching for."""

    key: bytes
    blocks: Blocks
    bases: np.ndarray
    shares: np.ndarray
    priorities: np.ndarray
    closed: bool
    occupations: np.ndarray
    shots: int


class Snapshot:
    """One run's view of the memory, and its additions to it."""

    def __init__(
        self, bases: list[KnownBases], evidence: list[Evidence], calibration: Calibration | None
    ) -> None:
        self.calibration = calibration
        self.new_bases: dict[bytes, KnownBases] = {}
        self.new_evidence: list[Evidence] = []
        self.new_calibration: tuple[Calibration, float] | None = None
        self._bases = {each.key: each for each in bases}
        self._evidence = defaultdict(list)
        for each in reversed(evidence):
            self._evidence[each.key].append(each)

    def bases(self, key: bytes) -> KnownBases | None:
        return self.new_bases.get(key) or self._bases.get(key)

    def nearest(self, state: State, topic: bytes) -> tuple[Evidence | None, float]:
        """The evidence on a topic from the closest angles, the newest of equals, and how far."""
        candidates = self._evidence.get(state.key + topic)
        if not candidates:
            return None, np.inf
        others = np.array([each.angles for each in candidates])
        distances = state.preparation.angles.distances(others, state.angles)
        return candidates[distances.argmin()], float(distances.min())

    def saw(self, state: State, topic: bytes, bases: np.ndarray, outcomes: Outcomes) -> None:
        self.new_evidence.append(Evidence(state.key + topic, state.angles, bases, outcomes))

    def calibrated(self, calibration: Calibration) -> None:
        self.new_calibration = calibration, time.time()


class Memory:
    """Bounded, safe to share between threads, and empty when unpickled."""

    def __init__(self) -> None:
        self._bases: Cache[KnownBases] = Cache(_BASIS_SETS)
        self._evidence: Cache[Evidence] = Cache(_EVIDENCE_BYTES)
        self._calibration: Cache[tuple[Calibration, float]] = Cache(1)

    def snapshot(self) -> Snapshot:
        now, known = time.time(), self._calibration.values()
        fresh = [calibration for calibration, taken in known if now - taken < CALIBRATION_LIFETIME]
        return Snapshot(self._bases.values(), self._evidence.values(), next(iter(fresh), None))

    def keep(self, snapshot: Snapshot) -> None:
        for key, bases in snapshot.new_bases.items():
            self._bases.put(key, bases)
        for each in snapshot.new_evidence:
            size = _EVIDENCE_OVERHEAD + each.bases.nbytes + 3 * each.outcomes.bits.nbytes
            if size < _EVIDENCE_BYTES // 2:
                self._evidence.put((each.key, each.angles.tobytes()), each, size)
        if snapshot.new_calibration is not None:
            self._calibration.put(None, snapshot.new_calibration)
