"""One sample of the faults that strike a shot, reweighted for each device and noise scale.

Using the same sample for the circuit, its twins and its folds cancels most of the sampling noise in
the differences between them, which are what a bias is made of.
"""

import numpy as np
from scipy.sparse import csr_array

from ...support.bits import distinct_rows, offsets
from .faults import FaultSource, FaultTable

_DRAWN_SCALES = np.array([1.0, 3.0])
_MOST_DIVERGENCE = 1.0
"""Reweighting divides the sample's worth by e to this power at most."""


class FaultSample:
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
        is_gate, misreads = sources < FaultSource.PREPARATION, sources == FaultSource.READOUT
        flips = np.array([np.argmax(faults.location == each) for each in faults.preparation])
        drawn = np.where(is_gate, rates[0], rates.mean(axis=0))
        drawn[misreads] = np.maximum(drawn[misreads], drawn[flips])

        sizes, struck = [], []
        for scale in _DRAWN_SCALES:
            hazard = np.cumsum(np.where(is_gate, scale * drawn, drawn))
            sizes.append(rng.poisson(hazard[-1], count // len(_DRAWN_SCALES)))
            struck.append(np.searchsorted(hazard, hazard[-1] * rng.random(sizes[-1].sum())))
        starts, faults_drawn = offsets(np.concatenate(sizes)), np.concatenate(struck)
        shots = len(starts) - 1
        self._hits = csr_array((np.ones(starts[-1]), faults_drawn, starts), (shots, len(drawn)))

        running = np.bitwise_xor.accumulate(faults.effects[faults_drawn])
        running = np.pad(running, ((1, 0), (0, 0)))[starts]
        effects = running[1:] ^ running[:-1]
        first, row = distinct_rows(effects)
        self.effects = effects[first]
        self._merge = csr_array((np.ones(shots), (row, np.arange(shots))))

        self._gate_faults, self._folded_only = (
            self._hits @ is_gate,
            self._hits @ faults.is_folded_only,
        )
        chances = _DRAWN_SCALES ** self._gate_faults[:, None] @ np.exp(
            -_DRAWN_SCALES * (drawn @ is_gate)
        )
        # A bootstrap gives each drawn device a sample of its own, so that their spread shows the
        # sampling error too.
        base = rng.exponential(size=(shots, len(rates))) / chances[:, None]
        base[:, 0] = 1 / chances

        self._departures = (rates / drawn - 1) * is_gate
        self._divergences = self._departures**2 @ drawn
        ratios = np.where(is_gate, 1.0, rates / drawn)
        self._uncalibrated = base * self._products(ratios)
        # A calibration takes flips of the zero state for misreadings, so it leaves a negative rate.
        ratios[:, misreads] = rates[:, flips] / drawn[misreads]
        signs = (-1) ** (self._hits @ misreads)
        self._calibrated = base * self._products(ratios) * signs[:, None]
        self._gates: dict[float, np.ndarray] = {}
        self._known: dict[tuple[float, bool, float], np.ndarray] = {}

    def weights(self, factor: float, is_calibrated: bool, top_factor: float) -> np.ndarray:
        """The chance of each row of `effects` on each device (columns).

        Args:
            factor: The noise scale.
            is_calibrated: Whether readout error is divided out.
            top_factor: The largest scale that these weights will be compared with.
        """
        if top_factor not in self._gates:
            allowed = _MOST_DIVERGENCE / (top_factor * self._divergences + 1e-12)
            kept = np.sqrt(np.minimum(allowed, 1))[:, None]
            self._gates[top_factor] = self._products(1 + kept * self._departures)
        if (key := (factor, is_calibrated, top_factor)) not in self._known:
            scaled = factor**self._gate_faults * (1 - 1 / factor) ** self._folded_only
            others = self._calibrated if is_calibrated else self._uncalibrated
            weights = self._merge @ (self._gates[top_factor] * others * scaled[:, None])
            self._known[key] = weights / weights.sum(axis=0)
        return self._known[key]

    def _products(self, ratios: np.ndarray) -> np.ndarray:
        """For each shot and device, the product of a positive ratio over the shot's faults."""
        return np.exp(self._hits @ np.log(ratios).T)
