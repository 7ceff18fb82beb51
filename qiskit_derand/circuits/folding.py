"""Amplify a circuit's noise by folding: a stretch S of its gates runs as S S† S.

See Giurgica-Tiron et al., arXiv:2005.10921. Each copy gets a twirl of its own.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from .compiler import Compiler
from .twirl import ENTANGLERS, GateStep
from .twirlable import Turn, Twirlable, from_steps, sx_inverse

_Steps = list[GateStep | Turn]


class NoiseScale(NamedTuple):
    """A variant of a circuit, which is cut into stretches of equal depth."""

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
            if folds:
                # Barriers keep a compiler from cancelling S† S. One for all would make qubits wait.
                fence = [GateStep("barrier", (qubit,)) for qubit in _qubits_of(repeated)]
                steps += [*fence, *_inverse(repeated), *fence, *repeated]
        known = from_steps(steps, next(slots), base.preparation, kind, compiler)
        base.preparation.derived.put(kind, known)
    return known


def _stretches(steps: _Steps, number: int) -> list[_Steps]:
    """Cut by the layer of entanglers, if all gates run as late as they can.

    Where a qubit has two pulses between entanglers on either side of a cut, each side gets one, as
    folding must add pulses wherever an entangler has none beside it.
    """
    left: dict[int, int] = defaultdict(int)
    layers = []
    for step in reversed(steps):
        on = _qubits_of([step])
        layers.append(max(left[qubit] for qubit in on) + _is_entangler(step))
        left.update(dict.fromkeys(on, layers[-1]))
    depth = max(layers, default=0)

    stretches: list[_Steps] = [[] for _ in range(number)]
    place: dict[int, int] = defaultdict(int)
    lacks_pulse: set[int] = set()
    for step, layer in zip(steps, reversed(layers), strict=True):
        on = _qubits_of([step])
        own = max(place[qubit] for qubit in on)
        is_pulse = isinstance(step, GateStep) and step.name == "sx"
        if _is_entangler(step) or (is_pulse and on[0] not in lacks_pulse):
            own = max(own, min((depth - layer) * number // max(depth, 1), number - 1))
        if is_pulse:
            lacks_pulse.discard(on[0])
        elif _is_entangler(step):
            lacks_pulse.update(on)
        place.update(dict.fromkeys(on, own))
        stretches[own].append(step)
    return stretches


def _is_entangler(step: GateStep | Turn) -> bool:
    return isinstance(step, GateStep) and step.name in ENTANGLERS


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
    return tuple(sorted({qubit for on in each for qubit in on}))


def _inverse(steps: _Steps) -> Iterator[GateStep | Turn]:
    for step in reversed(steps):
        if isinstance(step, Turn):
            yield step._replace(sign=-1.0)
        elif step.name == "sx":
            yield from sx_inverse(step.qubits[0])
        else:
            yield step
