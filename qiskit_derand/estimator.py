"""The estimator: pubs in, results out."""

import copy
import threading
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2, PrimitiveResult, PubResult
from qiskit.primitives.containers import EstimatorPubLike
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager

from .api.reference import Reference, read_reference
from .backends.device import Device
from .planning.strategies import check_strategy
from .runs.job import EstimatorJob
from .runs.memory import Memory, Snapshot
from .runs.pubs import read_pub
from .runs.settings import Settings
from .runs.tasks.task import Context
from .runs.workflow import Cost, Workflow
from .support.checks import positive_count, positive_number

_BIAS_THAT_MATTERS = 0.25
"""A bias bound above this many standard errors is worth a warning."""


class DerandomizedEstimator(BaseEstimatorV2):
    """Estimates expectation values from Pauli measurements planned to need few shots.

    A precision is the target standard error of each value, in its observable's own unit. A pub's
    comes first, then that of `run`, then `default_precision`. With none, `default_shots` is spent.

    Args:
        backend: Any `BackendV2`. The default is Aer.
        sampler: In place of a backend, any `BaseSamplerV2`, such as IBM's inside a Session.
        strategy: "variance", "weighted", "uniform", "confidence" or "random".
        default_shots: The shots for each parameter set, shared by the pub's observables. Pilot and
            calibration shots come out of them.
        default_precision: The precision of pubs that have none.
        reference: What the state roughly looks like in the Z basis: a bit string, counts or a
            circuit. It saves the pilot of a fixed budget. A wrong one costs shots and adds no bias.
        max_shots: A pub that would cost more is refused before it is spent.
        max_bases: The most distinct bases for one parameter set.
        mitigate_readout: Whether to twirl measurements and correct them with a calibration.
            By default on for IBM devices, real or fake, and off elsewhere.
        pass_manager: Transpiles circuits that have no layout yet, in place of Qiskit's preset.
        seed: The same seed and calls give the same results. An unpickled copy draws its own
            random stream, so that parallel workers are independent.
    """

    def __init__(
        self,
        backend: BackendV2 | None = None,
        *,
        sampler: BaseSamplerV2 | None = None,
        strategy: str = "variance",
        default_shots: int = 16_384,
        default_precision: float | None = None,
        reference: Reference | None = None,
        max_shots: int | None = 100_000_000,
        max_bases: int | None = None,
        mitigate_readout: bool | None = None,
        pass_manager: PassManager | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> None:
        check_strategy(strategy)
        if mitigate_readout not in (None, True, False):
            raise TypeError(f"mitigate_readout must be True, False or None: {mitigate_readout!r}")
        self._settings = Settings(
            strategy,
            positive_count("default_shots", default_shots),
            2**52 if max_shots is None else positive_count("max_shots", max_shots),
            None if max_bases is None else positive_count("max_bases", max_bases),
            None if reference is None else read_reference(reference),
        )
        if default_precision is not None:
            default_precision = positive_number("default_precision", default_precision)
        self._default_precision = default_precision
        self._device = Device(backend, sampler, pass_manager, mitigate_readout, seed is not None)
        self._rng = np.random.default_rng(self._device.submitter.seed if seed is None else seed)
        self._memory = Memory()
        self._has_warned = False
        self._lock = threading.Lock()

    @property
    def default_shots(self) -> int:
        """The shots for each parameter set of a pub that has no precision."""
        return self._settings.default_shots

    @property
    def default_precision(self) -> float | None:
        """The precision of pubs that have none. If None, they spend `default_shots`."""
        return self._default_precision

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> EstimatorJob:
        """Check and transpile the pubs, then estimate them in the background.

        Bad input raises here. Each pub's result has `data.evs`, `data.stds` and this metadata, all
        plain JSON data:

        - `target_precision`: the precision that applied, or None.
        - `circuit_metadata`: a copy of the circuit's. An object that is not JSON data is replaced
          by the name of its type.
        - `shots`: all shots that came back for this pub. A calibration counts toward the first pub
          that needs it.
        - `num_bases`: the distinct bases of a parameter set; the largest, if there are several.
        - `bias_bound`: the sum of the absolute coefficients of unmeasured terms; the largest, if
          there are several values. An estimator warns once if it exceeds a quarter of the pub's
          largest standard error.
        """
        with self._lock:
            memory = self._memory.snapshot()
            rng = np.random.default_rng(self._rng.integers(2**63, size=4))
            workflow = self._workflow(pubs, precision, memory, rng)
        return EstimatorJob(workflow, lambda result: self._collected(result, memory))

    def dry_run(self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None) -> Cost:
        """The `jobs`, `rows`, `shots` and rough device `seconds` of `run`, with nothing spent.

        Whatever a pilot would decide is predicted from the reference, or else state-blind.
        """
        with self._lock:
            rng = copy.deepcopy(self._rng)
            workflow = self._workflow(pubs, precision, self._memory.snapshot(), rng)
        return workflow.cost()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_rng")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock(), _rng=np.random.default_rng())

    def _workflow(
        self,
        pubs: Iterable[EstimatorPubLike],
        precision: float | None,
        memory: Snapshot,
        rng: np.random.Generator,
    ) -> Workflow:
        if precision is None:
            precision = self._default_precision
        else:
            precision = positive_number("precision", precision)
        checked = [read_pub(pub, precision) for pub in pubs]
        return Workflow(checked, self._device, Context(self._settings, memory, rng))

    def _collected(self, result: PrimitiveResult[PubResult], memory: Snapshot) -> None:
        with self._lock:
            self._memory.keep(memory)
        for pub in result:
            bias = pub.metadata["bias_bound"]
            if bias and not self._has_warned and bias > _BIAS_THAT_MATTERS * pub.data.stds.max():
                self._has_warned = True
                warnings.warn(
                    f"some terms went unmeasured, which may bias a value by up to {bias:.3g} "
                    f"beside a standard error of {pub.data.stds.max():.3g}; allow more shots or "
                    "bases. Each result has its bias_bound in its metadata; this warning will not "
                    "be repeated.",
                    stacklevel=4,
                )
