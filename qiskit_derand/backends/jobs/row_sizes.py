"""What a row of a state's template adds to a job, and whether any job can hold it."""

import sys
from collections.abc import Sequence

import numpy as np

from ...circuits.compiler import Compiler
from ...circuits.template import Template, template_for
from ..experiment import State
from ..timing import SECONDS_PER_JOB
from .limits import JobSize
from .packing import rows_within
from .submitter import Submitter, TemplateSize

_BYTES_PER_VALUE = 8 * 4 / 3
"""A float in base64. Long rows do not compress."""

_GROWTH_BY_FOLDING = 6
"""Three copies of a circuit, each with up to twice the gates so that it can be twirled."""


class RowSizes:
    """For one call on one submitter. `rep_delay` is the time between shots."""

    def __init__(self, submitter: Submitter, compiler: Compiler, rep_delay: float) -> None:
        self._submitter, self._compiler, self._rep_delay = submitter, compiler, rep_delay

    def of(self, state: State) -> TemplateSize:
        return self._submitter.size_of(self._template(state), self._compiler.target)

    def row(self, state: State, shots: int, growth: int = 1) -> JobSize:
        """`growth` stands for a variant of the circuit that is so many times as long."""
        size, values = self.of(state), len(self._template(state).order)
        return JobSize(
            1,
            shots,
            growth * size.instructions * self._submitter.copies(shots),
            shots * (self._rep_delay + growth * size.seconds),
            growth * values * _BYTES_PER_VALUE,
        )

    def longest_row(self, states: Sequence[State], may_fold: bool) -> int:
        """The most shots that a row of any of these states may have. Raises if none would fit."""
        offered, growth = self._submitter.row_shots(), _GROWTH_BY_FOLDING if may_fold else 1
        limit = self._submitter.job_limit(offered[0])
        most = self._submitter.limits.row_shots[1]
        if min(limit.instructions, limit.seconds, limit.upload_bytes) > sys.maxsize:
            return most
        for state in map(safe_for_rows, {each.key: each for each in states}.values()):
            self.check(state, offered[-1])
            fitting = (n for n in offered if rows_within(limit, self.row(state, n, growth)) >= 1)
            most = min(most, next(fitting, offered[-1]))
        return most

    def check(self, state: State, shots: int) -> None:
        """Raise unless a job can hold one row with these shots."""
        row, limit = self.row(state, shots), self._submitter.job_limit(shots)
        upload = row.upload_bytes + self.of(state).upload_bytes
        if row.instructions > limit.instructions:
            raise ValueError(
                f"one row of this circuit takes about {row.instructions:,} low-level instructions "
                f"on a qubit, and IBM allows a job {limit.instructions:,}; shorten the circuit"
            )
        if row.seconds > limit.seconds:
            raise ValueError(
                f"a job of one row with {shots:,} shots takes about "
                f"{SECONDS_PER_JOB + row.seconds:.2f} s, which leaves too little room under the "
                "limit on its time; raise max_execution_time"
            )
        if upload > limit.upload_bytes:
            raise ValueError(
                f"this circuit would take about {upload / 1e6:.0f} MB to upload, and a job may "
                f"take {limit.upload_bytes / 1e6:.0f} MB; shorten the circuit"
            )

    def _template(self, state: State) -> Template:
        return template_for(state.preparation, state.qubits, self._compiler)


def safe_for_rows(state: State) -> State:
    """Aer misplaces the values of a row in controlled gates and in loops, so bind those here."""
    preparation = state.preparation
    is_safe = preparation.derived.get("safe for rows")
    if is_safe is None:
        circuit = preparation.circuit
        is_safe = not circuit.num_parameters or not any(
            step.is_control_flow()
            or (step.params and (step.is_controlled_gate() or not step.is_standard_gate()))
            for step in circuit.data
            if step.name != "delay"
        )
        preparation.derived.put("safe for rows", is_safe)
    return state if is_safe else State(preparation.bound(state.angles), np.zeros(0), state.qubits)
