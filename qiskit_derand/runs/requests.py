"""From checked pubs to the states that must be measured."""

from collections.abc import Sequence

from ..backends.experiment import State
from ..circuits.compiler import Compiler
from .pubs import Pub, seen_from
from .settings import Settings
from .tasks.task import Request

_LARGEST_PRECISION = 1e100
"""It will be squared."""


def requests_for(pubs: Sequence[Pub], compiler: Compiler, settings: Settings) -> list[Request]:
    """One for each parameter set, except those whose observables are constants."""
    requests, first = [], 0
    for number, pub in enumerate(pubs):
        sets = {first + i: each for i, each in enumerate(pub.parameter_sets) if len(each.terms)}
        first += len(pub.parameter_sets)
        if not sets:
            continue
        if pub.precision is None:
            settings.check_cost(number, len(sets) * settings.default_shots)
        precision = pub.precision and min(pub.precision, _LARGEST_PRECISION)
        prepared = compiler.prepare(pub.circuit, [each.values for each in sets.values()])
        for (index, each), (preparation, angles) in zip(sets.items(), prepared, strict=True):
            state = State(preparation, angles, preparation.positions[each.qubits])
            hint = settings.reference and seen_from(pub.circuit, each.qubits, *settings.reference)
            requests.append(Request(number, index, each.terms, state, precision, hint))
    return requests
