"""The circuits that gate mitigation runs for one state: twirled, folded, and twins."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...backends.error_rates import ErrorRates
from ...backends.experiment import State
from ...circuits.error_profile import ErrorProfile
from ...circuits.folding import FOLDED, UNFOLDED, NoiseScale, folded
from ...circuits.twirlable import twirlable
from ...mitigation.rehearsal.model import CircuitModel
from ...mitigation.rehearsal.noise_fit import ProbeOutcomes
from ...mitigation.rehearsal.twins import TwinSet, noise_probes
from ...support.cache import Cache
from ..calibrators import Calibrator
from .task import Context, Request

_Result = TypeVar("_Result")

_NEAR = 0.05
"""How far the state may have turned, in radians, for an earlier rehearsal to serve."""

_PROBES = 16

_models: Cache[tuple[CircuitModel, TwinSet | None]] = Cache(16)


class CircuitVariants:
    """Also holds the `model` of the circuit, which is of nearly the request's angles."""

    def __init__(self, request: Request, context: Context) -> None:
        self._state, self._context = request.state, context
        self._base = base = twirlable(request.state.preparation, context.compiler)
        self.angles = base.angles(request.state.angles)
        """Of the twirlable circuit's `rz` steps."""

        anchor = context.memory.anchor(request.state, request.terms.key + b"model", _NEAR)
        qubits, angles = request.state.qubits.tolist(), base.angles(anchor)
        steps = tuple(step[:2] for step in base.twirl.steps)
        self.key = request.state.key, request.terms.key, hash(steps), angles.tobytes()
        """Equal for variants with the same model."""
        if (known := _models.get(self.key)) is None:
            model = CircuitModel(base.twirl, angles, base.is_variable, qubits, request.terms)
            _models.put(self.key, known := (model, noise_probes(model, _PROBES)))
        self.model, self._probe_twins = known

        self.profile = ErrorProfile.from_json(
            self._fact("errors", lambda rates: vars(rates.profile(base.twirl.steps, qubits)))
        )
        self.probes = {
            scale: self.twins(self._probe_twins, scale, b"probes")
            for scale in (UNFOLDED, FOLDED)
            if self._probe_twins is not None
        }
        """Twins from which a pilot learns the noise."""

    def at(self, scale: NoiseScale, angles: np.ndarray | None = None) -> State:
        """The twirled circuit at a noise scale. `angles` may be rows, in place of its own."""
        angles = self.angles if angles is None else angles
        if scale == UNFOLDED:
            return State(self._base.preparation, angles, self._state.qubits)
        variant = folded(self._base, scale, self._context.compiler)
        own = np.apply_along_axis(variant.angles, -1, angles)
        return State(variant.preparation, own, self._state.qubits)

    def twins(self, twins: TwinSet, scale: NoiseScale = UNFOLDED, use: bytes = b"") -> Calibrator:
        state = self.at(scale, twins.angles)
        return self._context.calibrators.twins(state, twins.bases, twins.shares, use)

    def probe_outcomes(self) -> list[ProbeOutcomes]:
        return [
            ProbeOutcomes(self._probe_twins, scale.factor, each.latest.outcomes)
            for scale, each in self.probes.items()
            if self._probe_twins is not None and each.latest is not None
        ]

    def notes(self) -> list[str]:
        """Of a simulator's noise that is lost because its gates had to be rewritten."""
        circuits = self._state.preparation.circuit, self._base.preparation.circuit
        names = self._fact("lost noise", lambda rates: rates.lost_in_rewriting(*circuits))
        text = (
            f"the noise model's errors on {', '.join(names)} are missing from this run, as the "
            "circuit was rewritten in unlabelled rz, sx, x and cz, cx or ecr gates to be twirled. "
            "For a true rehearsal, put the noise on these gates"
        )
        return [text] * bool(names)

    def _fact(self, name: str, find: Callable[[ErrorRates], Any]) -> Any:
        return self._context.fact(f"{name} {self._state.key.hex()}", find)
