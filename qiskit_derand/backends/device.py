"""Wherever the circuits run: picks the compiler and the executor for a backend or sampler."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator

from ..circuits.compiler import Compiler
from .aer.choice import noisy_executor
from .aer.ideal import IdealExecutor, is_deterministic, is_ideal
from .aer.shot_by_shot import AnnouncedRows
from .aer.simulator import Simulator
from .error_rates import ErrorRates
from .experiment import Executor, State
from .identity import backend_facts, digest, sampler_facts
from .jobs.ibm import IBMSubmitter, is_batch, is_from_ibm, is_session, sampler_for
from .jobs.limits import BackendLimits
from .jobs.providers import ProviderSubmitter
from .jobs.rows import RowExecutor
from .jobs.samplers import AerSubmitter, SamplerSubmitter, backend_of
from .jobs.submitter import Submitter, borrowing
from .noise_stamp import noise_stamp
from .timing import rep_delay_of


class Device:
    """A backend, a Session or a sampler, ready to take experiments."""

    def __init__(
        self,
        mode: Any,
        sampler: BaseSamplerV2 | None,
        pass_manager: PassManager | None,
        limits: BackendLimits,
    ) -> None:
        if mode is not None and sampler is not None:
            raise ValueError("pass a backend or a sampler, not both")
        if mode is not None and not isinstance(mode, BackendV2) and not is_session(mode):
            raise TypeError(
                f"backend must be a BackendV2, a Session or a Batch, not {type(mode).__name__}; "
                "pass a sampler as sampler="
            )
        if sampler is not None and not isinstance(sampler, BaseSamplerV2):
            raise TypeError(f"sampler must be a BaseSamplerV2, not {type(sampler).__name__}")

        self._sampler = sampler_for(mode) if is_from_ibm(mode) else sampler
        behind = mode if self._sampler is None else backend_of(self._sampler)
        self._backend = AerSimulator() if behind is None else behind
        self._is_known, self._pass_manager = behind is not None or sampler is None, pass_manager
        self.is_ibm, self._rep_delay = is_from_ibm(behind), rep_delay_of(behind)
        self._limits = limits
        self._submitter: Submitter | None = None
        if self._sampler is not None and not is_from_ibm(self._sampler):
            # Kept, as it learns whether to trust the sampler.
            self._submitter = SamplerSubmitter(self._sampler, limits.over(behind))
        self._compiler, self._compiled_for = self._new_compiler(), self._gates()

    @property
    def compiler(self) -> Compiler:
        """A new one if Aer has been given another noise model or method, and so other gates."""
        if (gates := self._gates()) != self._compiled_for:
            self._compiler, self._compiled_for = self._new_compiler(), gates
        return self._compiler

    @property
    def is_noiseless(self) -> bool:
        return self._sampler is None and is_ideal(self._backend)

    @property
    def may_close(self) -> bool:
        """Whether jobs go to a Session or Batch, which takes none once its block has ended."""
        return is_session(getattr(self._sampler, "mode", None))

    @property
    def is_billed_by_the_clock(self) -> bool:
        """Whether jobs go to a Session that is no Batch, which is paid for while it idles too."""
        return self.may_close and not is_batch(getattr(self._sampler, "mode", None))

    def submitter(self, seeded: bool = False, options: dict[str, Any] | None = None) -> Submitter:
        """`options` are for IBM's sampler."""
        if self._sampler is not None and is_from_ibm(self._sampler):
            return IBMSubmitter(self._sampler, self._limits, seeded, options or {})
        for name, value in _leaves(options or {}):
            if not (value is False and "enable" in name):
                raise ValueError(
                    f"the option {name} needs IBM's sampler, which this estimator does not run on; "
                    "leave it out, or pass sampler=qiskit_ibm_runtime.SamplerV2(backend)"
                )
        if self._submitter is not None:
            return self._submitter
        if isinstance(self._backend, AerSimulator):
            return AerSubmitter(self._backend)
        return ProviderSubmitter(self._backend, self._limits, seeded, self.compiler.finished)

    def executor(
        self,
        states: Sequence[State],
        submitter: Submitter,
        twirls_readout: bool,
        twirls_gates: bool,
    ) -> Executor:
        """The quickest that can run these states."""
        is_pure = all(is_deterministic(state.preparation) for state in states)
        if isinstance(self._sampler, StatevectorSampler) and not is_pure:
            raise ValueError(
                "a StatevectorSampler cannot run a circuit with a reset, a mid-circuit measurement "
                "or a noise channel, as it takes all shots from one state; use Aer"
            )
        quick: Executor | None = None
        if self.is_noiseless and is_pure:
            quick = IdealExecutor(self._backend, self.compiler.target)
        elif self._sampler is None and isinstance(self._backend, AerSimulator):
            quick = noisy_executor(
                self._backend, self.compiler, states, twirls_readout, twirls_gates
            )
        if isinstance(quick, Simulator):
            quick.rep_delay = self._rep_delay
        if quick is not None:
            return quick
        rep_delay = submitter.rep_delay or self._rep_delay
        arguments = submitter, self.compiler, twirls_readout, twirls_gates, rep_delay
        is_fake = self.is_ibm and submitter.is_local  # then Aer runs it, which may take hours
        rows = AnnouncedRows(self._backend, *arguments) if is_fake else RowExecutor(*arguments)
        rows.fit(states)
        return rows

    @property
    def error_rates(self) -> ErrorRates:
        """What the backend says of its own errors."""
        return ErrorRates(self._backend if self._is_known else None, self.compiler.target)

    def name(self) -> str:
        """A digest of what decides the outcomes, apart from the circuits."""
        with self._users_options():
            sampler = None if self._sampler is None else sampler_facts(self._sampler)
            return digest(backend_facts(self._backend), sampler, self._pass_manager)

    def noise(self) -> list[Any]:
        """Differs from what it was once a simulator's noise model has been replaced or altered."""
        with self._users_options():
            return noise_stamp(self._sampler or self._backend)

    def _users_options(self) -> AbstractContextManager:
        """While a job is being sent, IBM's sampler has options of ours, so wait for that."""
        return borrowing if is_from_ibm(self._sampler) else nullcontext()

    def _new_compiler(self) -> Compiler:
        return Compiler(self._backend, self._pass_manager, sends_bound=self._sampler is None)

    def _gates(self) -> list[str] | None:
        is_aer = isinstance(self._backend, AerSimulator)
        return sorted(self._backend.configuration().basis_gates) if is_aer else None


def _leaves(options: dict[str, Any]) -> list[tuple[str, Any]]:
    found = []
    for name, value in options.items():
        inner = value.items() if isinstance(value, dict) else ()
        found += [(f"{name}.{key}", item) for key, item in inner] or [(name, value)]
    return found
