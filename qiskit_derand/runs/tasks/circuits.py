"""What mitigation needs to know of a circuit before any shot: its variants and its symmetries."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...backends.aer.noiseless import z_distribution
from ...backends.experiment import State
from ...circuits.folding import FOLDED, folded
from ...circuits.rounding import roundings
from ...circuits.twirlable import twirlable
from ...mitigation.estimate import ZNE
from ...mitigation.folding import FOLDED_SCALE
from ...mitigation.recipe import MitigationPlan
from ...mitigation.symmetries import Symmetries
from ...mitigation.twin import Twin
from ...mitigation.verification import verified
from ...support.bits import pack
from ..calibrators import Calibrator
from ..settings import Settings
from .task import Context, Request


@dataclass(frozen=True, eq=False)
class Variants:
    """The circuits that are run for one state."""

    by_scale: dict[int, State]
    twin: Calibrator | None = None
    twin_bits: np.ndarray | None = None

    @classmethod
    def of(cls, state: State, symmetries: Symmetries, context: Context) -> Self:
        if not context.settings.mitigate_gates:
            return cls({1: state})
        base = twirlable(state.preparation, context.compiler)
        triple, angles = folded(base, FOLDED, context.compiler), base.angles(state.angles)
        by_scale = {
            1: State(base.preparation, angles, state.qubits),
            FOLDED_SCALE: State(triple.preparation, triple.angles(angles), state.qubits),
        }
        if context.settings.mitigate_gates == ZNE:
            return cls(by_scale)
        for rounded in roundings(base.twirl, angles, state.qubits):
            bits = pack(rounded.bits)
            if symmetries.hold(bits[None]).all():
                twin = State(base.preparation, rounded.angles, state.qubits)
                return cls(by_scale, context.calibrators.twin(twin), bits)
        return cls(by_scale)

    def measured_twin(self) -> Twin | None:
        """With its latest outcomes, if it has any."""
        if self.twin is None or self.twin.latest is None or self.twin_bits is None:
            return None
        return Twin(self.twin_bits, self.twin.latest.outcomes)


def checked_symmetries(
    request: Request, settings: Settings, faults: float | None
) -> MitigationPlan:
    """A recipe with no method yet, and with those of the declared symmetries that may be used."""
    readings, shifts = request.symmetries, np.zeros(request.terms.num_observables)
    if not readings:
        return MitigationPlan({}, Symmetries.none(), shifts, faults=faults)
    if (distribution := z_distribution(request.state)) is None:
        return MitigationPlan({}, readings[0], shifts, faults=faults, is_verified=False)
    scale = settings.default_shots, request.precision
    checked = [verified(each, request.terms, *distribution, *scale) for each in readings]
    return MitigationPlan({}, *max(checked, key=lambda each: len(each[0])), faults=faults)
