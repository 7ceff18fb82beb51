"""The estimator: options in, job out."""

import copy
import threading
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.primitives.containers import EstimatorPubLike
from qiskit.transpiler import PassManager

from .api.attributes import check_attribute, has_own_methods
from .api.calls import CheckedCall, as_journalled
from .api.options import Options, are_ibms
from .api.reference import Reference, read_reference
from .api.seeds import Seeds
from .api.settings import (
    DEFAULT_SHOTS,
    check_defaults,
    check_mitigation,
    read_options,
    read_symmetries,
    with_options,
)
from .api.usage_warnings import UsageWarnings
from .backends.device import Device
from .backends.identity import digest
from .backends.jobs.limits import BackendLimits
from .backends.usage import Meter, Usage
from .circuits.fingerprint import fingerprinting_once
from .mitigation.warning import MitigationWarning
from .planning.strategies import check_strategy
from .records.journal import Call, Journal
from .records.results import Report
from .runs.cache_update import CacheUpdate
from .runs.job import EstimatorJob, wait_until_submitted
from .runs.memory import Memory
from .runs.pubs import read_pub
from .runs.settings import UNLIMITED_SHOTS, Settings
from .runs.workflow import Cost
from .support.checks import positive_count, positive_number
from .support.storage import FilePath


class DerandomizedEstimator(BaseEstimatorV2):
    """Estimates expectation values from Pauli measurements planned to need few shots.

    A precision is the target standard error of each value, in its observable's own unit. A pub's
    comes first, then that of `run`, then `default_precision`. With none, `default_shots` is spent.

    Args:
        backend: Any `BackendV2`, or IBM's `Session` or `Batch`. The default is Aer.
        mode: IBM's name for `backend`.
        sampler: In place of a backend, any `BaseSamplerV2`.
        strategy: "variance", "weighted", "uniform", "confidence" or "random"; see
            `plan_measurements`.
        default_shots: All the shots for each parameter set, shared by the pub's observables;
            16,384 unless set here or in `options`. Pilots, calibrations, twins, folded circuits and
            rejected shots come out of them.
        default_precision: The precision of pubs that have none.
        reference: What the state roughly looks like in the Z basis: a bit string, counts,
            probabilities or a circuit. It saves the pilot of a fixed budget without mitigation. A
            wrong one costs shots and adds no bias.
        max_shots: A pub that would cost more is refused before it is spent. None for no limit.
        max_bases: The most distinct bases for one parameter set, the pilot's included.
        max_qpu_seconds: The most device time for all calls together, counted as in `usage`. A call
            that would pass it raises `ValueError`. A Session's idle time is billed but not counted.
        mitigate_readout: Whether to twirl measurements and correct them with a calibration. By
            default on for IBM devices, real or fake, and with `mitigate_gates`.
        mitigate_gates: True twirls the gates, and undoes their noise with a Clifford twin or by
            folding, whichever errs less on each part of the observable. "twin" and "zne" force one.
        symmetries: Pairs of an operator of I and Z, and its value on the noiseless state. Shots
            that break one are dropped. They act on the observables' qubits, or for a circuit with
            a layout on the logical ones. One that is found false is left out, with a warning.
        find_symmetries: Whether to use the Pauli symmetries that each circuit has for all its
            angles. Terms that they make zero or constant are not measured, terms that they make
            equal are measured as one, and under noise shots that break them are dropped.
        journal: A file in which every call and job is noted, so that the same script, run again,
            replays its finished calls and fetches the jobs in flight, where the provider allows it.
        options: IBM's `EstimatorOptions`, or a dict of them. What cannot be honoured is refused.
        pass_manager: Transpiles circuits that have no layout yet, in place of Qiskit's preset.
        backend_limits: In place of what the backend publishes: a circuit's `min_shots` and
            `max_shots`, a job's `max_circuits` and `max_job_shots`, and if it takes `barriers`.
        seed: An int or a NumPy `Generator`. The same seed and calls give the same results. An
            unpickled copy draws its own random stream, so that parallel workers are independent.
    """

    def __init__(
        self,
        backend: Any = None,
        *,
        mode: Any = None,
        sampler: BaseSamplerV2 | None = None,
        strategy: str = "variance",
        default_shots: int | None = None,
        default_precision: float | None = None,
        reference: Reference | None = None,
        max_shots: int | None = 100_000_000,
        max_bases: int | None = None,
        max_qpu_seconds: float | None = None,
        mitigate_readout: bool | None = None,
        mitigate_gates: bool | str = False,
        symmetries: Iterable[tuple[Any, float]] | None = None,
        find_symmetries: bool = False,
        journal: FilePath | None = None,
        options: Any = None,
        pass_manager: PassManager | None = None,
        backend_limits: Mapping[str, int | bool] | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> None:
        check_strategy(strategy)
        check_mitigation(mitigate_readout, mitigate_gates, find_symmetries)
        if backend is not None and mode is not None:
            raise ValueError("mode is another name for backend; pass one of them")
        mode = backend if mode is None else mode
        self._settings = Settings(
            strategy=strategy,
            default_shots=DEFAULT_SHOTS,
            max_shots=UNLIMITED_SHOTS
            if max_shots is None
            else positive_count("max_shots", max_shots),
            max_bases=None if max_bases is None else positive_count("max_bases", max_bases),
            reference=None if reference is None else read_reference(reference),
            mitigate_readout=mitigate_readout,
            mitigate_gates=mitigate_gates,
            symmetries=read_symmetries(symmetries),
            find_symmetries=bool(find_symmetries),
            is_seeded=seed is not None,
        )
        self._default_arguments = {
            "default_shots": default_shots,
            "default_precision": default_precision,
        }
        self._ibm_options = read_options(self._default_arguments, options)
        check_defaults(self._default_arguments, self._ibm_options)
        self._device = Device(mode, sampler, pass_manager, BackendLimits.stated(backend_limits))
        self._memory, self._noise_stamp = Memory(), self._device.noise()
        self._lock = threading.Lock()
        self._usage_warnings = UsageWarnings(is_aer_by_default=mode is None and sampler is None)
        self._usage_warnings.on_use()
        if max_qpu_seconds is not None:
            max_qpu_seconds = positive_number("max_qpu_seconds", max_qpu_seconds)
            self._usage_warnings.on_cap(self._device.is_billed_by_the_clock)
        self._meter = Meter(max_qpu_seconds)
        settings = with_options(self._settings, self._ibm_options)
        submitter = self._device.submitter(options=settings.sampler_options)
        self._seeds = Seeds(submitter.seed if seed is None else seed)
        self._call_journal = None if journal is None else Journal(journal)

    @property
    def default_shots(self) -> int:
        """The shots for each parameter set of a pub that has no precision."""
        return self._current_options().default_shots or DEFAULT_SHOTS

    @property
    def default_precision(self) -> float | None:
        """The precision of pubs that have none. If None, they spend `default_shots`."""
        return self._current_options().default_precision

    @property
    def usage(self) -> Usage:
        """The `jobs`, `shots` and device `seconds` so far. Replayed calls add nothing."""
        return vars(self)["usage"] if "usage" in vars(self) else self._meter.usage()

    @property
    def options(self) -> Any:
        """IBM's options as attributes, such as `options.resilience_level`; read at each `run`."""
        if "options" in vars(self):
            return vars(self)["options"]
        return self._ibm_options

    @options.setter
    def options(self, options: Any) -> None:
        self._ibm_options = read_options(self._default_arguments, options)

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> EstimatorJob:
        """Check and transpile the pubs, then estimate them in the background.

        Bad input raises here. In a Session or Batch it returns only once every job is submitted.
        Each pub's result has `data.evs`, `data.stds` and this metadata, all plain JSON data:

        - `target_precision`: the precision that applied, or None.
        - `circuit_metadata`: a copy of the circuit's. An object that is not JSON data is replaced
          by the name of its type.
        - `shots`: all shots that came back for this pub. A calibration counts toward the first pub
          that needs it.
        - `num_bases`: the distinct bases of a parameter set; the largest, if there are several.
        - `bias_bound`: the sum of the absolute coefficients of unmeasured terms; the largest, if
          there are several values. An estimator warns once if it exceeds a quarter of the pub's
          largest standard error.
        - `mitigation`, with `mitigate_gates` or symmetries: the `method`, the method of each of
          the observable's `parts`, the `acceptance` of selected shots, the `unmitigated` values, a
          `bias_estimate` of what mitigation may leave in each, and any `warnings`. The error to
          expect is `hypot(stds, bias_estimate)`.
        - `symmetries`, with `find_symmetries`: how many were `found`, and how many of the `terms`
          were `dropped`, `merged` and `fixed`; the largest, if there are several parameter sets.
        """
        self._usage_warnings.on_use()
        with self._lock, fingerprinting_once():
            call = self._checked_call(pubs, precision, is_dry=False)
            self._usage_warnings.on_pubs(call.pubs)
            job = call.start(self._meter, partial(self._collected, call.memory))
        if self._device.may_close:
            wait_until_submitted(job)
        return job

    def dry_run(self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None) -> Cost:
        """The `jobs`, `rows`, `shots` and device `seconds` of `run`, with nothing spent.

        Whatever a pilot would decide is predicted from the reference, or else state-blind.
        """
        with self._lock, fingerprinting_once():
            workflow = self._checked_call(pubs, precision, is_dry=True).workflow()
        return workflow.cost()

    def __setattr__(self, name: str, value: Any) -> None:
        check_attribute(self, name, DerandomizedEstimator)
        kind, base = type(self), DerandomizedEstimator
        is_ours = name in ("options", "usage") and getattr(kind, name) is getattr(base, name)
        if is_ours and has_own_methods(kind, base):
            self.__dict__[name] = value  # the subclass's own, whatever it is
        else:
            super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock(), _seeds=copy.copy(state["_seeds"]))

    def _current_options(self) -> Options:
        own = vars(self).get("options")
        return read_options(self._ibm_options, own) if are_ibms(own) else self._ibm_options

    def _checked_call(
        self, pubs: Iterable[EstimatorPubLike], precision: float | None, *, is_dry: bool
    ) -> CheckedCall:
        options, journal = self._current_options(), self._call_journal
        self._seeds.follow(options.simulator.seed_simulator)
        if journal is not None:
            self._device.compiler.store = journal.on(self._device.name())
        if (noise := self._device.noise()) != self._noise_stamp:
            self._memory, self._noise_stamp = Memory(), noise
        settings = with_options(self._settings, options)
        precision = (
            self.default_precision if precision is None else positive_number("precision", precision)
        )
        read = [read_pub(pub, precision, settings.symmetries) for pub in pubs]
        if journal is not None:
            read = as_journalled(read, journal)
        if is_dry or journal is None:
            call = Call(self._seeds.peek() if is_dry else self._seeds.draw())
        else:
            content = digest([pub.content() for pub in read], settings.content(), self._seeds.name)
            call = journal.call(content, self._seeds.draw)
        return CheckedCall(call, read, settings, self._device, self._memory)

    def _collected(self, memory: Memory, cache_update: CacheUpdate, report: Report) -> None:
        with self._lock:
            memory.keep(cache_update)  # the call's own, dropped if the noise has changed since
        for text in report.warnings:
            warnings.warn(text, MitigationWarning, stacklevel=3)
        self._usage_warnings.on_result(report.result)
