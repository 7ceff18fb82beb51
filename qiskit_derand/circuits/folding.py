"""Amplify a circuit's noise by folding: a stretch S of its gates runs as S S† S.

See Giurgica-Tiron et al., arXiv:2005.10921. Each copy gets a twirl of its own.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from .compiler import Compiler
from .twirl import ENTANGLERS, GateStep
from .twirlable import Turn, Twirlable, from_steps, sx_inverse

_Steps = list[GateStep | Turn]


class NoiseScale(NamedTuple):
    """A variant of a circuit, which is cut into stretches with equally many entanglers."""

    name: str
    """How records refer to it."""
    folds: tuple[bool, ...]
    """Whether each stretch is folded."""

    @property
    def factor(self) -> float:
        """How many times the circuit's noise it has, on average."""
        return 1 + 2 * sum(self.folds) / len(self.folds)


UNFOLDED = NoiseScale("1", (False,))
FOLDED = NoiseScale("3", (True,))
HALF_FOLDED = NoiseScale("2a", (True, False) * 4), NoiseScale("2b", (False, True) * 4)
"""On average over the two, every gate runs twice."""

SCALES = {each.name: each for each in (UNFOLDED, FOLDED, *HALF_FOLDED)}


def folded(base: Twirlable, scale: NoiseScale, compiler: Compiler) -> Twirlable:
    """The same unitary at a noise scale. Its `angles` method takes the angles of `base`."""
    kind = b"folded" if scale == FOLDED else f"folded {scale.name}".encode()
    known = base.preparation.derived.get(kind)
    if known is None:
        slots = count()
        forward: _Steps = [
            Turn(s.qubits[0], 0, next(slots)) if s.name == "rz" else s for s in base.twirl.steps
        ]
        steps: _Steps = []
        pulsed: set[int] = set()
        for stretch, folds in zip(_stretches(forward, len(scale.folds)), scale.folds, strict=True):
            repeated = list(_without_first_delays(stretch, pulsed))
            steps += stretch
            if folds and (used := _qubits_of(repeated)):
                fence = GateStep("barrier", used)  # or a provider's compiler would cancel S† S
                steps += [fence, *_inverse(repeated), fence, *repeated]
        known = from_steps(steps, next(slots), base.preparation, kind, compiler)
        base.preparation.derived.put(kind, known)
    return known


def _stretches(steps: _Steps, number: int) -> list[_Steps]:
    """Each ends after the pulses that follow its last entanglers, so that folding adds no pulse."""
    total = sum(isinstance(s, GateStep) and s.name in ENTANGLERS for s in steps)
    stretches: list[_Steps] = [[] for _ in range(number)]
    stretch_of: dict[int, int] = {}
    has_pulse: set[int] = set()
    seen = 0
    for step in steps:
        on = _qubits_of([step])
        place = max((stretch_of.get(qubit, 0) for qubit in on), default=0)
        if isinstance(step, GateStep) and step.name in ENTANGLERS:
            place, seen = max(place, seen * number // total), seen + 1
            has_pulse.difference_update(on)
        elif isinstance(step, GateStep) and step.name == "sx":
            if on[0] in has_pulse:
                place = max(place, min(seen * number // max(total, 1), number - 1))
            has_pulse.add(on[0])
        stretch_of.update(dict.fromkeys(on, place))
        stretches[place].append(step)
    return stretches


def _without_first_delays(steps: _Steps, pulsed: set[int]) -> Iterator[GateStep | Turn]:
    """A qubit that waits in its ground state does not relax, but a twirled copy of it would."""
    for step in steps:
        if isinstance(step, GateStep) and step.name == "delay" and step.qubits[0] not in pulsed:
            continue
        if isinstance(step, GateStep) and step.name != "barrier":
            pulsed.update(step.qubits)
        yield step


def _qubits_of(steps: _Steps) -> tuple[int, ...]:
    each = ((s.qubit,) if isinstance(s, Turn) else s.qubits for s in steps)
    return tuple(np.unique([qubit for on in each for qubit in on]).astype(int).tolist())


def _inverse(steps: _Steps) -> Iterator[GateStep | Turn]:
    for step in reversed(steps):
        if isinstance(step, Turn):
            yield step._replace(sign=-1.0)
        elif step.name == "sx":
            yield from sx_inverse(step.qubits[0])
        else:
            yield step
