"""Every Pauli fault that a circuit can suffer, and what it does to a shot."""

from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...circuits.clifford import CliffordFrame, Pauli
from ...circuits.error_profile import ErrorProfile, gate_key
from ...support.bits import as_words, pack, unpack
from ...support.jit import kernel, popcount
from .model import CircuitModel
from .waiting import waiting_times

_TYPICAL_PREPARATION_ERROR = 1e-3
_LEAST_READOUT_ERROR = 1e-3
_EVEN_SHARE = 0.15
"""Of a gate's reported error, this much is taken to go in any direction."""

_ROWS_AT_A_TIME = 2048


class FaultSource(IntEnum):
    """Where faults come from. Folding amplifies those before `PREPARATION`."""

    DEPHASING = 0
    """A two-qubit gate's faults of I and Z alone, which a bit string does not feel."""
    ENTANGLER = 1
    PULSE = 2
    IDLE = 3
    PREPARATION = 4
    READOUT = 5


class _Site(NamedTuple):
    source: FaultSource
    qubits: tuple[int, ...]
    slot: int
    """The first `rz` step after it."""
    paulis: list[Pauli]
    """X and Z of each of its qubits, pulled back to the start."""
    rates: np.ndarray
    """Of each product of those, by the bits of its index."""
    is_folded_only: bool = False


