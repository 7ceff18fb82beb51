"""Run experiments on a sampler, as rows of parameter values that all have the same shots."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..circuits.compiler import Compiler
from ..circuits.template import Template, template_for
from ..support.bits import pack, unpack
from ..support.progress import checkpoint
from .experiment import Experiment, Listener, State
from .layout import Collector, Layout, Piece, Span
from .samplers import Submitter

NOTE_KEY = "qiskit_derand"


class ProviderError(RuntimeError):
    """A provider's job failed, or returned less than was asked for."""


class RowExecutor:
    """An `Executor` for any sampler.

    With `twirl`, rows come in pairs that flip complementary random sets of bits before they are
    read. Readout error then shrinks each parity by a fixed factor and does not shift it.
    """

    def __init__(self, submitter: Submitter, compiler: Compiler, twirl: bool) -> None:
        self._submitter, self._compiler, self._twirl = submitter, compiler, twirl
        self._rows_per_step = 2 if twirl else 1

    def shot_steps(self, at_most: int) -> Sequence[int]:
        offered = [self._rows_per_step * shots for shots in self._submitter.row_shots()]
        return [step for step in offered if step <= at_most] or offered[-1:]

    def cost(self, experiments: Sequence[Experiment], step: int) -> tuple[int, int]:
        layout = self._lay_out(experiments, step, np.random.default_rng(0))
        return layout.pieces[-1].job + 1, sum(int(rows.sum()) for rows in layout.rows)

    def run(
        self,
        experiments: Sequence[Experiment],
        step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None:
        experiments = [_safe_for_rows(each) for each in experiments]
        layout = self._lay_out(experiments, step, rng)
        note = listener.note(layout.to_json()) if self._submitter.keeps_notes else None
        jobs, failures = [], []
        for index in range(layout.pieces[-1].job + 1):
            pubs = [self._pub(p, layout, experiments) for p in layout.pieces if p.job == index]
            if note is not None:
                pubs[0] = (pubs[0][0].copy(), pubs[0][1])
                pubs[0][0].metadata = {NOTE_KEY: {"job": index, "note": note}}
            checkpoint()
            try:
                jobs.append(self._submitter.submit(pubs, step // self._rows_per_step, rng))
            except Exception as error:  # the jobs already paid for must still be collected
                failures.append((f"a job could not be submitted: {error}", error))
                break
            listener.submitted(jobs[-1])

        collector = Collector(layout)
        for index, job in enumerate(jobs):
            failures += _collect(collector, index, job)
        for index in range(len(experiments)):
            if (outcomes := collector.outcomes(index)) is not None:
                listener.measured(index, outcomes)
        checkpoint()
        if failures:
            raise ProviderError("; ".join(text for text, _ in failures)) from failures[0][1]

    def _template(self, experiment: Experiment) -> Template:
        return template_for(experiment.state.preparation, experiment.state.qubits, self._compiler)

    def _lay_out(
        self, experiments: Sequence[Experiment], step: int, rng: np.random.Generator
    ) -> Layout:
        rows = [each.shots // step * self._rows_per_step for each in experiments]
        flips = [
            self._flips(count.sum(), len(each.state.qubits), rng)
            for count, each in zip(rows, experiments, strict=True)
        ]
        sharing: dict[bytes, list[int]] = {}
        for index, each in enumerate(experiments):
            sharing.setdefault(each.state.key, []).append(index)

        rows_per_job = self._submitter.max_shots_per_job // step * self._rows_per_step
        pieces: list[Piece] = []
        placed = 0
        for indices in sharing.values():
            register, piece = self._template(experiments[indices[0]]).register, None
            for index in indices:
                first, total = 0, len(flips[index])
                while first < total:
                    job, used = divmod(placed, rows_per_job)
                    if piece is None or piece.job != job:
                        pieces.append(piece := Piece(job, register, []))
                    count = min(total - first, rows_per_job - used)
                    piece.spans.append(Span(index, first, first + count))
                    first, placed = first + count, placed + count
        return Layout(rows, flips, pieces, self._rows_per_step * self._submitter.twirls)

    def _flips(self, rows: int, width: int, rng: np.random.Generator) -> np.ndarray:
        flips = np.zeros((rows, width), bool)
        if self._twirl:
            flips[::2] = rng.integers(2, size=(rows // 2, width))
            flips[1::2] = ~flips[::2]
        return pack(flips)

    def _pub(self, piece: Piece, layout: Layout, experiments: Sequence[Experiment]) -> tuple:
        template, rows = self._template(experiments[piece.spans[0].experiment]), []
        for index, first, last in piece.spans:
            experiment = experiments[index]
            bases = np.repeat(experiment.bases, layout.rows[index], axis=0)[first:last]
            flips = unpack(layout.flips[index][first:last], bases.shape[1])
            rows.append(template.rows(experiment.state.angles, bases, flips))
        return template.circuit, np.vstack(rows)


def _safe_for_rows(experiment: Experiment) -> Experiment:
    """Aer misplaces the values of a row in controlled gates and in loops, so bind those here."""
    state, preparation = experiment.state, experiment.state.preparation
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
    if is_safe:
        return experiment
    return replace(
        experiment, state=State(preparation.bound(state.angles), np.zeros(0), state.qubits)
    )


def job_name(job: Any) -> str:
    with suppress(Exception):
        return str(job.job_id())
    return "without an id"


def _collect(collector: Collector, index: int, job: Any) -> list[tuple[str, Any]]:
    """Wait for a job, and return what went wrong with it."""
    known = len(collector.problems)
    try:
        result = job.result()
    except Exception as error:
        return [(f"job {job_name(job)} failed: {error or type(error).__name__}", error)]
    collector.add(index, result)
    return [
        (f"job {job_name(job)} is partial: {text}", None) for text in collector.problems[known:]
    ]
