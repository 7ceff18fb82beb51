"""A parameter set with symmetries or gate mitigation.

The pilot measures the state, and twins that show the device's noise. A rehearsal on that noise then
gives each group of terms the method of least error, and each circuit its shots. The pilot decides,
and so is not counted.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...circuits.folding import UNFOLDED, NoiseScale
from ...mitigation.corrected import MeasuredPlan
from ...mitigation.evaluation import mitigate
from ...mitigation.plan import GroupPlan, MitigationPlan
from ...mitigation.readout import ReadoutCalibration
from ...mitigation.rehearsal.pricing import Choice, Price, best_choice
from ...mitigation.symmetries import SelectionRule
from ...planning.paper.counting import plan_from_shots
from ...plans.outcomes import Outcomes
from ...plans.plan_data import PlanData
from ...records.measurement import Measurement, by_group
from ...support.bits import apportioned, is_z_basis, round_up
from ..budget import Budget, Demand
from ..calibrators import Calibrator
from ..rounds import MeasurementRequest
from .comparison import compared
from .groups import showing_symmetries, term_groups
from .precision import MARGIN, MIN_MAIN, Guess
from .task import FEWEST_STEPS, READOUT_PILOT, Context, Request
from .variants import CircuitVariants

_NEAR, _NEAR_FOR_A_PRECISION = 0.2, 0.05
"""How far the state may have turned, in radians, for an earlier pilot to serve."""

_ACCEPTED_TO_SELECT = 20
_SHOTS_TO_COVER_A_BASIS = 20

_PAIRS_OF_TWIRLS, _STEPS_FOR_A_TWIN, _STEPS_FOR_A_BASIS = 128, 8, 6
_USUAL_MOST_STEPS = 600


class MitigatedTask:
    """A `Task` whose estimate comes from `mitigation.evaluation`."""

    def __init__(
        self, request: Request, context: Context, rule: SelectionRule, blank: MitigationPlan
    ) -> None:
        self.request, self.mitigation, self._blank, self._rule = request, blank, blank, rule
        self._settings, self._memory = context.settings, context.memory
        self._readout = context.calibrators.readout
        self._variants = None
        if context.settings.mitigate_gates:
            self._variants = CircuitVariants(request, context)
            self._blank = replace(blank, notes=[*blank.notes, *self._variants.notes()])

        guess = Guess.for_mitigation(request.terms, self._settings.default_shots, request.precision)
        self._look_shots, self.least_shots = guess.z_shots, guess.least_shots
        self.pilot_shots = guess.z_shots // 2 if self._variants else guess.z_shots
        self._groups = term_groups(request, guess, context)
        if request.precision is None:
            circuits = len(self._groups) * (2 if self._variants else 1)
            self._settings.check_enough(self._settings.default_shots, FEWEST_STEPS * circuits)
        self._seen = self._recalled()
        """The pilot's bases and outcomes for each group, or nothing."""
        self._choice: Choice
        self._twins: dict[bytes, Calibrator] = {}
        self.fixed_steps: int | None = None

    @property
    def wants_pilot(self) -> bool:
        is_uncalibrated = any(each.latest is None for each in self._first_looks())
        return self._look_shots > 0 and (not self._seen or is_uncalibrated)

    def pilot(
        self, budget: Budget, step: int
    ) -> tuple[list[MeasurementRequest], dict[Calibrator, int]]:
        requests, calibrations = [], self._first_looks()
        for index, group in enumerate(self._groups if not self._seen else ()):
            requests.append(self._request(group.planner.pilot(step).plan, index, UNFOLDED, None))
        cost = sum(each.experiment.total for each in requests)
        cost += sum(round_up(shots, step) for shots in calibrations.values())
        if budget.precision is None and 3 * cost > budget.shots:  # a small budget, or long rows
            return [], {}
        return requests, calibrations

    def learn(self, pilot: Sequence[Measurement]) -> None:
        for each in pilot:
            plan, outcomes = each.measured
            self._seen.append((plan.bases, outcomes))
            self._memory.saw(self.request.state, self._topic(each.part), plan.bases, outcomes)

    def demand(self, budget: Budget) -> Demand:
        """Choose the methods."""
        pilots = [self._pilot_of(index) for index in range(len(self._groups))]
        units = [self._unit_price(index, pilots, budget) for index in range(len(pilots))]
        shots = (
            budget.shots
            if budget.precision is None
            else 2 ** round(np.log2(4 * self.least_shots + 1))
        )
        is_measured = self._readout is not None and self._readout.latest is not None
        known = self._rule, self._variants, self._calibration(), is_measured, shots
        options = compared(self._settings.mitigate_gates, self._groups, pilots, *known)
        choice = best_choice(options, units, self.request.overall, budget.main, budget.precision)

        self._choice, shared = choice, {}
        if variants := self._variants:
            sets = filter(None, (price.candidate.twins for price in choice.prices))
            self._twins = {twins.key: variants.twins(twins) for twins in sets}
            shared = {self._twins[key]: price for key, price in choice.twins.items()}
            self.fixed_steps = self._steps(options)
        self.mitigation = self._planned(choice)
        if self._readout and None in self.mitigation.calibrations:
            shared[self._readout] = choice.readout
        return Demand(sum(choice.roots.values()) ** 2, shared)

    def main(self, budget: Budget, step: int) -> list[MeasurementRequest]:
        """All scales of a group get the same bases and weights, so that they measure one sum."""
        shots, requests = self._shots(budget, step), []
        for index, (group, price) in enumerate(zip(self._groups, self._choice.prices, strict=True)):
            smallest = group.planner.plan(
                min(shots[index, scale] for scale in price.circuits), step
            )
            if (paulis := price.candidate.rule.paulis) and self._settings.max_bases is None:
                smallest = showing_symmetries(smallest, paulis)
            plans, selects = {}, np.ones(len(smallest.shots), bool)
            for scale, acceptance in price.acceptance.items():
                steps = apportioned(smallest.shots, smallest.shots > 0, shots[index, scale] // step)
                plans[scale] = smallest.with_shots(step * steps)
                selects &= (step * steps * acceptance >= _ACCEPTED_TO_SELECT) | (len(steps) == 1)
            requests += [
                self._request(plan, index, scale, selects) for scale, plan in plans.items()
            ]
        return requests

    def release(self) -> None:
        for group in self._groups:
            group.planner.release()

    def remember(self, main: Sequence[Measurement]) -> None:
        """It is the pilot that later calls reuse, so that they come to the same choice."""

    def allowed(self, budget: Budget) -> np.ndarray:
        return np.full(self.request.terms.num_observables, budget.variance / MARGIN)

    def variances(self, main: Sequence[Measurement]) -> list[np.ndarray]:
        twins = {each.name: each.latest.outcomes for each in self._twins.values() if each.latest}
        groups = by_group(main, len(self._groups))
        return mitigate(self.mitigation, groups, twins, self._calibration()).by_basis

    def _planned(self, choice: Choice) -> MitigationPlan:
        groups = [self._group_plan(index, price) for index, price in enumerate(choice.prices)]
        plan, forced = replace(self._blank, groups=groups), self._settings.mitigate_gates
        if self._variants is None:
            return plan
        used = {group.method.name for group in groups}
        if isinstance(forced, str) and used != {forced}:
            note = (
                f'mitigate_gates="{forced}" cannot be used on all terms of this circuit, so '
                f"{' and '.join(sorted(used - {forced}))} took its place"
            )
            plan = replace(plan, notes=[*plan.notes, note])
        model, (left, whole) = (
            self._variants.model,
            np.sum([p.signal for p in choice.prices], axis=0),
        )
        return replace(
            plan,
            biases=np.hypot(plan.biases, choice.biases),
            strings=np.hstack([model.x, model.z]),
            signal=left / whole,
            noiseless=model.noiseless_values(self._variants.angles),
        )

    def _group_plan(self, index: int, price: Price) -> GroupPlan:
        method, rule, twins = price.candidate
        rare = {
            scale.name: [value.price.tolist(), value.jumps.tolist()]
            for scale, value in price.circuits.items()
            if value.jumps.any()
        }
        name = twins and self._twins[twins.key].name
        return GroupPlan(self._groups[index].name, method, rule, name or None, rare)

    def _steps(self, options: list[list[Price]]) -> int:
        """The same for any choice, so that a dry run knows the rows."""
        twins = sum(max(len(price.candidate.twins or ()) for price in own) for own in options)
        bases = sum(len(group.bases) for group in self._groups)
        wanted = _PAIRS_OF_TWIRLS + _STEPS_FOR_A_TWIN * twins + _STEPS_FOR_A_BASIS * bases
        return max(min(wanted, _USUAL_MOST_STEPS), _STEPS_FOR_A_BASIS * bases)

    def _shots(self, budget: Budget, step: int) -> dict[tuple[int, NoiseScale], int]:
        """By group and scale, in proportion to the square root of the price."""
        keys, roots = list(self._choice.roots), np.array(list(self._choice.roots.values()))
        bases = np.array([len(self._groups[index].bases) for index, _ in keys])
        if budget.precision is None:
            self._settings.check_enough(budget.main, step * len(keys))
            least = np.maximum(np.maximum(_SHOTS_TO_COVER_A_BASIS, step) * bases, MIN_MAIN)
            least = np.minimum(least, budget.main // (2 * len(keys))) // step
            steps = apportioned(roots, least.clip(1), budget.main // step)
        else:
            wanted = roots * roots.sum() / self.allowed(budget)[0]
            self._settings.check_cost(budget.pub, wanted.sum())
            steps = np.ceil(np.maximum(wanted, np.maximum(MIN_MAIN, 2 * step * bases)) / step)
        return dict(zip(keys, (step * steps).astype(int).tolist(), strict=True))

    def _request(
        self, plan: PlanData, group: int, scale: NoiseScale, selects: np.ndarray | None
    ) -> MeasurementRequest:
        """A pilot's has no `selects`."""
        state = self._variants.at(scale) if self._variants else self.request.state
        details = {"part": group, "scale": scale.name, "selects": selects}
        return self.request.measuring(state, plan, selects is not None, **details)

    def _pilot_of(self, group: int) -> MeasuredPlan | None:
        if not self._seen:
            return None
        bases, outcomes = self._seen[group]
        plan = plan_from_shots(self._groups[group].terms, bases, outcomes.shots)
        return MeasuredPlan(plan, outcomes.compact(), UNFOLDED.name, np.ones(len(bases), bool))

    def _unit_price(
        self, index: int, pilots: Sequence[MeasuredPlan | None], budget: Budget
    ) -> np.ndarray:
        """The planner's variance times shots for a group, without mitigation."""
        group, first, own = self._groups[index], pilots[0], pilots[index]
        if first is not None and own is not None:
            z_samples = first.outcomes.of_basis(0) if is_z_basis(first.plan.bases)[0] else None
            group.planner.learn(own.plan, own.outcomes, z_samples)
        trial = (
            max(self.least_shots, 4 * len(group.bases)) if budget.precision else budget.main // 4
        )
        plan = group.planner.plan(max(int(np.ceil(trial)), 1), 1)
        return plan.predicted_variances * plan.shots.sum()

    def _recalled(self) -> list[tuple[np.ndarray, Outcomes]]:
        """A whole pilot from nearly the same state, unless it was much smaller."""
        near, found = _NEAR if self.request.precision is None else _NEAR_FOR_A_PRECISION, []
        for index in range(len(self._groups)):
            seen, distance = self._memory.nearest(self.request.state, self._topic(index))
            if seen is None or distance > near or 4 * seen.outcomes.shots.sum() < self._look_shots:
                return []
            found.append((seen.bases, seen.outcomes))
        return found

    def _topic(self, group: int) -> bytes:
        kind = self._variants is not None, self.request.precision is None, 1
        return self._groups[group].terms.key + bytes(kind)

    def _first_looks(self) -> dict[Calibrator, int]:
        """The calibrations that the pilot needs, with their shots."""
        looks: dict[Calibrator, int] = {}
        for scale, probes in self._variants.probes.items() if self._variants else ():
            looks[probes] = round(1.5 * self._look_shots / scale.factor)
        if self._readout and (self._variants or self.request.precision):
            looks[self._readout] = (
                READOUT_PILOT if self.request.precision else self._look_shots // 2
            )
        return looks

    def _calibration(self) -> ReadoutCalibration | None:
        return self._readout.expected(self.request.state.qubits) if self._readout else None
