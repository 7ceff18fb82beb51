"""The bounded cache."""

import numpy as np

from qiskit_derand.support.cache import Cache


def test_a_cache_drops_what_was_used_longest_ago():
    cache = Cache(capacity=4)
    cache.put("a", np.int64(1), cost=2)
    cache.put("b", 2, cost=2)
    assert cache.get("a") == 1
    cache.put("c", 3)
    assert (cache.get("b"), cache.values()) == (None, [1, 3])
