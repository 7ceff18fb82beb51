"""The "variance" strategy inside the estimator: from a pilot or from memory to a plan."""

from dataclasses import replace

import numpy as np

from ...planning.cover import completed, heaviest_first
from ...planning.paper.counting import plan_from_shots
from ...planning.variance.blocks import Blocks
from ...planning.variance.capping import capped, capped_groups
from ...planning.variance.design import ROUNDS, Design
from ...planning.variance.distribution import Distribution
from ...planning.variance.learning import learn_scales
from ...planning.variance.model import Model
from ...plans.outcomes import Outcomes, Samples
from ...plans.plan_data import PlanData
from ...support.bits import distinct_rows, is_z_basis, parity_signs, round_up, z_basis
from ..cache_update import KnownBases
from .planners import BlindPlanner, Pilot, Planner
from .precision import Guess
from .task import Context, Request

_NEAR, _NEAR_FOR_A_PRECISION = 0.55, 0.05
"""How far the state may have turned, in radians, for earlier outcomes to replace a pilot."""

_FEW_GROUPS, _MAX_PROBES = 16, 64
_SHOTS_PER_PROBE = 16
_WATCHING, _ROOM_FOR_OTHER_BASES = 1.5, 1.25
_MOST_PILOTS, _CHEAP_SHOTS = 1.25, 650
"""A molecule's largest jump takes all its electrons away, and is not worth watching for."""

_WARM_ROUNDS = 2
_MOVED_OCCUPATION, _CHANGED_BUDGET = 0.15, 4
"""Bases are searched for again once the state or the budget differs this much from theirs."""


def planner_for(request: Request, guess: Guess, context: Context, may_recall: bool) -> Planner:
    """`may_recall` says whether outcomes of earlier calls may replace a pilot."""
    terms, settings = request.terms, context.settings
    groups = heaviest_first(terms.letters, terms.magnitudes)
    if settings.strategy == "variance" and len(groups) > 1:
        return AdaptivePlanner(request, groups, guess, context, may_recall)
    needs_pilot = request.precision is not None or guess.must_probe
    size = max(guess.z_shots, guess.probe_shots) * needs_pilot
    return BlindPlanner(terms, groups, settings, size, context.rng)


