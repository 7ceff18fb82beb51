"""What an estimator has learned from its earlier calls.

A run works on a snapshot, and what it learns is kept when its result is collected. So results
depend on the order of the user's calls, but never on timing.
"""

from collections import OrderedDict, defaultdict
from typing import NamedTuple

import numpy as np

from ..backends.experiment import State
from ..mitigation.readout import CALIBRATION_LIFETIME
from ..plans.outcomes import Outcomes
from ..support.cache import Cache
from .cache_update import CacheUpdate, CalibrationRecord, Evidence, KnownBases

_BASIS_SETS = 64
_EVIDENCE_BYTES = 128 * 2**20
_CALIBRATION_BYTES = 64 * 2**20
_OVERHEAD_BYTES = 2**16


class _EvidenceStack(NamedTuple):
    """The evidence with one key, newest first. It is never changed, so snapshots can share it."""

    evidence: np.ndarray
    angles: np.ndarray


class Snapshot:
    """One run's view of the memory. What the run adds is in `cache_update`."""

    def __init__(
        self,
        bases: list[KnownBases],
        piles: dict[bytes, _EvidenceStack],
        calibrations: list[CalibrationRecord],
        time: float,
    ) -> None:
        self.cache_update, self.time = CacheUpdate(), time
        self.calibrations = {each.name: each for each in calibrations}
        self._bases = {each.key: each for each in bases}
        self._piles = piles

    def bases(self, key: bytes) -> KnownBases | None:
        return self.cache_update.bases.get(key) or self._bases.get(key)

    def nearest(self, state: State, topic: bytes) -> tuple[Evidence | None, float]:
        """The evidence on a topic from the closest angles, the newest of equals, and how far."""
        pile = self._piles.get(state.key + topic)
        if pile is None:
            return None, np.inf
        distances = state.preparation.angles.distances(pile.angles, state.angles)
        return pile.evidence[distances.argmin()], float(distances.min())

    def saw(self, state: State, topic: bytes, bases: np.ndarray, outcomes: Outcomes) -> None:
        evidence = Evidence(state.key + topic, state.angles, bases, outcomes.compact())
        self.cache_update.evidence.append(evidence)

    def anchor(self, state: State, topic: bytes, near: float) -> np.ndarray:
        """Earlier angles within `near` radians, or else the state's own, which later calls reuse.

        What is worked out at an anchor can be cached, with the same result in a resumed run.
        """
        known, distance = self.nearest(state, topic)
        if known is not None and distance <= near:
            return known.angles
        nothing = Outcomes(
            np.zeros(1, np.int64), np.zeros((0, 1), np.uint64), np.zeros(0, np.int64)
        )
        self.cache_update.evidence.append(
            Evidence(state.key + topic, state.angles, nothing.bits, nothing)
        )
        return state.angles


class Memory:
    """Bounded, and empty when unpickled. Its estimator's lock guards it."""

    def __init__(self) -> None:
        self._bases: Cache[KnownBases] = Cache(_BASIS_SETS)
        self._piles: dict[bytes, _EvidenceStack] = {}
        self._sizes: OrderedDict[tuple[bytes, bytes], int] = OrderedDict()
        """Of all evidence, by key and angles, oldest first."""
        self._bytes = 0
        self._calibrations: Cache[CalibrationRecord] = Cache(_CALIBRATION_BYTES)
        self._last_run = self._last_wait = 0.0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memory, ()

    def snapshot(self, now: float) -> Snapshot:
        """With the calibrations that will still be fresh when a job sent `now` is run."""
        expected = max(now + self._last_wait, self._last_run)
        fresh = [c for c in self._calibrations.values() if expected - c.time < CALIBRATION_LIFETIME]
        return Snapshot(self._bases.values(), dict(self._piles), fresh, now)

    def keep(self, cache_update: CacheUpdate) -> None:
        for key, bases in cache_update.bases.items():
            self._bases.put(key, bases)
        self._keep_evidence(cache_update.evidence)
        for calibration in cache_update.calibrations:
            self._calibrations.put(calibration.name, calibration, _size(calibration.outcomes))
        if cache_update.queue is not None:
            self._last_run, self._last_wait = cache_update.queue

    def _keep_evidence(self, evidence: list[Evidence]) -> None:
        """No Python loop runs over what is already there, so a late call costs as an early one."""
        new: dict[bytes, dict[bytes, Evidence]] = defaultdict(dict)
        for each in evidence:
            if (size := each.bases.nbytes + _size(each.outcomes)) >= _EVIDENCE_BYTES // 2:
                continue
            key, angles = each.key, each.angles.tobytes()
            if (key, angles) in self._sizes:
                self._bytes -= self._sizes.pop((key, angles))
                if new[key].pop(angles, None) is None:
                    self._drop(key, angles)
            new[key][angles] = each
            self._sizes[key, angles] = size
            self._bytes += size
        for key, added in new.items():
            newest = list(reversed(added.values()))
            pile = _EvidenceStack(np.array(newest), np.array([each.angles for each in newest]))
            if (old := self._piles.get(key)) is not None:
                pile = _EvidenceStack(*map(np.concatenate, zip(pile, old, strict=True)))
            self._piles[key] = pile
        while self._bytes > _EVIDENCE_BYTES:  # the oldest of all is the last of its pile
            (key, _), size = self._sizes.popitem(last=False)
            self._bytes -= size
            self._thin(key, slice(-1))

    def _drop(self, key: bytes, angles: bytes) -> None:
        rows = self._piles[key].angles.view(np.uint8)
        self._thin(key, (rows != np.frombuffer(angles, np.uint8)).any(axis=1))

    def _thin(self, key: bytes, kept: slice | np.ndarray) -> None:
        evidence, angles = (each[kept] for each in self._piles.pop(key))
        if len(evidence):
            self._piles[key] = _EvidenceStack(evidence, angles)


def _size(outcomes: Outcomes) -> int:
    return _OVERHEAD_BYTES + 3 * outcomes.bits.nbytes
