"""The estimator's arguments and IBM's options, checked and merged into the settings of a run."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..mitigation.methods import check_choice
from ..paulis.observables import Observable, read_observables
from ..runs.settings import Settings
from .options import FOR_THE_SAMPLER, OptionError, Options, as_dict

DEFAULT_SHOTS = 16_384


def read_options(*layers: Any) -> Options:
    """From dicts or IBM's options, each over those before it."""
    options = Options()
    options.default_shots = DEFAULT_SHOTS
    for layer in layers:
        options.update(**as_dict({} if layer is None else layer, "options"))
    return options


def check_defaults(arguments: dict[str, Any], options: Options) -> None:
    """`arguments` are those of the constructor that are options too, or None where not given."""
    for name, value in arguments.items():
        if value not in (None, getattr(options, name)):
            raise OptionError(f"{name}={value} contradicts the {name} in options")


def check_mitigation(readout: Any, gates: Any, find_symmetries: Any) -> None:
    if find_symmetries not in (True, False):
        raise TypeError(f"find_symmetries must be True or False: {find_symmetries!r}")
    if readout not in (None, True, False):
        raise TypeError(f"mitigate_readout must be True, False or None: {readout!r}")
    check_choice(gates)


def read_symmetries(symmetries: Any) -> list[tuple[Observable, float]]:
    if symmetries is None:
        return []
    shape = "symmetries must be a list of (operator, value) pairs"
    if isinstance(symmetries, str) or not isinstance(symmetries, Iterable):
        raise TypeError(shape)
    found: list[tuple[Observable, float]] = []
    for number, pair in enumerate(symmetries):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(shape)
        operators, value = read_observables(pair[0]), np.real_if_close(pair[1]).tolist()
        if operators.shape or not isinstance(value, int | float) or not np.isfinite(value):
            raise ValueError(f"symmetry {number} must be one operator and a real, finite value")
        if operators.item().x.any():
            raise ValueError(
                f"symmetry {number} has an X or a Y; it must be an operator of I and Z"
            )
        found.append((operators.item(), float(value)))
    return found


def with_options(settings: Settings, options: Options) -> Settings:
    """IBM's options say the same as our arguments, and must not contradict them."""
    readout, gates, level = (
        settings.mitigate_readout,
        settings.mitigate_gates,
        options.resilience_level,
    )
    resilience = options.resilience
    wants_readout = _first(resilience.measure_mitigation, None if level is None else level > 0)
    wants_gates = _first(resilience.zne_mitigation, None if level is None else level > 1)
    if readout is not None and wants_readout not in (None, readout):
        raise OptionError(
            f"mitigate_readout={readout} contradicts resilience_level or measure_mitigation"
        )
    if gates and wants_gates is False:
        raise OptionError(
            f"mitigate_gates={gates!r} contradicts resilience_level or zne_mitigation"
        )
    chosen = as_dict(options, "options")
    return replace(
        settings,
        default_shots=options.default_shots or DEFAULT_SHOTS,
        mitigate_readout=_first(wants_readout, readout),
        mitigate_gates=gates or ("zne" if resilience.zne_mitigation else bool(wants_gates)),
        sampler_options={name: chosen[name] for name in FOR_THE_SAMPLER if name in chosen},
        is_seeded=settings.is_seeded or options.simulator.seed_simulator is not None,
    )


def _first(*choices: Any) -> Any:
    return next((each for each in choices if each is not None), None)
