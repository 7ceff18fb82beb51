"""A parameter set with symmetries or gate mitigation.

A pilot runs every circuit that might be used. From it, each part of the observable gets the method
of least total error, and each circuit its shots. The pilot decides, and so is not counted.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...mitigation.estimate import SELECT, TWIN, ZNE, Mitigated, Part, decay_priors, mitigate
from ...mitigation.folding import FOLDED_SCALE, Prior
from ...mitigation.reading import Stage
from ...mitigation.readout import Calibration
from ...mitigation.recipe import Recipe
from ...mitigation.twin import Twin
from ...planning.paper.counting import plan_from_shots
from ...plans.outcomes import Outcomes
from ...plans.plan_data import PlanData
from ...records.measurement import Measurement, parts_of
from ...support.bits import is_z_basis, round_up
from ..budget import Budget, Demand
from ..calibrators import Calibrator
from ..rounds import Order
from .circuits import Variants
from .parts import ALL_Z, Price, apportioned, guessed_price, measured_price, scaled_up, shares_of
from .precision import MARGIN, Guess
from .task import READOUT_PILOT, Context, Request

_NEAR, _NEAR_FOR_A_PRECISION = 0.2, 0.05
"""How far the state may have turned, in radians, for an earlier pilot to serve."""

_SHOTS_TO_SELECT = 32
_LEAST_SHOTS = 64
_SHOTS_TO_COVER_A_GROUP = 20
_TWIRLS = 128
_BIAS_WEIGHT = 2.0
"""Bias counts for more than variance, as the error bar does not show it."""

_TOLERATED_BIAS = 0.65
"""Of the standard error."""

_NO_TWIN = (
    'mitigate_gates="twin" cannot be used on this circuit, as its Clifford twin does not prepare '
    "one bit string that keeps the symmetries; it was folded instead"
)


class MitigatedTask:
    """A `Task` whose estimate comes from `mitigation.estimate`."""

    def __init__(self, request: Request, context: Context, recipe: Recipe) -> None:
        self.request, self.recipe, self._context = request, recipe, context
        settings, self._readout = context.settings, context.calibrators.readout
        self._variants = variants = Variants.of(request.state, recipe.symmetries, context)
        self._methods = [TWIN, ZNE] if variants.twin else [ZNE]
        if not settings.mitigate_gates:
            self._methods = [SELECT]
        elif settings.mitigate_gates == TWIN and variants.twin:
            self._methods = [TWIN]
        elif settings.mitigate_gates == TWIN:
            self.recipe = replace(recipe, notes=[*recipe.notes, _NO_TWIN])
        self._scales = [1, FOLDED_SCALE] if ZNE in self._methods else [1]

        self._guess = Guess.for_mitigation(request.terms, settings.default_shots, request.precision)
        self.pilot_shots, self.least_shots = self._guess.z_shots, self._guess.least_shots
        self.fewest_steps = _TWIRLS if settings.mitigate_gates else 16
        self._shares = shares_of(request, self._guess, context)
        if request.precision is None:
            settings.check_enough(
                settings.default_shots, 16 * len(self._shares) * len(self._scales)
            )
        self._seen = self._recalled()
        """The pilot's bases and outcomes, by part and scale."""
        self._prices: list[Price] = []

    @property
    def wants_pilot(self) -> bool:
        return self.pilot_shots > 0 and (
            not self._seen or any(c.latest is None for c in self._first_looks())
        )

    def pilot(self, budget: Budget, step: int) -> tuple[list[Order], dict[Calibrator, int]]:
        orders = []
        for part, share in enumerate(self._shares if not self._seen else ()):
            plan = share.planner.pilot(step).plan
            for scale in self._scales:
                shots = step * -(-plan.shots // (step * (1 if scale == 1 else 2)))
                orders.append(self._order(plan.with_shots(shots), part, scale, is_final=False))
        calibrations = self._first_looks()
        cost = sum(each.experiment.total for each in orders) + sum(
            round_up(n, step) for n in calibrations.values()
        )
        if (
            budget.precision is None and 3 * cost > budget.shots
        ):  # rows so long that it would eat it
            return [], {}
        return orders, calibrations

    def learn(self, pilot: Sequence[Measurement]) -> None:
        for each in pilot:
            key, (plan, outcomes) = (each.part, each.scale), each.measured
            self._seen[key] = plan.bases, outcomes
            self._context.memory.saw(self.request.state, self._topic(*key), plan.bases, outcomes)

    def demand(self, budget: Budget) -> Demand:
        options = [self._priced(part, budget) for part in range(len(self._shares))]
        if len(self._methods) > 1 and any(p.method == TWIN and p.problems for p in options[0]):
            options = [own[-1:] for own in options]  # the all-Z terms show that the twin is unfit
        self._prices = list(
            min(itertools.product(*options), key=lambda each: self._rank(each, budget))
        )
        methods = {
            share.name: price.method
            for share, price in zip(self._shares, self._prices, strict=True)
        }
        self.recipe = replace(self.recipe, methods=methods)
        twin, shared = self._variants.twin, {}
        if twin and TWIN in methods.values():
            self.recipe = replace(self.recipe, twin=twin.name, twin_bits=self._variants.twin_bits)
            shared[twin] = self._shared(self._prices, "twin")
        if self._readout and set(methods.values()) != {TWIN}:
            shared[self._readout] = self._shared(self._prices, "readout")
        return Demand(self._roots(self._prices).sum() ** 2, shared)

    def main(self, budget: Budget, step: int) -> list[Order]:
        roots = self._roots(self._prices)
        circuits = [(part, scale) for part, price in enumerate(self._prices) for scale in price.own]
        groups = np.array([self._shares[part].groups for part, _ in circuits])
        if budget.precision is None:
            self._context.settings.check_enough(budget.main, step * len(circuits))
            least = np.maximum(_SHOTS_TO_COVER_A_GROUP * groups, _LEAST_SHOTS)
            least = np.minimum(least, budget.main // (2 * len(circuits))) // step
            steps = apportioned(roots, least.clip(1), budget.main // step)
        else:
            wanted = roots * roots.sum() / self.allowed(budget)[0]
            self._context.settings.check_cost(budget.pub, wanted.sum())
            steps = np.ceil(np.maximum(wanted, np.maximum(_LEAST_SHOTS, 2 * step * groups)) / step)
        shots = dict(zip(circuits, (step * steps).astype(int).tolist(), strict=True))

        orders = []
        for part, (share, price) in enumerate(zip(self._shares, self._prices, strict=True)):
            smaller = share.planner.plan(min(shots[part, scale] for scale in price.own), step)
            for scale in price.own:
                plan = scaled_up(smaller, shots[part, scale], step)
                orders.append(self._order(plan, part, scale, is_final=True, like=smaller))
        return orders

    def release(self) -> None:
        for share in self._shares:
            share.planner.release()

    def remember(self, main: Sequence[Measurement]) -> None:
        """It is the pilot that later calls reuse, as only that has run every circuit."""

    def allowed(self, budget: Budget) -> np.ndarray:
        return np.full(self.request.terms.num_observables, budget.variance / MARGIN)

    def variances(self, main: Sequence[Measurement]) -> list[np.ndarray]:
        return self._mitigated(parts_of(list(self.recipe.methods.values()), main)).by_basis

    def _order(
        self, plan: PlanData, part: int, scale: int, *, is_final: bool, like: PlanData | None = None
    ) -> Order:
        selects = (like or plan).shots >= _SHOTS_TO_SELECT
        state = self._variants.by_scale[scale]
        return self.request.order(state, plan, is_final, part=part, scale=scale, selects=selects)

    def _first_looks(self) -> dict[Calibrator, int]:
        looks: dict[Calibrator, int] = {}
        if self._variants.twin and TWIN in self._methods:
            looks[self._variants.twin] = self.pilot_shots
        if self._readout and self.request.precision and self._methods != [TWIN]:
            looks[self._readout] = READOUT_PILOT
        return looks

    def _topic(self, part: int, scale: int) -> bytes:
        kind = (bool(self._context.settings.mitigate_gates), self.request.precision is None, scale)
        return self._shares[part].terms.key + bytes(kind)

    def _recalled(self) -> dict[tuple[int, int], tuple[np.ndarray, Outcomes]]:
        """A whole pilot from nearly the same state, unless it was much smaller."""
        near, found = _NEAR if self.request.precision is None else _NEAR_FOR_A_PRECISION, {}
        for key in itertools.product(range(len(self._shares)), self._scales):
            evidence, distance = self._context.memory.nearest(self.request.state, self._topic(*key))
            if (
                evidence is None
                or distance > near
                or 6 * evidence.outcomes.shots.sum() < self.pilot_shots
            ):
                return {}
            found[key] = evidence.bases, evidence.outcomes
        return found

    def _stages(self, part: int) -> list[Stage]:
        """The pilot's, unfolded first."""
        bases, outcomes = self._seen[part, 1]
        plan = plan_from_shots(self._shares[part].terms, bases, outcomes.shots)
        selects = self._seen[part, self._scales[-1]][1].shots >= _SHOTS_TO_SELECT
        return [Stage(plan, self._seen[part, scale][1], scale, selects) for scale in self._scales]

    def _priced(self, part: int, budget: Budget) -> list[Price]:
        """What each method would make of a part."""
        share, readout, twin = self._shares[part], self._calibration(), self._twin()
        if self._seen:
            stages = self._stages(part)
            bases, outcomes = self._seen[0, 1]
            z_samples = outcomes.of_basis(0) if is_z_basis(bases)[0] else None
            share.planner.learn(stages[0].plan, stages[0].outcomes, z_samples)
        trial = (
            budget.main // 4
            if budget.precision is None
            else max(self.least_shots, 4 * share.groups)
        )
        plan = share.planner.plan(max(math.ceil(trial), 1), 1)
        unit = plan.predicted_variances * plan.shots.sum()
        if not self._seen or (TWIN in self._methods and twin is None):
            each = readout.relative_variances * readout.shots if readout else None
            method = (
                self._methods[0]
                if share.name == ALL_Z and self._methods == [TWIN]
                else self._methods[-1]
            )
            return [guessed_price(share, method, unit, each)]

        shots: dict[str | int, int] = {s.scale: int(s.outcomes.shots.sum()) for s in stages}
        shots |= {TWIN: int(twin.outcomes.shots[0])} if twin else {}
        shots |= {"readout": readout.shots} if readout else {}
        unselected = stages[0]._replace(selects=0 * stages[0].selects > 0)
        plain = mitigate([Part(SELECT, [unselected])], self.recipe.symmetries, None, None)
        everything = [Part(ZNE, self._stages(index)) for index in range(len(self._shares))]
        prior = Prior()
        if ZNE in self._methods:
            prior = decay_priors(everything, self.recipe.symmetries, twin, readout)[part]
        prices = []
        for method in self._methods:
            found = self._mitigated(
                [Part(method, stages if method == ZNE else stages[:1])], [prior]
            )
            prices.append(measured_price(share, method, unit, plain, found, shots))
        return prices

    def _rank(self, prices: Sequence[Price], budget: Budget) -> tuple[int, bool, float]:
        """Fewest broken assumptions, then a twin's bias inside the error bar, then least error."""
        shared = sum(math.sqrt(self._shared(prices, name)) for name in ("twin", "readout"))
        price = (self._roots(prices).sum() + shared) ** 2
        variance = price / max(budget.main, 1) if budget.precision is None else budget.precision**2
        bias = self.request.overall(np.sum([each.bias**2 for each in prices], axis=0))
        of_twin = self.request.overall(
            np.sum([p.bias**2 * (p.method == TWIN) for p in prices], axis=0)
        )
        cost = price * (1 + _BIAS_WEIGHT * bias / (variance or 1.0))
        problems = sum(len(each.problems) for each in prices)
        return problems, of_twin > _TOLERATED_BIAS**2 * variance, cost

    def _roots(self, prices: Sequence[Price]) -> np.ndarray:
        """For each part and scale, the square root of its variance times its shots."""
        return np.sqrt(
            [self.request.overall(own) for price in prices for own in price.own.values()]
        )

    def _shared(self, prices: Sequence[Price], name: str) -> float:
        """Parts err together through a calibration, so their standard deviations add up."""
        return self.request.overall(
            np.sum([np.sqrt(getattr(price, name)) for price in prices], axis=0) ** 2
        )

    def _mitigated(self, parts: Sequence[Part], priors: list[Prior] | None = None) -> Mitigated:
        return mitigate(parts, self.recipe.symmetries, self._twin(), self._calibration(), priors)

    def _twin(self) -> Twin | None:
        twin, bits = self._variants.twin, self._variants.twin_bits
        return (
            Twin(bits, twin.latest.outcomes) if twin and twin.latest and bits is not None else None
        )

    def _calibration(self) -> Calibration | None:
        return self._readout.expected(self.request.state.qubits) if self._readout else None
