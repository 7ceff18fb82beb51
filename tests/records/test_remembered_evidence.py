"""The evidence that an estimator keeps, against a plain list."""

from types import SimpleNamespace

import numpy as np
import pytest

from qiskit_derand.runs import memory
from qiskit_derand.runs.cache_update import CacheUpdate, Evidence


@pytest.mark.parametrize("width", [0, 2])
def test_the_nearest_of_the_newest_is_recalled_and_snapshots_stay_as_they_were(monkeypatch, width):
    capacity, rng, empty = 9, np.random.default_rng(0), np.zeros(0)
    monkeypatch.setattr(memory, "_EVIDENCE_BYTES", capacity * memory._OVERHEAD_BYTES)
    angles = SimpleNamespace(distances=lambda others, own: abs(others - own).sum(axis=1))

    def drawn():
        key, at = bytes([rng.integers(3)]), rng.integers(3, size=width).astype(float)
        return Evidence(key, at, empty, SimpleNamespace(bits=empty))

    kept, plain, views = memory.Memory(), [], []
    for _ in range(60):
        new = [drawn() for _ in range(rng.integers(12))]
        kept.keep(CacheUpdate(evidence=new))
        for each in new:
            others = [e for e in plain if (e.key, *e.angles) != (each.key, *each.angles)]
            plain = [each, *others][:capacity]
        views.append((kept.snapshot(0), plain))
    for snapshot, expected in views:
        for asked in (drawn() for _ in range(5)):
            preparation = SimpleNamespace(angles=angles)
            state = SimpleNamespace(key=asked.key, angles=asked.angles, preparation=preparation)
            own = [each for each in expected if each.key == asked.key]
            nearest = min(own, key=lambda each: abs(each.angles - asked.angles).sum(), default=None)
            assert snapshot.nearest(state, b"")[0] is nearest
