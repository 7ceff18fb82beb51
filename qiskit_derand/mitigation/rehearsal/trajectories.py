"""One sample of the faults that strike a shot, reweighted for each device and noise scale.

Using the same sample for the circuit, its twins and its folds cancels most of the sampling noise in
the differences between them, which are what a bias is made of.
"""

import numpy as np
from scipy.sparse import csr_array

from ...support.bits import distinct_rows, offsets
from .faults import FaultTable, Source

_DRAWN_SCALES = np.array([1.0, 3.0])
_MOST_DIVERGENCE = 1.0
"""Reweighting divides the sample's worth by e to this power at most."""


class Trajectories:
    """`effects` has a row for each distinct sum of faults' effects that was drawn.

    Args:
        faults: What can go wrong.
        rates: Each fault's (columns) rate on each device (rows), the most likely device first.
        count: How many shots to draw.
        rng: The source of randomness.
    """

    def __init__(
        self, faults: FaultTable, rates: np.ndarray, count: int, rng: np.random.Generator
    ) -> None:
        sources = faults.sources[faults.location]
        self._is_gate, self._rates = sources < Source.PREPARATION, rates
        self._is_folded_only = faults.is_folded_only
        self._misreads = np.flatnonzero(sources == Source.READOUT)
        first_at = np.unique(faults.location, return_index=True)
        self._flips = first_at[1][np.searchsorted(first_at[0], faults.preparation)]
        self._drawn = drawn = rates[0].copy()
        drawn[~self._is_gate] = rates[:, ~self._is_gate].mean(axis=0)
        drawn[self._misreads] = np.maximum(drawn[self._misreads], drawn[self._flips])

        sizes, struck = [], []
        for scale in _DRAWN_SCALES:
            hazard = np.cumsum(np.where(self._is_gate, scale * drawn, drawn))
            sizes.append(rng.poisson(hazard[-1], count // len(_DRAWN_SCALES)))
            struck.append(np.searchsorted(hazard, hazard[-1] * rng.random(sizes[-1].sum())))
        # Each shot starts with a fault that does nothing, so that none is empty.
        starts = offsets(np.concatenate(sizes))[:-1]
        self._struck = np.insert(np.concatenate(struck), starts, len(drawn))
        self._starts = starts + np.arange(len(starts))

        effects = np.pad(faults.effects, ((0, 1), (0, 0)))[self._struck]
        effects = np.bitwise_xor.reduceat(effects, self._starts)
        first, row = distinct_rows(effects)
        self.effects = effects[first]
        self._merge = csr_array((np.ones(len(row)), (row, np.arange(len(row)))))

        self._gate_faults = np.add.reduceat(np.append(self._is_gate, 0)[self._struck], self._starts)
        chances = _DRAWN_SCALES ** self._gate_faults[:, None]
        chances = chances @ np.exp(-_DRAWN_SCALES * drawn[self._is_gate].sum())
        # A bootstrap gives each drawn device a sample of its own, so that their spread shows the
        # sampling error too.
        self._base = rng.exponential(size=(len(row), len(rates))) / chances[:, None]
        self._base[:, 0] = 1 / chances
        self._known: dict[tuple[float, bool, float], np.ndarray] = {}

    def weights(self, factor: float, is_calibrated: bool, top_factor: float) -> np.ndarray:
        """The chance of each row of `effects` on each device (columns).

        Args:
            factor: The noise scale.
            is_calibrated: Whether readout error is divided out. A calibration takes flips of the
                zero state for misreadings, so it then leaves a negative rate of those.
            top_factor: The largest scale that these weights will be compared with.
        """
        key = factor, is_calibrated, top_factor
        if key not in self._known:
            shifts = (self._rates - self._drawn) * self._is_gate
            divergence = top_factor * (shifts**2 / self._drawn).sum(axis=1, keepdims=True)
            rates = self._rates - shifts * (
                1 - np.minimum(_MOST_DIVERGENCE / (divergence + 1e-12), 1) ** 0.5
            )
            rates[:, self._is_folded_only] *= 1 - 1 / factor
            if is_calibrated:
                rates[:, self._misreads] = -rates[:, self._flips]
            ratios = np.pad(rates / self._drawn, ((0, 0), (0, 1)), constant_values=1).T.copy()
            weights = np.multiply.reduceat(ratios[self._struck], self._starts) * self._base
            weights = self._merge @ (weights * (factor**self._gate_faults)[:, None])
            self._known[key] = weights / weights.sum(axis=0)
        return self._known[key]
