"""Wherever the circuits run: picks the compiler and the executor for a backend or sampler."""

from collections.abc import Iterable

from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator

from ..circuits.compiler import Compiler, Preparation
from .aer.ideal import IdealExecutor, is_deterministic, is_ideal
from .experiment import Executor
from .ibm import IBMSubmitter, is_from_ibm, sampler_for
from .rows import RowExecutor
from .samplers import BackendSubmitter, Submitter, backend_of


class Device:
    """A backend or a sampler, ready to take experiments."""

    def __init__(
        self,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        pass_manager: PassManager | None,
        mitigate_readout: bool | None,
        seeded: bool,
    ) -> None:
        if backend is not None and sampler is not None:
            raise ValueError("pass a backend or a sampler, not both")
        if backend is not None and not isinstance(backend, BackendV2):
            raise TypeError(
                f"backend must be a BackendV2, not {type(backend).__name__}; pass a sampler as "
                "sampler=, and a Session or Batch as sampler=SamplerV2(session)"
            )
        if sampler is not None and not isinstance(sampler, BaseSamplerV2):
            raise TypeError(f"sampler must be a BaseSamplerV2, not {type(sampler).__name__}")

        if sampler is None and is_from_ibm(backend):
            sampler = sampler_for(backend)
        behind = backend if sampler is None else backend_of(sampler)
        self._backend = AerSimulator() if behind is None else behind
        self._sampler = sampler
        self.submitter: Submitter
        if sampler is None:
            self.submitter = BackendSubmitter(self._backend)
        elif is_from_ibm(sampler):
            self.submitter = IBMSubmitter(sampler, seeded)
        else:
            self.submitter = Submitter(sampler)
        self.mitigates = is_from_ibm(behind) if mitigate_readout is None else mitigate_readout
        any_width = isinstance(self._backend, AerSimulator)
        self.compiler = Compiler(self._backend.target, pass_manager, any_width)

    def executor(self, preparations: Iterable[Preparation]) -> Executor:
        """An executor for one run of these preparations."""
        is_pure = all(map(is_deterministic, preparations))
        if isinstance(self._sampler, StatevectorSampler) and not is_pure:
            raise ValueError(
                "a StatevectorSampler cannot run a circuit with a reset, a mid-circuit measurement "
                "or a noise channel, as it takes all shots from one state; use Aer"
            )
        is_plain = self._sampler is None and not self.mitigates and is_ideal(self._backend)
        if is_plain and is_pure:
            return IdealExecutor(self._backend)
        return RowExecutor(self.submitter, self.compiler, twirl=self.mitigates)