class AdaptivePlanner:
    """A `Planner` for observables that need more than one basis.

    Its pilot measures the all-Z basis, for the covariance model, and *probes* the heaviest groups
    of off-diagonal terms, whose variance that basis cannot show. Probes matter to the allocation
    when there are few groups, and to the prediction when there is a precision to meet.
    """

    def __init__(
        self, request: Request, groups: np.ndarray, guess: Guess, context: Context, may_recall: bool
    ) -> None:
        self._terms, self._reference, self._state = request.terms, request.reference, request.state
        self._memory, self._max_bases = context.memory, context.settings.max_bases
        self._has_precision = has_precision = request.precision is not None
        terms, max_bases, probe_shots = request.terms, self._max_bases, guess.probe_shots
        self._precision = request.precision
        self._key = terms.key + bytes([has_precision])
        self._design: Design | None = None

        known = self._memory.bases(self._key)
        self._blocks = (known and known.blocks) or Blocks(terms)
        if known is not None:
            known.blocks = self._blocks
        self.usual_shots = 0 if known is None else known.shots
        self._groups = groups if max_bases is None else capped_groups(self._blocks, max_bases)
        bases = completed(self._groups)
        is_z = is_z_basis(bases)
        z_tells = terms.diagonal.any() or len(self._blocks) < len(self._blocks.string)
        z_fits = max_bases is None or is_z.any() or len(bases) < max_bases
        self._z_shots = guess.z_shots if z_tells and z_fits else 0
        probes = bases[~is_z][: _MAX_PROBES if has_precision and max_bases is None else _FEW_GROUPS]
        worth_it = len(bases) <= _FEW_GROUPS and probe_shots >= _SHOTS_PER_PROBE * len(probes)
        self._probes = probes if has_precision or worth_it or guess.must_probe else probes[:0]
        self._probe_shots = probe_shots

        self.evidence: tuple[np.ndarray, Outcomes] | None = None
        self._drift = 0.0
        recalled, distance = self._memory.nearest(self._state, terms.key)
        near = _NEAR_FOR_A_PRECISION if has_precision else _NEAR
        if may_recall and recalled is not None and distance <= near:
            seen = _z_samples(recalled.bases, recalled.outcomes)
            if 4 * (seen.shots if seen else 0) >= self._z_shots:
                self.evidence = recalled.bases, recalled.outcomes
                self._drift = 2 * distance**2 / terms.num_qubits
        # A reference is taken on trust, until the state is known to have moved.
        is_trusted = self._reference is not None and recalled is None and not has_precision
        is_informed = self.evidence is not None or is_trusted
        self.wants_pilot = not is_informed and bool(self._z_shots or len(self._probes))

    @property
    def least_shots(self) -> float:
        return _ROOM_FOR_OTHER_BASES * self._watching_shots()

    def pilot(self, step: int) -> Pilot:
        z_shots = round_up(self._z_shots, step)
        each = step * max(1, round(self._probe_shots / max(len(self._probes), 1) / step))
        bases = self._pilot_bases()
        shots = np.where(is_z_basis(bases), z_shots, each)
        plan = plan_from_shots(self._terms, bases, shots)
        return Pilot(plan, z_shots, 0 if plan.bias_bounds.any() else each)

    def learn(self, pilot: PlanData, outcomes: Outcomes, z_samples: Samples | None = None) -> None:
        self.evidence, self._reference = (pilot.bases, outcomes), z_samples or self._reference

    def plan(self, shots: int, step: int) -> PlanData:
        self._design = self._designed(shots)
        # Some all-Z shots are the next call's reference.
        z_shots = min(self._z_shots // 2, shots // 16)
        z_shots = round_up(z_shots, step) if shots >= 16 * step else 0
        z_shots = max(
            z_shots, round_up(min(self._watching_shots(), shots / _ROOM_FOR_OTHER_BASES), step)
        )
        return self._design.plan(shots, step, z_shots, cover=self._has_precision)

    def release(self) -> None:
        self._design = None

    def remember(self, main: PlanData, outcomes: Outcomes) -> None:
        self._memory.saw(self._state, self._terms.key, main.bases, outcomes)

    def _watching_shots(self) -> float:
        """All-Z shots for a state that has shown one bit string only, and may rarely jump far.

        A jump J that spoils a precision ε is seen several times in J / ε shots, and then more are
        bought. Pricing it into the model would cost far more.
        """
        samples = None if self.evidence is None else _z_samples(*self.evidence)
        if self._precision is None or samples is None or len(samples.merged().counts) > 1:
            return 0.0
        terms = self._terms
        signs = parity_signs(samples.bits[:1], terms.z)[0] * terms.diagonal
        jumps = abs(terms.coefficients) @ terms.diagonal + abs(terms.coefficients @ signs)
        most = max(_MOST_PILOTS * self._z_shots, _CHEAP_SHOTS)
        return min(_WATCHING * float(jumps.max()) / self._precision, most)

    def _pilot_bases(self) -> np.ndarray:
        all_z = z_basis(self._terms.num_qubits)
        return np.vstack([all_z, self._probes]) if self._z_shots else self._probes

    def _model(self) -> Model:
        samples = None if self.evidence is None else _z_samples(*self.evidence)
        cautious = self._has_precision
        if samples is not None and samples.shots > 1:
            distribution = Distribution.from_samples(
                samples, self._terms, cautious=cautious, drift=self._drift
            )
        elif self._reference is not None:
            distribution = Distribution.from_samples(
                self._reference, self._terms, cautious=cautious
            )
        else:
            distribution = Distribution.blind(self._terms.num_qubits)
        model = Model(self._blocks, distribution)
        if self.evidence is not None and len(self._probes):
            scales = learn_scales(model, *self.evidence)
            model.scales = scales + min(1.0, self._drift * 4) * np.maximum(1 - scales, 0)
        return model

    def _designed(self, shots: int) -> Design:
        """Refit the remembered bases, and search only if they were made for something else."""
        known, current = self._memory.bases(self._key), self._design
        model = self._model() if current is None else current.model
        occupations = model.distribution.occupations(self._terms.num_qubits)
        if known is None:
            design, rounds = Design.initial(model, self._has_precision), ROUNDS
        else:
            design = current or Design(
                model,
                known.bases,
                known.shares,
                known.priorities,
                self._has_precision,
                known.closed,
            )
            moved = abs(occupations - known.occupations).max() > _MOVED_OCCUPATION
            # New bases are brought close to their budget, so that later steps have room either way.
            room = _CHANGED_BUDGET if self.usual_shots else _CHANGED_BUDGET / 2
            if not moved and 1 / room <= shots / known.shots <= room:
                return current or design.balanced(shots)
            design, rounds = replace(design, closed=False), _WARM_ROUNDS
        design = design.searched(shots, rounds)
        if self._max_bases is not None:
            design = capped(design, shots, self._max_bases, self._required_groups())
        self._memory.cache_update.bases[self._key] = KnownBases(
            self._key,
            design.bases,
            design.shares,
            design.priorities,
            design.closed,
            occupations,
            shots,
            self._blocks,
        )
        return design

    def _required_groups(self) -> np.ndarray:
        """The cover, with the bases that a pilot may use fixed, as they count toward the cap."""
        candidates = np.vstack([self._pilot_bases(), self._groups])
        return candidates[distinct_rows(completed(candidates))[0]]


def _z_samples(bases: np.ndarray, outcomes: Outcomes) -> Samples | None:
    (found,) = is_z_basis(bases).nonzero()
    return outcomes.of_basis(found[0]) if len(found) else None
