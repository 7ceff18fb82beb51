"""From checked pubs to a task for each parameter set, and what those tasks share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...backends.device import Device
from ...backends.error_rates import ErrorRates
from ...backends.experiment import Executor, State
from ...circuits.compiler import Compiler
from ...mitigation.symmetries import SelectionRule
from ...records.journal import Call
from ...records.run_data import RunData
from ..calibrators import CalibratorPool, ReadoutCalibrator
from ..memory import Snapshot
from ..placement import seen_from
from ..pubs import Pub
from ..settings import Settings
from .declared import checked_symmetries
from .mitigated import MitigatedTask
from .plain import PlainTask
from .reduced import reduced
from .task import Context, Request, Task

_LARGEST_PRECISION = 1e100
"""It will be squared."""


def set_up(
    pubs: Sequence[Pub],
    data: RunData,
    device: Device,
    settings: Settings,
    memory: Snapshot,
    call: Call,
    rng: np.random.Generator,
) -> tuple[list[Task], CalibratorPool, Executor]:
    submitter, compiler = (
        device.submitter(settings.is_seeded, settings.sampler_options),
        device.compiler,
    )
    requests = _requests(pubs, data, compiler, settings)
    # Without noise, the best choice is to do nothing.
    is_idle = device.is_noiseless and settings.mitigate_gates in (False, True)
    twirls_gates = bool(settings.mitigate_gates) and not is_idle
    corrects_readout = settings.mitigate_readout
    if corrects_readout is None:
        corrects_readout = device.is_ibm or twirls_gates
    states = [each.state for each in requests]
    executor = device.executor(states, submitter, corrects_readout or twirls_gates, twirls_gates)

    facts: dict[str, Any] = {}

    def fact(name: str, find: Callable[[ErrorRates], Any]) -> Any:
        if name not in facts:
            facts[name] = call.fact(name, lambda: find(device.error_rates))
        return facts[name]

    readout = None
    if corrects_readout and requests:
        qubits = sorted({int(qubit) for state in states for qubit in state.qubits})
        zero_state = State(compiler.idle(qubits[-1] + 1), np.zeros(0), np.array(qubits))
        errors = fact(f"readout {qubits}", lambda rates: rates.readout(qubits))
        readout = ReadoutCalibrator(zero_state, errors, memory)
    context = Context(settings, memory, rng, compiler, CalibratorPool(readout, memory), fact)

    tasks: list[Task] = []
    for request in requests:
        if not settings.is_mitigated:
            tasks.append(PlainTask(request, context, None))
            continue
        declared, blank = checked_symmetries(request, context)
        rule = SelectionRule(declared, request.found_symmetries)
        if is_idle or not (twirls_gates or rule):
            tasks.append(PlainTask(request, context, blank))
        else:
            tasks.append(MitigatedTask(request, context, rule, blank))
    return tasks, context.calibrators, executor


def _requests(
    pubs: Sequence[Pub], data: RunData, compiler: Compiler, settings: Settings
) -> list[Request]:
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
            request = Request(number, index, each.terms, state, precision, hint, each.symmetries)
            if settings.find_symmetries:
                request = reduced(request, pub.circuit, each, data.parameter_sets[index])
            requests += [request] * bool(len(request.terms))
    return requests
