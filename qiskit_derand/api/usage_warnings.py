"""Warnings about how an estimator is being used. Each is given once."""

import warnings
from collections.abc import Sequence

import numpy as np
from qiskit.primitives import PrimitiveResult, PubResult

from ..backends.jobs.ibm import is_in_a_session_block
from ..runs.pubs import Pub
from ..support.cache import Cache

_BIAS_THAT_MATTERS = 0.25
"""A bias bound above this many standard errors is worth a warning."""

_ROUNDING, _TINY_STEP = 1e-13, 2e-5
"""SciPy's finite differences step by 1e-8 to 1e-5."""


class UsageWarnings:
    def __init__(self, is_aer_by_default: bool) -> None:
        self._is_aer_by_default = is_aer_by_default
        self._last_values: Cache[np.ndarray] = Cache(16)
        self._given: set[str] = set()

    def on_use(self) -> None:
        if self._is_aer_by_default and is_in_a_session_block():
            self._say(
                "session",
                "with no backend this estimator runs on noiseless Aer, also inside a Session or "
                "Batch block; pass mode=session to run in it",
            )

    def on_cap(self, is_billed_by_the_clock: bool) -> None:
        if is_billed_by_the_clock:
            self._say(
                "clock",
                "a Session is billed by the wall clock, and max_qpu_seconds counts only its jobs; "
                "bound the session with its max_time, or use a Batch",
            )

    def on_pubs(self, pubs: Sequence[Pub]) -> None:
        for pub in pubs if "step" not in self._given else ():
            key = pub.circuit.num_qubits, pub.circuit.num_parameters
            for each in pub.parameter_sets if pub.circuit.num_parameters else ():
                last = self._last_values.get(key)
                self._last_values.put(key, each.values)
                if last is not None and _is_a_tiny_step(last, each.values):
                    self._say(
                        "step",
                        "these parameter values differ from the last by a tiny step, as in a "
                        "finite-difference gradient, which differentiates nothing but shot noise. "
                        "Give the optimizer a parameter-shift gradient, such as "
                        "ParamShiftEstimatorGradient, or a step of about 0.1; or use one that "
                        "needs no gradient, such as COBYLA or SPSA",
                    )

    def on_result(self, result: PrimitiveResult[PubResult]) -> None:
        for pub in result:
            bias = pub.metadata["bias_bound"]
            if bias and bias > _BIAS_THAT_MATTERS * pub.data.stds.max():
                self._say(
                    "bias",
                    f"some terms went unmeasured, which may bias a value by up to {bias:.3g} "
                    f"beside a standard error of {pub.data.stds.max():.3g}; allow more shots or "
                    "bases. Each result has its bias_bound in its metadata",
                )

    def _say(self, topic: str, text: str) -> None:
        if topic not in self._given:
            self._given.add(topic)
            warnings.warn(f"{text}. This warning will not be repeated.", stacklevel=4)


def _is_a_tiny_step(last: np.ndarray, values: np.ndarray) -> bool:
    steps = abs(values - last) / np.maximum(abs(values), 1)
    return bool(_ROUNDING < steps.max() <= _TINY_STEP)
