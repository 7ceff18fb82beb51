"""Run experiments as rows: sets of parameter values for one template circuit."""

import hashlib
import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...circuits.compiler import Compiler
from ...circuits.template import Template, template_for
from ...support.bits import offsets, pack, unpack
from ...support.progress import checkpoint
from ..experiment import Experiment, Listener, Load, State
from ..timing import SECONDS_PER_JOB
from .dispatch import Dispatcher, PendingJob
from .layout import Collector, Piece, RowLayout, Span
from .packing import RowBlock, on_few_levels, pack_jobs
from .row_sizes import RowSizes, safe_for_rows
from .submitter import Expected, Submitter, fresh_seed

NOTE_KEY = "qiskit_derand"

_LONGEST_NOTE = 50_000_000

_MOST_SHOTS_FOR_ONE_FLIP = 2**15
"""Beyond this, what one pair of flips leaves of an uneven readout error would start to show."""


class RowExecutor:
    """An `Executor` for any sampler or provider.

    With `twirls_readout`, rows come in pairs that flip complementary random sets of bits before
    they are read. Readout error then shrinks each parity by a fixed factor and does not shift it.
    """

    submits_jobs = True

    def __init__(
        self,
        submitter: Submitter,
        compiler: Compiler,
        twirls_readout: bool,
        twirls_gates: bool,
        rep_delay: float,
    ) -> None:
        self._submitter, self._compiler = submitter, compiler
        self._sizes = RowSizes(submitter, compiler, rep_delay)
        self._least_shots, self._most_shots = submitter.limits.row_shots
        self._twirls_readout, self._twirls_gates = twirls_readout, twirls_gates
        self._rows_per_step = 2 if twirls_readout else 1
        # Twirls need many rows in any case, and their error bar needs rows of one length.
        self._repeats_rows = twirls_gates or not submitter.bills_circuits
        if twirls_readout:
            submitter.keep_circuits_as_sent(may_fold=twirls_gates)

    def fit(self, states: Sequence[State]) -> None:
        """Offer only rows of these states that a job can hold, or raise if there are none."""
        self._most_shots = self._sizes.longest_row(states, may_fold=self._twirls_gates)

    def shot_steps(self, at_most: int) -> Sequence[int]:
        row_shots = self._submitter.row_shots() if self._repeats_rows else [self._least_shots]
        offered = [self._rows_per_step * shots for shots in row_shots if shots <= self._most_shots]
        return [step for step in offered if step <= at_most] or offered[-1:]

    def load(self, experiments: Sequence[Experiment], step: int) -> Load:
        experiments = _safe(experiments)
        layout, shots = self._lay_out(experiments, step, np.random.default_rng(0))
        loads = [self._job_load(layout.pieces_of(j), n, experiments) for j, n in enumerate(shots)]
        return Load.total(loads)

    def run(
        self,
        experiments: Sequence[Experiment],
        step: int,
        rng: np.random.Generator,
        listener: Listener,
    ) -> None:
        experiments = _safe(experiments)
        layout, shots = self._lay_out(experiments, step, rng)
        note = _small(listener.note(layout.to_json())) if self._submitter.keeps_notes else None
        digest = _digest(listener.receipts.prefix, experiments, layout, shots)
        pending_jobs = []
        for job, row_shots in enumerate(shots):
            seed = fresh_seed(rng)  # it also tells apart two rounds that measure the same
            name = hashlib.sha256(f"{digest} {job} {seed}".encode()).hexdigest()
            pubs = partial(self._pubs, job, seed, note, layout, experiments)
            expected = [self._expected(piece, experiments) for piece in layout.pieces_of(job)]
            load = self._job_load(layout.pieces_of(job), row_shots, experiments)
            pending_jobs.append(PendingJob(name, expected, pubs, row_shots, seed, load))

        dispatcher, collector = Dispatcher(self._submitter, listener), Collector(layout)
        dispatcher.send(pending_jobs)
        ran_at: dict[int, float] = {}
        for job, pending in enumerate(pending_jobs):
            dispatcher.collect(pending)
            if pending.receipt is not None and pending.receipt.returned is not None:
                for problem in collector.add(job, pending.receipt.returned):
                    dispatcher.fail(pending, f"is partial: {problem}")
                if time := pending.receipt.ran_at:
                    ran_at |= {s.experiment: time for p in layout.pieces_of(job) for s in p.spans}
        for index in range(len(experiments)):
            if (outcomes := collector.outcomes(index)) is not None:
                listener.measured(index, outcomes, ran_at.get(index))
        checkpoint()
        dispatcher.raise_failures()

    def _template(self, experiment: Experiment) -> Template:
        return template_for(experiment.state.preparation, experiment.state.qubits, self._compiler)

    def _job_load(self, pieces: list[Piece], shots: int, experiments: Sequence[Experiment]) -> Load:
        """Of one job, whose rows have so many shots."""
        spans = [span for piece in pieces for span in piece.spans]
        rows = [span.last - span.first for span in spans]
        each = [self._sizes.row(experiments[s.experiment].state, shots).seconds for s in spans]
        seconds = SECONDS_PER_JOB + float(np.dot(rows, each))
        return Load(1, sum(rows), shots * sum(rows), seconds)

    def _expected(self, piece: Piece, experiments: Sequence[Experiment]) -> Expected:
        experiment = experiments[piece.spans[0].experiment]
        rows, width = (
            sum(span.last - span.first for span in piece.spans),
            len(experiment.state.qubits),
        )
        return Expected(
            piece.register, rows, width, self._template(experiment).circuit.num_clbits - width
        )

    def _lay_out(
        self, experiments: Sequence[Experiment], step: int, rng: np.random.Generator
    ) -> tuple[RowLayout, list[int]]:
        """The layout, and the shots that each job gives a row."""
        rows, flips, blocks = [], [], []
        for index, experiment in enumerate(experiments):
            counts, runs = self._rows(experiment.shots, step)
            rows.append(counts)
            flips.append(self._flips(counts.sum(), len(experiment.state.qubits), rng))
            state, register = experiment.state, self._template(experiment).register
            for first, (count, shots) in zip(offsets([n for n, _ in runs]), runs, strict=False):
                span = Span(index, int(first), int(first) + count)
                self._sizes.check(state, shots)
                row, upload = self._sizes.row(state, shots), self._sizes.of(state).upload_bytes
                blocks.append(RowBlock(span, shots, state.key, register, row, upload))
        limits = {each.shots: self._submitter.job_limit(each.shots) for each in blocks}
        pieces, job_shots = pack_jobs(blocks, limits)
        is_twirled = self._twirls_gates or self._submitter.twirls
        return RowLayout(rows, flips, pieces, self._rows_per_step * is_twirled), job_shots

    def _rows(self, shots: np.ndarray, step: int) -> tuple[np.ndarray, list[tuple[int, int]]]:
        """The rows of each basis, and in their order runs of so many rows of so many shots."""
        per_step = self._rows_per_step
        if self._repeats_rows:
            counts = shots // step * per_step
            return counts, [(int(counts.sum()), step // per_step)]
        longest, unit = self._most_shots, self._least_shots
        if self._twirls_readout:
            longest = min(longest, _MOST_SHOTS_FOR_ONE_FLIP)
        full, rest = np.divmod(on_few_levels(shots // per_step // unit), max(longest // unit, 1))
        rest, longest = rest * unit, max(longest // unit, 1) * unit
        runs = []
        for count, left in zip(full.tolist(), rest.tolist(), strict=True):
            runs += [(count * per_step, longest)] * bool(count) + [(per_step, left)] * bool(left)
        return (full + (rest > 0)) * per_step, runs

    def _flips(self, rows: int, width: int, rng: np.random.Generator) -> np.ndarray:
        flips = np.zeros((rows, width), bool)
        if self._twirls_readout:
            flips[::2] = rng.integers(2, size=(rows // 2, width))
            flips[1::2] = ~flips[::2]
        return pack(flips)

    def _pubs(
        self,
        job: int,
        seed: int,
        note: str | None,
        layout: RowLayout,
        experiments: Sequence[Experiment],
    ) -> list[tuple]:
        rng = np.random.default_rng([seed, 1])
        pubs = [self._pub(piece, layout, experiments, rng) for piece in layout.pieces_of(job)]
        if note is not None:
            pubs[0] = (pubs[0][0].copy(), pubs[0][1])
            pubs[0][0].metadata = {NOTE_KEY: {"job": job, "note": note}}
        return pubs

    def _pub(
        self,
        piece: Piece,
        layout: RowLayout,
        experiments: Sequence[Experiment],
        rng: np.random.Generator,
    ) -> tuple:
        template, rows = self._template(experiments[piece.spans[0].experiment]), []
        for index, first, last in piece.spans:
            state = experiments[index].state
            bases = np.repeat(experiments[index].bases, layout.rows[index], axis=0)[first:last]
            flips = unpack(layout.flips[index][first:last], bases.shape[1])
            angles = state.angles
            if (twirl := state.preparation.twirl) is not None:
                angles, undo = twirl.draw(angles, state.qubits, bases, first % 2, rng)
                flips = flips ^ undo
            rows.append(template.rows(angles, bases, flips))
        return template.circuit, np.vstack(rows)


def _safe(experiments: Sequence[Experiment]) -> list[Experiment]:
    return [replace(each, state=safe_for_rows(each.state)) for each in experiments]


def _small(note: str) -> str | None:
    """The note, unless it would take a job over the provider's limit on uploads."""
    if len(note) <= _LONGEST_NOTE:
        return note
    warnings.warn(
        f"this call's plans take {len(note) / 1e6:.0f} MB, too much to send along with its jobs, "
        "so RunRecord.from_jobs cannot rebuild it; use a journal, or fewer parameter sets a call",
        stacklevel=1,
    )
    return None


def _digest(
    prefix: str | None, experiments: Sequence[Experiment], layout: RowLayout, shots: list[int]
) -> str:
    """Of what a round's jobs measure, if their receipts are kept.

    The `prefix` stands for the angles, whose last digits may differ in a circuit that was saved.
    """
    if prefix is None:
        return ""
    digest = hashlib.sha256(json.dumps([prefix, shots, layout.pieces]).encode())
    for each, rows, flips in zip(experiments, layout.rows, layout.flips, strict=True):
        digest.update(each.state.key)
        for array in (each.bases, rows, flips):
            digest.update(array.tobytes())
    return digest.hexdigest()
