"""Any `BackendV2`, through its own `run`: bound circuits in, counts out.

`BackendSamplerV2` is avoided. It reads missing per-shot memory as zeros, ignores a limit on shots,
and hides the provider's job ids.
"""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..receipts import Receipt, Rows
from .counts import samples_of, with_spare_bits
from .limits import BackendLimits, JobSize, braket_facts
from .retries import passes
from .submitter import MAX_ROW_SHOTS, Expected, Submitter


class ProviderSubmitter(Submitter):
    """Submits one circuit for each row. `finish` is the backend's own last compiling step."""

    bills_circuits = True

    def __init__(
        self,
        backend: BackendV2,
        limits: BackendLimits,
        seeded: bool,
        finish: Callable[[list[QuantumCircuit]], list[QuantumCircuit]],
    ) -> None:
        self._backend, self.limits, self._finish = backend, limits.over(backend), finish
        self._sends_seeds = takes_a_seed(backend) and (seeded or self.seed is not None)
        self._is_verbatim = self._may_fold = False

    @property
    def is_local(self) -> bool:
        return type(self._backend).__module__.startswith(("qiskit.providers.", "mqt.ddsim."))

    @property
    def seed(self) -> int | None:
        return getattr(self._backend.options, "seed_simulator", None)

    def keep_circuits_as_sent(self, may_fold: bool) -> None:
        self._is_verbatim, self._may_fold = _runs_verbatim(self._backend), may_fold

    def job_limit(self, shots: int) -> JobSize:
        # Simulators give the circuits of one job the same random stream, or overlapping ones.
        if self._sends_seeds or (takes_a_seed(self._backend) and shots > MAX_ROW_SHOTS):
            return JobSize(rows=1)
        return super().job_limit(shots)

    def payload(self, pubs: list[tuple]) -> list[QuantumCircuit]:
        widened = [(with_spare_bits(template), rows) for template, rows in pubs]
        bound = self._finish([each.assign_parameters(r) for each, rows in widened for r in rows])
        if self.limits.barriers is False:
            return self._without_barriers(bound)
        ignores = not self._is_verbatim and _ignores_barriers(self._backend)
        if self.limits.barriers or ("barrier" in self._backend.target and not ignores):
            return bound
        bound = [_without_last_barrier(each) for each in bound]
        if ignores:
            self._warn_of_folds(bound)
        return bound

    def submit(self, payload: list[Any], shots: int, seed: int, tag: str | None) -> Any:
        for index, circuit in enumerate(payload):
            circuit.name = f"{tag or 'derand'}-{index}"
        options: dict[str, Any] = {"seed_simulator": seed} if self._sends_seeds else {}
        if self._is_verbatim:
            options["verbatim"] = True
        try:
            return self._backend.run(payload, shots=shots, **options)
        except Exception as error:
            is_refusal = "barrier" in str(error).lower() and not passes(error)
            if not is_refusal or not any(map(_has_barriers, payload)):
                raise
        self.limits = replace(self.limits, barriers=False)
        return self._backend.run(self._without_barriers(payload), shots=shots, **options)

    def read(self, result: Any, expected: list[Expected]) -> list[Rows | None]:
        returned: list[Rows | None] = []
        first = 0
        for pub in expected:
            rows = [samples_of(result, index, pub) for index in range(first, first + pub.rows)]
            read, first = [each for each in rows if each is not None], first + pub.rows
            if not read:
                returned.append(None)
                continue
            sizes = np.array([0 if each is None else len(each.counts) for each in rows])
            bits = np.vstack([each.bits for each in read])
            returned.append(Rows(bits, np.concatenate([each.counts for each in read]), sizes))
        return returned

    def retrieve(self, receipt: Receipt) -> Any | None:
        for owner in (self._backend, getattr(self._backend, "provider", None)):
            for name in ("retrieve_job", "get_job"):
                if callable(method := getattr(owner, name, None)):
                    return method(receipt.job_id)
        return None

    def _without_barriers(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        self._warn_of_folds([_without_last_barrier(each) for each in circuits])
        return [_without_any_barrier(each) for each in circuits]

    def _warn_of_folds(self, circuits: list[QuantumCircuit]) -> None:
        if self._may_fold and not self._is_verbatim and any(map(_has_barriers, circuits)):
            self._may_fold = False  # once a call is enough
            warnings.warn(
                f"{self._backend.name} keeps no barrier, so its compiler may cancel the gates that "
                "mitigate_gates adds, and leave the value unmitigated; run it in its native gates "
                "with its compiler off, if it can be",
                stacklevel=1,
            )


def takes_a_seed(backend: BackendV2) -> bool:
    return hasattr(backend.options, "seed_simulator")


def _runs_verbatim(backend: BackendV2) -> bool:
    """Whether it can be told to leave gates and qubits alone, as Braket's real devices can."""
    pragmas = [name for each in braket_facts(backend, "supportedPragmas") for name in each or ()]
    return _has_verbatim_option(backend) and (not pragmas or "verbatim" in pragmas)


def _has_verbatim_option(backend: BackendV2) -> bool:
    named = inspect.signature(backend.run).parameters
    return "verbatim" in named or hasattr(backend.options, "verbatim")


def _ignores_barriers(backend: BackendV2) -> bool:
    """Braket's plugin drops them unless it runs verbatim. IonQ optimises all but native gates."""
    gateset = getattr(backend, "gateset", None)
    return _has_verbatim_option(backend) or (callable(gateset) and gateset() == "qis")


def _has_barriers(circuit: QuantumCircuit) -> bool:
    inner = (b for step in circuit.data if step.is_control_flow() for b in _blocks(step))
    return "barrier" in circuit.count_ops() or (
        circuit.has_control_flow_op() and any(map(_has_barriers, inner))
    )


def _without_last_barrier(circuit: QuantumCircuit) -> QuantumCircuit:
    """Without the template's own, which only measurements follow."""
    bare, busy = circuit.copy(), set[Any]()
    for index in reversed(range(len(bare.data))):
        step = bare.data[index]
        if step.name == "barrier":
            if busy.isdisjoint(step.qubits):
                del bare.data[index]
            break
        if step.name not in ("measure", "delay"):
            busy.update(step.qubits)
    return bare


def _without_any_barrier(circuit: QuantumCircuit) -> QuantumCircuit:
    """In the same order, which Qiskit's pass would not keep: measurements must stay last."""
    bare = circuit.copy_empty_like()
    for step in circuit.data:
        if step.is_control_flow() and (blocks := _blocks(step)):
            step = step.replace(step.operation.replace_blocks(map(_without_any_barrier, blocks)))
        if step.name != "barrier":
            bare._append(step)
    return bare


def _blocks(step: Any) -> tuple[QuantumCircuit, ...]:
    return getattr(step.operation, "blocks", ())
