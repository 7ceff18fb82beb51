"""A parameter set with symmetries or gate mitigation.

A pilot runs every circuit that might be used. From it, each part of the observable gets the method
of least total error, and each circuit its shots. The pilot decides, and so is not counted.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...mitigation.estimate import SELECT, TWIN, ZNE, mitigate
from ...mitigation.folding import FOLDED_SCALE
from ...mitigation.reading import Stage
from ...mitigation.readout import ReadoutCalibration
from ...mitigation.recipe import MitigationPlan
from ...planning.paper.counting import plan_from_shots
from ...plans.outcomes import Outcomes
from ...plans.plan_data import PlanData
from ...records.measurement import Measurement, parts_of
from ...support.bits import apportioned, is_z_basis, round_up
from ..budget import Budget, Demand
from ..calibrators import Calibrator
from ..rounds import MeasurementRequest
from .circuits import Variants
from .parts import parts_for
from .precision import MARGIN, MIN_MAIN, Guess
from .pricing import Choice, PilotRun, Price, best_choice, guessed_price
from .task import FEWEST_STEPS, READOUT_PILOT, Context, Request

_NEAR, _NEAR_FOR_A_PRECISION = 0.2, 0.05
"""How far the state may have turned, in radians, for an earlier pilot to serve."""

_SHOTS_TO_SELECT = 32
_SHOTS_TO_COVER_A_GROUP = 20
_PAIRS_OF_TWIRLS = 128

_NO_TWIN = (
    'mitigate_gates="twin" cannot be used on this circuit, as its Clifford twin does not prepare '
    "one bit string that keeps the symmetries; it was folded instead"
)


class MitigatedTask:
    """A `Task` whose estimate comes from `mitigation.estimate`."""

    def __init__(self, request: Request, context: Context, recipe: MitigationPlan) -> None:
        self.request, self.mitigation = request, recipe
        self._settings = settings = context.settings
        self._memory = context.memory
        self._readout = context.calibrators.readout
        self._variants = Variants.of(request.state, recipe.symmetries, context)
        self._methods = [TWIN, ZNE] if self._variants.twin else [ZNE]
        if not settings.mitigate_gates:
            self._methods = [SELECT]
        elif settings.mitigate_gates == TWIN:
            self._methods = self._methods[:1]
            self.mitigation = replace(
                recipe, notes=recipe.notes + [_NO_TWIN] * (ZNE in self._methods)
            )
        self._scales = [1, FOLDED_SCALE] if ZNE in self._methods else [1]

        guess = Guess.for_mitigation(request.terms, settings.default_shots, request.precision)
        self.pilot_shots, self.least_shots = guess.z_shots, guess.least_shots
        self.fewest_steps = _PAIRS_OF_TWIRLS if settings.mitigate_gates else FEWEST_STEPS
        self._parts = parts_for(request, guess, context)
        if request.precision is None:
            least = FEWEST_STEPS * len(self._parts) * len(self._scales)
            settings.check_enough(settings.default_shots, least)
        self._seen = self._recalled()
        """The pilot's bases and outcomes, by part and scale."""
        self._choice: Choice

    @property
    def wants_pilot(self) -> bool:
        is_uncalibrated = any(each.latest is None for each in self._first_looks())
        return self.pilot_shots > 0 and (not self._seen or is_uncalibrated)

    def pilot(
        self, budget: Budget, step: int
    ) -> tuple[list[MeasurementRequest], dict[Calibrator, int]]:
        orders, calibrations = [], self._first_looks()
        for index, part in enumerate(self._parts if not self._seen else ()):
            plan = part.planner.pilot(step).plan
            halved = plan.with_shots(step * -(-plan.shots // (2 * step)))
            for scale in self._scales:
                own = plan if scale == 1 else halved
                orders.append(self._order(own, own, index, scale, is_final=False))
        cost = sum(each.experiment.total for each in orders)
        cost += sum(round_up(shots, step) for shots in calibrations.values())
        if budget.precision is None and 3 * cost > budget.shots:  # very long rows
            return [], {}
        return orders, calibrations

    def learn(self, pilot: Sequence[Measurement]) -> None:
        for each in pilot:
            key, (plan, outcomes) = (each.part, each.scale), each.measured
            self._seen[key] = plan.bases, outcomes
            self._memory.saw(self.request.state, self._topic(*key), plan.bases, outcomes)

    def demand(self, budget: Budget) -> Demand:
        self._choice = choice = best_choice(self._prices(budget), budget, self.request.overall)
        methods = {
            p.name: price.method for p, price in zip(self._parts, choice.prices, strict=True)
        }
        self.mitigation = replace(self.mitigation, methods=methods)
        twin, shared = self._variants.twin, {}
        if twin and TWIN in methods.values():
            self.mitigation = replace(
                self.mitigation, twin=twin.name, twin_bits=self._variants.twin_bits
            )
            shared[twin] = choice.twin
        if self._readout and set(methods.values()) != {TWIN}:
            shared[self._readout] = choice.readout
        return Demand(choice.roots.sum() ** 2, shared)

    def main(self, budget: Budget, step: int) -> list[MeasurementRequest]:
        """Both scales of a part get the same bases and weights, so that they measure one sum."""
        shots, orders = self._shots(budget, step), []
        for index, (part, price) in enumerate(zip(self._parts, self._choice.prices, strict=True)):
            smaller = part.planner.plan(min(shots[index, scale] for scale in price.own), step)
            for scale in price.own:
                steps = apportioned(smaller.shots, smaller.shots > 0, shots[index, scale] // step)
                plan = smaller.with_shots(step * steps)
                orders.append(self._order(plan, smaller, index, scale, is_final=True))
        return orders

    def release(self) -> None:
        for part in self._parts:
            part.planner.release()

    def remember(self, main: Sequence[Measurement]) -> None:
        """It is the pilot that later calls reuse, as only that has run every circuit."""

    def allowed(self, budget: Budget) -> np.ndarray:
        return np.full(self.request.terms.num_observables, budget.variance / MARGIN)

    def variances(self, main: Sequence[Measurement]) -> list[np.ndarray]:
        parts = parts_of(list(self.mitigation.methods.values()), main)
        twin = self._variants.measured_twin() if self.mitigation.twin else None
        return mitigate(parts, self.mitigation.symmetries, twin, self._calibration()).by_basis

    def _shots(self, budget: Budget, step: int) -> dict[tuple[int, int], int]:
        """By part and scale, in proportion to the square root of the price."""
        roots = self._choice.roots
        keys = [(i, scale) for i, price in enumerate(self._choice.prices) for scale in price.own]
        groups = np.array([self._parts[index].groups for index, _ in keys])
        if budget.precision is None:
            self._settings.check_enough(budget.main, step * len(keys))
            least = np.maximum(_SHOTS_TO_COVER_A_GROUP * groups, MIN_MAIN)
            least = np.minimum(least, budget.main // (2 * len(keys))) // step
            steps = apportioned(roots, least.clip(1), budget.main // step)
        else:
            wanted = roots * roots.sum() / self.allowed(budget)[0]
            self._settings.check_cost(budget.pub, wanted.sum())
            steps = np.ceil(np.maximum(wanted, np.maximum(MIN_MAIN, 2 * step * groups)) / step)
        return dict(zip(keys, (step * steps).astype(int).tolist(), strict=True))

    def _order(
        self, plan: PlanData, smaller: PlanData, part: int, scale: int, *, is_final: bool
    ) -> MeasurementRequest:
        state, selects = self._variants.by_scale[scale], smaller.shots >= _SHOTS_TO_SELECT
        return self.request.order(state, plan, is_final, part=part, scale=scale, selects=selects)

    def _prices(self, budget: Budget) -> list[list[Price]]:
        """For each part, what each method would make of it."""
        twin, readout, options = self._variants.measured_twin(), self._calibration(), []
        stages = [self._stages(index) for index in range(len(self._parts))] if self._seen else []
        pilot = PilotRun(stages, self.mitigation.symmetries, twin, readout)
        for index, part in enumerate(self._parts):
            if stages:
                first, own = stages[0][0], stages[index][0]
                z_samples = first.outcomes.of_basis(0) if is_z_basis(first.plan.bases)[0] else None
                part.planner.learn(own.plan, own.outcomes, z_samples)
            trial = max(self.least_shots, 4 * part.groups) if budget.precision else budget.main // 4
            plan = part.planner.plan(max(math.ceil(trial), 1), 1)
            unit = plan.predicted_variances * plan.shots.sum()
            if stages and (twin or TWIN not in self._methods):
                options.append([pilot.price(index, part, method, unit) for method in self._methods])
            else:
                options.append([guessed_price(part, self._methods[-1], unit, readout)])
        return options

    def _stages(self, index: int) -> list[Stage]:
        """A part's pilot, unfolded first."""
        bases, outcomes = self._seen[index, 1]
        plan = plan_from_shots(self._parts[index].terms, bases, outcomes.shots)
        selects = self._seen[index, self._scales[-1]][1].shots >= _SHOTS_TO_SELECT
        return [Stage(plan, self._seen[index, scale][1], scale, selects) for scale in self._scales]

    def _recalled(self) -> dict[tuple[int, int], tuple[np.ndarray, Outcomes]]:
        """A whole pilot from nearly the same state, unless it was much smaller."""
        near = _NEAR if self.request.precision is None else _NEAR_FOR_A_PRECISION
        found: dict[tuple[int, int], tuple[np.ndarray, Outcomes]] = {}
        for index, scale in itertools.product(range(len(self._parts)), self._scales):
            seen, distance = self._memory.nearest(self.request.state, self._topic(index, scale))
            if seen is None or distance > near or 6 * seen.outcomes.shots.sum() < self.pilot_shots:
                return {}
            if not np.array_equal(found.get((index, 1), (seen.bases,))[0], seen.bases):
                return {}
            found[index, scale] = seen.bases, seen.outcomes
        return found

    def _topic(self, index: int, scale: int) -> bytes:
        kind = bool(self._settings.mitigate_gates), self.request.precision is None, scale
        return self._parts[index].terms.key + bytes(kind)

    def _first_looks(self) -> dict[Calibrator, int]:
        looks: dict[Calibrator, int] = {}
        if self._variants.twin:
            looks[self._variants.twin] = self.pilot_shots
        if self._readout and self.request.precision and self._methods != [TWIN]:
            looks[self._readout] = READOUT_PILOT
        return looks

    def _calibration(self) -> ReadoutCalibration | None:
        return self._readout.expected(self.request.state.qubits) if self._readout else None
