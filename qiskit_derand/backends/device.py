"""Wherever the circuits run: picks the compiler and the executor for a backend or sampler."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator

from ..circuits.compiler import Compiler, Preparation
from .aer.channels import Noise
from .aer.ideal import IdealExecutor, is_deterministic, is_ideal
from .aer.noisy import NoisyExecutor, fits_a_density_matrix
from .experiment import Executor, State
from .identity import backend_facts, digest, sampler_facts
from .jobs.ibm import IBMSubmitter, is_from_ibm, is_session, sampler_for
from .jobs.providers import ProviderSubmitter
from .jobs.rows import RowExecutor
from .jobs.samplers import AerSubmitter, SamplerSubmitter, backend_of
from .jobs.submitter import Submitter, borrowing

_TYPICAL_READOUT_ERROR = 0.02
_EXACT_METHODS = (
    "automatic",
    "statevector",
    "density_matrix",
    "stabilizer",
    "matrix_product_state",
)


class Device:
    """A backend, a Session or a sampler, ready to take experiments."""

    def __init__(
        self, mode: Any, sampler: BaseSamplerV2 | None, pass_manager: PassManager | None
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
        self.is_ibm = is_from_ibm(behind)
        self._submitter: Submitter | None = None
        if self._sampler is not None and not is_from_ibm(self._sampler):
            self._submitter = SamplerSubmitter(self._sampler)  # it learns whether to trust it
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

    def submitter(self, seeded: bool = False, options: dict[str, Any] | None = None) -> Submitter:
        """`options` are for IBM's sampler."""
        if self._sampler is not None and is_from_ibm(self._sampler):
            return IBMSubmitter(self._sampler, seeded, options or {})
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
        return ProviderSubmitter(self._backend, seeded, self.compiler.finished)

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
        if self.is_noiseless and is_pure:
            return IdealExecutor(self._backend, self.compiler.target)
        if self._sampler is None and _is_plain_aer(self._backend):
            noise, distinct = Noise(self._backend.options.noise_model), {s.key: s for s in states}
            if all(fits_a_density_matrix(state, noise) for state in distinct.values()):
                return NoisyExecutor(noise, self.compiler, twirls_readout)
        return RowExecutor(submitter, self.compiler, twirls_readout, twirls_gates)

    def readout_errors(self, qubits: Sequence[int]) -> list[float]:
        """What the backend says of them. It serves only to size a calibration."""
        if noise := self._noise():
            return [float(1 - noise.readout(qubit).trace() / 2) for qubit in qubits]
        errors = (self._error("measure", (qubit,)) for qubit in qubits)
        return [_TYPICAL_READOUT_ERROR if error is None else error for error in errors]

    def faults(self, preparation: Preparation) -> float | None:
        """How many gates fail in a typical shot, by what the backend says. None if it does not."""
        if self.is_noiseless:
            return 0.0
        noise, circuit, total = self._noise(), preparation.circuit, 0.0
        rates: dict[tuple[str, tuple[int, ...]], float | None] = {}
        for step in circuit.data:
            key = step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if key not in rates:
                rates[key] = noise.infidelity(*key) if noise else self._error(*key)
            total += rates[key] or 0.0
        is_told = any(rate is not None for rate in rates.values())
        return float(total) if is_told and math.isfinite(total) else None

    def name(self) -> str:
        """A digest of what decides the outcomes, apart from the circuits."""
        # While a job is being sent, IBM's sampler has options of ours.
        with borrowing if is_from_ibm(self._sampler) else nullcontext():
            sampler = None if self._sampler is None else sampler_facts(self._sampler)
            return digest(backend_facts(self._backend), sampler, self._pass_manager)

    def _new_compiler(self) -> Compiler:
        return Compiler(self._backend, self._pass_manager, sends_bound=self._sampler is None)

    def _noise(self) -> Noise | None:
        is_aer = self._is_known and isinstance(self._backend, AerSimulator)
        return Noise(self._backend.options.noise_model) if is_aer else None

    def _error(self, name: str, qubits: tuple[int, ...]) -> float | None:
        target = self._compiler.target
        properties = target[name].get(qubits) if self._is_known and name in target else None
        return getattr(properties, "error", None)

    def _gates(self) -> list[str] | None:
        is_aer = isinstance(self._backend, AerSimulator)
        return sorted(self._backend.configuration().basis_gates) if is_aer else None


def _is_plain_aer(backend: BackendV2) -> bool:
    """One whose `run` was replaced may do anything, so that must be called."""
    is_untouched = getattr(backend.run, "__func__", None) is AerSimulator.run
    return is_untouched and backend.options.method in _EXACT_METHODS


def _leaves(options: dict[str, Any]) -> list[tuple[str, Any]]:
    found = []
    for name, value in options.items():
        inner = value.items() if isinstance(value, dict) else ()
        found += [(f"{name}.{key}", item) for key, item in inner] or [(name, value)]
    return found
