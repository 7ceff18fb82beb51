"""Learn how far a device's noise is from its report, from the outcomes of twins.

The rates at each location are the reported ones times a multiplier, so −log of a path's factor is
linear in the multipliers. A Gaussian prior on them then gives a Gaussian posterior, from which
*plausible devices* are drawn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...plans.outcomes import Outcomes
from ...support.bits import parity_signs
from ..readout import ReadoutCalibration
from .faults import FaultSource, FaultTable
from .model import CircuitModel
from .twins import TwinSet

DEVICES = 9
"""The most likely one, and those that are drawn."""

_OVERALL, _BY_SOURCE, _BY_LOCATION = 0.7, 0.5, 0.5
"""How wrong a report may be, relative to itself."""
_UNREPORTED = 2.0
"""Typical values may be this many times as wrong."""
_BY_DIRECTION = 0.5
_PREPARATION_DOUBT = 2e-3

_STRINGS_FOR_A_TWIN = 24
_ITERATIONS = 8
_LEAST_MULTIPLIER = 0.02


class ProbeOutcomes(NamedTuple):
    """The outcomes of the first twins of a set, at `factor` times the circuit's noise."""

    twins: TwinSet
    factor: float
    outcomes: Outcomes


class _TwinParities(NamedTuple):
    """Mean parities that would be 1 without noise."""

    decays: np.ndarray
    parities: np.ndarray
    shots: np.ndarray


def plausible_multipliers(
    model: CircuitModel,
    faults: FaultTable,
    is_reported: bool,
    probes: Sequence[ProbeOutcomes],
    readout: ReadoutCalibration | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each location's (columns) multiplier on each of the `DEVICES` (rows)."""
    totals = np.bincount(faults.location, faults.rates, len(faults.sources))
    evidence = [_from_twins(model, faults, each) for each in probes]
    doubt = np.zeros(len(totals))
    doubt[faults.sources == FaultSource.PREPARATION] = _PREPARATION_DOUBT
    if readout is not None:
        evidence.append(_from_calibration(faults, totals, readout))
        # Flips of the zero state that the report does not explain may be of either kind.
        errors = readout.errors / readout.shots
        surplus = (errors - 2 * np.sqrt(errors / readout.shots) - totals[faults.readout]).clip(0)
        doubt[faults.preparation] += surplus / 2
        doubt[faults.readout] += surplus / 2
    doubt /= np.maximum(totals, 1e-12)

    is_gate = faults.sources < FaultSource.PREPARATION
    same_source = faults.sources[:, None] == np.arange(len(FaultSource))
    prior = np.ones(len(totals))
    width = 1.0 if is_reported else _UNREPORTED
    decays, parities, shots = (np.zeros((0, len(prior))), np.zeros(0), np.zeros(0))
    if evidence:
        decays, parities, shots = map(np.concatenate, zip(*evidence, strict=True))

    mean = prior
    for _ in range(_ITERATIONS):
        # Doubts grow with the estimate, which lets one bad location be many times its report.
        # Those of a source never shrink, since the twins may not have felt it.
        overall = float((mean * totals) @ is_gate / ((prior * totals) @ is_gate + 1e-12))
        sizes = np.where(is_gate, (mean + overall * prior) / 2, mean)
        shared = np.column_stack(
            [
                _OVERALL * prior * is_gate * max(overall, 1),
                _BY_SOURCE * np.maximum(sizes, prior * is_gate)[:, None] * same_source,
            ]
        )
        root = np.hstack([width * shared, np.diag(np.hypot(width * _BY_LOCATION * sizes, doubt))])
        # Where the model says that all is lost, it has no slope, so linearise at what was seen.
        factors = np.maximum(np.exp(-decays @ mean), np.minimum(parities, 1) - 2 / np.sqrt(shots))
        factors = np.maximum(factors, 1e-9)
        noise = (1 - np.minimum(factors, parities.clip(0)) ** 2 + 2 / shots) / shots
        slopes = -factors[:, None] * decays
        seen = slopes @ root
        gain = root @ np.linalg.solve(seen @ seen.T + np.diag(noise), seen).T
        target = prior + gain @ (parities - factors * (1 - np.log(factors)) - slopes @ prior)
        mean = np.maximum(target, np.maximum(mean / 3, _LEAST_MULTIPLIER))

    # Matheron's rule turns draws from the prior into draws from the posterior.
    draws = rng.normal(size=(root.shape[1], DEVICES // 2))
    errors = np.sqrt(noise)[:, None] * rng.normal(size=(len(noise), DEVICES // 2))
    shifts = (root @ draws - gain @ (seen @ draws + errors)).T
    return np.maximum(mean + np.vstack([0 * mean, shifts, -shifts]), mean / 10)


def plausible_rates(
    faults: FaultTable, multipliers: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each fault's (columns) rate on each device (rows), which errs in directions of its own."""
    tilts = rng.lognormal(0, _BY_DIRECTION, (DEVICES, len(faults.sources), 16))
    tilts[0] = 1
    rates = faults.rates * tilts[:, faults.location, faults.direction]
    totals = np.bincount(faults.location, faults.rates, len(faults.sources))
    for own, wanted in zip(rates, multipliers * totals, strict=True):
        own *= wanted[faults.location] / np.bincount(faults.location, own)[faults.location]
    return rates


def _from_twins(model: CircuitModel, faults: FaultTable, probes: ProbeOutcomes) -> _TwinParities:
    twins, paths, support = probes.twins, model.fine_paths, model.x | model.z
    chosen, parities, shots = [], [], []
    for twin in range(len(probes.outcomes.shots)):
        shown, samples = twins.path[twins.twin == twin], probes.outcomes.of_basis(twin)
        # Short strings have the least noise in common.
        lengths = np.bitwise_count(support[paths.string[shown]]).sum(axis=1)
        shown = shown[np.argsort(lengths, kind="stable")[:_STRINGS_FOR_A_TWIN]]
        signs = parity_signs(samples.bits, support[paths.string[shown]]) * paths.signs[shown]
        means = samples.counts @ signs / samples.shots
        centred = (signs - means) * np.sqrt(samples.counts)[:, None]
        units = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9)
        copies = np.maximum(((units.T @ units) ** 2).sum(axis=1), 1)
        chosen.append(shown)
        parities.append(means)
        shots.append(samples.shots / copies)
    shown = np.concatenate(chosen)
    strings = paths.string[shown]
    decays = faults.decays(faults.masks(model.x[strings], model.z[strings], paths.sines[shown]))
    decays[:, faults.sources < FaultSource.PREPARATION] *= probes.factor
    return _TwinParities(decays, np.concatenate(parities), np.concatenate(shots))


def _from_calibration(
    faults: FaultTable, totals: np.ndarray, readout: ReadoutCalibration
) -> _TwinParities:
    count = len(readout.qubits)
    decays = np.zeros((count, len(totals)))
    for locations in (faults.preparation, faults.readout):
        decays[np.arange(count), locations] = 2 * totals[locations]
    return _TwinParities(decays, readout.fidelities, np.full(count, float(readout.shots)))
