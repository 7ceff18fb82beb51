"""The random stream from which each call gets its seed."""

import copy
import os

import numpy as np

from ..backends.identity import digest


class Seeds:
    """An unpickled copy draws its own stream, and so does a forked one that has no seed."""

    def __init__(self, seed: int | np.random.Generator | None) -> None:
        self._option: int | None = None
        self._start(seed)

    def __reduce__(self) -> tuple[object, ...]:
        return _unseeded, (self._option,)

    def follow(self, option: int | None) -> None:
        """Start again if `options.simulator.seed_simulator` or the process has changed."""
        if option != self._option:
            self._option = option
            self._start(option)
        elif self.name is None and self._process != os.getpid():
            self._start(None)

    def draw(self) -> list[int]:
        return self._rng.integers(2**63, size=4).tolist()

    def peek(self) -> list[int]:
        """What `draw` will give."""
        return copy.deepcopy(self._rng).integers(2**63, size=4).tolist()

    def _start(self, seed: int | np.random.Generator | None) -> None:
        self._rng, self._process = np.random.default_rng(seed), os.getpid()
        self.name = None if seed is None else digest(self._rng.bit_generator.state)


def _unseeded(option: int | None) -> Seeds:
    seeds = Seeds(None)
    seeds._option = option
    return seeds