class FaultTable:
    """Fault j happens `rates[j]` times a shot on average, by the backend's report.

    Its row of `effects` has four packed parts: the X part and the Z part that it leaves on the
    measured qubits, the bits that it misreads, and the rotations whose sign it turns. Faults with
    the same source and qubits have one `location`, and are taken to be misreported alike.
    """

    def __init__(self, model: CircuitModel, profile: ErrorProfile) -> None:
        self._width = width = len(model.qubits)
        self._slots = np.array([r.slot for r in model.skeleton.rotations if model.is_expanded], int)
        sites = list(_sites(model, profile))
        generators = self._effects_of(model, sites)

        rates = np.zeros((len(sites), 16))
        for row, site in zip(rates, sites, strict=True):
            row[1 : len(site.rates)] = site.rates[1:]
        site_of, code = rates.nonzero()
        first = np.cumsum([0, *(len(site.paulis) for site in sites)])[site_of]
        effects = np.zeros((len(code), generators.shape[1]), np.uint64)
        for bit in range(4):
            has = code >> bit & 1 == 1
            effects[has] ^= generators[first[has] + bit]

        places: dict[tuple[FaultSource, tuple[int, ...]], int] = {}
        location = np.zeros((len(sites), 2), int)
        for row, (source, on, *_) in zip(location, sites, strict=True):
            diagonal = FaultSource.DEPHASING if source == FaultSource.ENTANGLER else source
            row[:] = [places.setdefault((each, on), len(places)) for each in (source, diagonal)]
        self.preparation = np.array([places[FaultSource.PREPARATION, (q,)] for q in model.qubits])
        self.readout = len(places) + np.arange(width)
        """The locations of these two sources, for each measured qubit."""
        self.sources = np.array([source for source, _ in places] + [FaultSource.READOUT] * width)
        """Of each location."""

        nothing = np.zeros((width, width), bool)
        misreads = self._rows(nothing, nothing, np.eye(width, dtype=bool))
        misreading = _poisson_rates(np.clip(profile.readout, _LEAST_READOUT_ERROR, 0.49), 2)
        self.effects = np.vstack([effects, misreads])
        self.rates = np.append(rates[site_of, code], misreading)
        self.location = np.append(location[site_of, (code & 0b0101 == 0).astype(int)], self.readout)
        self.direction = np.append(code, np.ones(width, int))
        folded_only = np.array([site.is_folded_only for site in sites])[site_of]
        self.is_folded_only = np.pad(folded_only, (0, width))
        """Whether each fault strikes in the added copies of a folded circuit alone."""

    def parts(self, effects: np.ndarray) -> list[np.ndarray]:
        """The four parts of some rows of effects."""
        words = -(-self._width // 64)
        return np.split(effects, [words, 2 * words, 3 * words], axis=1)

    def masks(self, x: np.ndarray, z: np.ndarray, sines: np.ndarray | None = None) -> np.ndarray:
        """For strings, or their paths: the effects whose parity turns each one's sign."""
        turned = np.zeros((len(x), len(self._slots) + 1), bool)
        if sines is not None:
            columns = np.where(sines < 0, -1, np.searchsorted(self._slots, sines))
            turned[np.arange(len(x))[:, None], columns] = True
        return np.hstack([z, x, x | z, pack(turned[:, :-1])])

    def decays(self, masks: np.ndarray) -> np.ndarray:
        """What each location (columns) adds to −log of the factor of each path (rows)."""
        rates = self.rates * ~self.is_folded_only
        return _decays(masks, self.effects, rates, self.location, len(self.sources))

    def _rows(self, *parts: np.ndarray) -> np.ndarray:
        flips = np.zeros((len(parts[0]), len(self._slots)), bool)
        return np.hstack([pack(part) for part in (*parts, flips)[:4]])

    def _effects_of(self, model: CircuitModel, sites: list[_Site]) -> np.ndarray:
        frame, size, width = model.skeleton.frame, model.twirl.width, self._width
        axes = [each.axis for each in model.skeleton.rotations[: len(self._slots)]]
        probes = [images[q] for images in (frame.z, frame.x) for q in model.qubits] + axes

        def bits(paulis: list[Pauli], order: tuple[int, int]) -> np.ndarray:
            parts = [unpack(as_words([p[i] for p in paulis], size), size) for i in order]
            return np.hstack(parts).astype(np.float32)

        paulis = [pauli for site in sites for pauli in site.paulis]
        after = np.repeat([site.slot for site in sites], [len(site.paulis) for site in sites])
        against, rows = bits(probes, (1, 0)).T, []
        for first in range(0, len(paulis), _ROWS_AT_A_TIME):
            part = slice(first, first + _ROWS_AT_A_TIME)
            odd = (bits(paulis[part], (0, 1)) @ against).astype(np.int16) & 1 == 1
            x, z, flips = np.split(odd, [width, 2 * width], axis=1)
            rows.append(self._rows(x, z, x & False, flips & (self._slots >= after[part, None])))
        return np.vstack(rows)


def _sites(model: CircuitModel, profile: ErrorProfile) -> Iterator[_Site]:
    steps, frame, slot = model.twirl.steps, CliffordFrame(model.twirl.width), 0
    quarters, keys = model.skeleton.quarters.tolist(), [gate_key(step) for step in steps]
    rates = {key: _gate_rates(np.array(chances)) for key, chances in profile.faults.items()}
    waits = waiting_times(steps, [profile.seconds.get(key, 0.0) for key in keys])
    done: Counter[int] = Counter()

    def site(source: FaultSource, on: tuple[int, ...], own: np.ndarray) -> _Site:
        paulis = [pauli for qubit in on for pauli in (frame.x[qubit], frame.z[qubit])]
        return _Site(source, tuple(sorted(on)), slot, paulis, own)

    def waiting(qubit: int) -> Iterator[_Site]:
        along, across = np.array(profile.decay_rates[str(qubit)]) / 4
        own = np.array([0, along, max(2 * across - along, 0), along])
        for is_folded_only, seconds in enumerate(waits[qubit][:, done[qubit]].tolist()):
            if seconds > 0:
                found = site(FaultSource.IDLE, (qubit,), seconds * own)
                yield found._replace(is_folded_only=bool(is_folded_only))

    decaying = {
        qubit for qubit in waits if waits[qubit].any() and str(qubit) in profile.decay_rates
    }
    for qubit in sorted({*model.qubits, *waits}):
        yield site(FaultSource.PREPARATION, (qubit,), np.array([0, _TYPICAL_PREPARATION_ERROR]))
        yield from waiting(qubit) if qubit in decaying else ()
    started: set[int] = set()
    for (name, on, _), key in zip(steps, keys, strict=True):
        if name == "rz":
            frame.turn(on[0], quarters[slot])
            slot += 1
        else:
            frame.apply(name, on)
        if name not in ("rz", "delay", "barrier"):
            started.update(on)
        if key in rates and on[0] in started:
            kind = FaultSource.IDLE if name == "delay" else FaultSource.PULSE
            yield site(FaultSource.ENTANGLER if len(on) == 2 else kind, on, rates[key])
        done.update(on)
        for qubit in decaying.intersection(on, started):
            yield from waiting(qubit)


def _gate_rates(chances: np.ndarray) -> np.ndarray:
    total, count = chances[1:].sum(), len(chances) - 1
    mixed = (1 - _EVEN_SHARE) * chances / total + _EVEN_SHARE / count
    return mixed * _poisson_rates(total, len(chances))


def _poisson_rates(chances: np.ndarray, outcomes: int) -> np.ndarray:
    """How often a fault must strike, if it may cancel itself, to be there with these chances."""
    most = 1 - 1 / outcomes
    return -most * np.log1p(-np.minimum(chances / most, 0.999))


@kernel
def _decays(
    masks: np.ndarray, effects: np.ndarray, rates: np.ndarray, location: np.ndarray, count: int
) -> np.ndarray:
    decays, used = np.zeros((len(masks), count)), np.zeros(masks.shape[1], np.int64)
    for path in range(len(masks)):
        size = 0
        for word in range(masks.shape[1]):
            used[size] = word
            size += masks[path, word] != 0
        for fault in range(len(rates)):
            overlap = np.uint64(0)
            for index in range(size):
                overlap ^= masks[path, used[index]] & effects[fault, used[index]]
            decays[path, location[fault]] += 2 * rates[fault] * (popcount(overlap) & 1)
    return decays
