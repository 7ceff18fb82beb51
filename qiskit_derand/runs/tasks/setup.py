"""From checked pubs to a task for each parameter set, and what those tasks share."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...backends.device import Device
from ...backends.experiment import Executor, State
from ...circuits.compiler import Compiler, Preparation
from ...records.journal import Call
from ...records.run_data import RunData
from ..calibrators import Calibrators, ReadoutCalibrator
from ..memory import Snapshot
from ..placement import seen_from
from ..pubs import Pub
from ..settings import Settings
from .circuits import checked_symmetries
from .mitigated import MitigatedTask
from .plain import PlainTask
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
) -> tuple[list[Task], Calibrators, Executor]:
    submitter, compiler = (
        device.submitter(settings.is_seeded, settings.sampler_options),
        device.compiler,
    )
    requests = _requests(pubs, compiler, settings)
    # Without noise, the best choice is to do nothing.
    is_idle = device.is_noiseless and settings.mitigate_gates in (False, True)
    twirls_gates = bool(settings.mitigate_gates) and not is_idle
    corrects_readout = settings.mitigate_readout
    if corrects_readout is None:
        corrects_readout = device.is_ibm or twirls_gates
    states = [each.state for each in requests]
    executor = device.executor(states, submitter, corrects_readout or twirls_gates, twirls_gates)

    readout = None
    if corrects_readout and requests:
        qubits = sorted({int(qubit) for state in states for qubit in state.qubits})
        zero_state = State(compiler.idle(qubits[-1] + 1), np.zeros(0), np.array(qubits))
        errors = call.fact(f"readout {qubits}", lambda: device.error_rates.readout(qubits))
        readout = ReadoutCalibrator(zero_state, errors, memory)
    context = Context(settings, memory, rng, compiler, Calibrators(readout, memory))

    @cache
    def faults(preparation: Preparation) -> float | None:
        return call.fact(
            f"faults {preparation.key.hex()}", lambda: device.error_rates.faults(preparation)
        )

    tasks: list[Task] = []
    for request in requests:
        recipe = None
        if settings.is_mitigated:
            recipe = checked_symmetries(request, settings, faults(request.state.preparation))
        if recipe is None or is_idle or not (twirls_gates or len(recipe.symmetries)):
            tasks.append(PlainTask(request, context, recipe))
        else:
            tasks.append(MitigatedTask(request, context, recipe))
    return tasks, context.calibrators, executor


def _requests(pubs: Sequence[Pub], compiler: Compiler, settings: Settings) -> list[Request]:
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
            requests.append(
                Request(number, index, each.terms, state, precision, hint, each.symmetries)
            )
    return requests
