"""A bounded cache that threads can share."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Cache(Generic[_Value]):
    """Keeps the most recently used values whose costs add up to at most `capacity`."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._cost = capacity, 0
        self._items: OrderedDict[Hashable, tuple[_Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        """A copy starts empty."""
        return Cache, (self._capacity,)

    def get(self, key: Hashable) -> _Value | None:
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: Hashable, value: _Value, cost: int = 1) -> None:
        with self._lock:
            self._cost += cost - self._items.pop(key, (value, 0))[1]
            self._items[key] = (value, cost)
            while self._cost > self._capacity:
                self._cost -= self._items.popitem(last=False)[1][1]

    def values(self) -> list[_Value]:
        """The values, oldest first."""
        with self._lock:
            return [value for value, _ in self._items.values()]
