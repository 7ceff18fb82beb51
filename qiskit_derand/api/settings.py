"""The estimator's arguments and IBM's options, checked and merged into the settings of a run."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..mitigation.methods import check_choice
from ..paulis.observables import Observable, read_observables
from ..runs.settings import Settings
from ..support.checks import positive_number
from .options import FOR_THE_SAMPLER, OptionError, Options, are_ibms, as_dict

DEFAULT_SHOTS = 16_384


class ChosenOptions:
    """An estimator's options, over the two that are arguments of its constructor too."""

    def __init__(self, shots: int, precision: float | None, options: Any) -> None:
        precision = None if precision is None else positive_number("default_precision", precision)
        self._arguments = {"default_shots": shots, "default_precision": precision}
        self.replace(options)
        for name, value in self._arguments.items():
            if value not in (None, DEFAULT_SHOTS, getattr(self.options, name)):
                raise OptionError(f"{name}={value} contradicts the {name} in options")

    def replace(self, options: Any) -> None:
        chosen = Options()
        chosen.update(**self._arguments)
        chosen.update(**as_dict({} if options is None else options, "options"))
        self.options = chosen

    def with_own(self, own: Any) -> Options:
        """With what a subclass keeps as its `options`, if those are IBM's."""
        if not are_ibms(own):
            return self.options
        merged = copy.deepcopy(self.options)
        merged.update(**as_dict(own, "options"))
        return merged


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
