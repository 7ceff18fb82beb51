"""Run experiments as rows: sets of parameter values for one template circuit."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...circuits.compiler import Compiler
from ...circuits.template import Template, template_for
from ...support.bits import offsets, pack, unpack
from ...support.progress import checkpoint
from ..experiment import Experiment, Listener, Load, State
from ..timing import SECONDS_PER_JOB, duration
from .dispatch import Dispatcher, PendingJob
from .layout import Collector, Piece, RowLayout, Span
from .packing import RowBlock, on_few_levels, pack_jobs
from .submitter import Expected, Submitter, fresh_seed

NOTE_KEY = "qiskit_derand"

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
        self._submitter, self._compiler, self._rep_delay = submitter, compiler, rep_delay
        self._twirls_readout, self._twirls_gates = twirls_readout, twirls_gates
        self._rows_per_step = 2 if twirls_readout else 1
        # Twirls need many rows in any case, and their error bar needs rows of one length.
        self._repeats_rows = twirls_gates or not submitter.bills_circuits

    def shot_steps(self, at_most: int) -> Sequence[int]:
        least = self._submitter.min_row_shots
        row_shots = self._submitter.row_shots() if self._repeats_rows else [least]
        offered = [self._rows_per_step * shots for shots in row_shots]
        return [step for step in offered if step <= at_most] or offered[-1:]

    def load(self, experiments: Sequence[Experiment], step: int) -> Load:
        experiments = [_safe_for_rows(each) for each in experiments]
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
        experiments = [_safe_for_rows(each) for each in experiments]
        layout, shots = self._lay_out(experiments, step, rng)
        note = listener.note(layout.to_json()) if self._submitter.keeps_notes else None
        digest = _digest(listener.receipts.prefix, experiments, layout, shots)
        parcels = []
        for job, row_shots in enumerate(shots):
            seed = fresh_seed(rng)  # it also tells apart two rounds that measure the same
            name = hashlib.sha256(f"{digest} {job} {seed}".encode()).hexdigest()
            pubs = partial(self._pubs, job, seed, note, layout, experiments)
            expected = [self._expected(piece, experiments) for piece in layout.pieces_of(job)]
            load = self._job_load(layout.pieces_of(job), row_shots, experiments)
            parcels.append(PendingJob(name, expected, pubs, row_shots, seed, load))

        dispatcher, collector = Dispatcher(self._submitter, listener), Collector(layout)
        dispatcher.send(parcels)
        ran_at: dict[int, float] = {}
        for job, parcel in enumerate(parcels):
            dispatcher.collect(parcel)
            if parcel.receipt is not None and parcel.receipt.returned is not None:
                for problem in collector.add(job, parcel.receipt.returned):
                    dispatcher.fail(parcel, f"is partial: {problem}")
                if time := parcel.receipt.ran_at:
                    ran_at |= {s.experiment: time for p in layout.pieces_of(job) for s in p.spans}
        for index in range(len(experiments)):
            if (outcomes := collector.outcomes(index)) is not None:
                listener.measured(index, outcomes, ran_at.get(index))
        checkpoint()
        dispatcher.raise_failures()

    def _template(self, experiment: Experiment) -> Template:
        return template_for(experiment.state.preparation, experiment.state.qubits, self._compiler)

    def _shot_seconds(self, experiment: Experiment) -> float:
        key, derived = (
            ("template's duration", experiment.state.key),
            experiment.state.preparation.derived,
        )
        known = derived.get(key)
        if known is None:
            known = duration(self._template(experiment).circuit, self._compiler.target)
            derived.put(key, known)
        return self._rep_delay + known

    def _job_load(self, pieces: list[Piece], shots: int, experiments: Sequence[Experiment]) -> Load:
        """Of one job, whose rows have so many shots."""
        spans = [span for piece in pieces for span in piece.spans]
        rows = [span.last - span.first for span in spans]
        each = [self._shot_seconds(experiments[span.experiment]) for span in spans]
        seconds = SECONDS_PER_JOB + shots * float(np.dot(rows, each))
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
        rows, flips, batches = [], [], []
        instructions: dict[tuple[bytes, int], int] = {}
        for index, experiment in enumerate(experiments):
            counts, runs = self._rows(experiment.shots, step)
            rows.append(counts)
            flips.append(self._flips(counts.sum(), len(experiment.state.qubits), rng))
            template, key = self._template(experiment), experiment.state.key
            for first, (count, shots) in zip(offsets([n for n, _ in runs]), runs, strict=False):
                if (key, shots) not in instructions:
                    instructions[key, shots] = self._submitter.instructions(template.circuit, shots)
                span = Span(index, int(first), int(first) + count)
                batches.append(
                    RowBlock(span, shots, key, template.register, instructions[key, shots])
                )
        limits = {each.shots: self._submitter.limits(each.shots) for each in batches}
        pieces, job_shots = pack_jobs(batches, limits)
        is_twirled = self._twirls_gates or self._submitter.twirls
        return RowLayout(rows, flips, pieces, self._rows_per_step * is_twirled), job_shots

    def _rows(self, shots: np.ndarray, step: int) -> tuple[np.ndarray, list[tuple[int, int]]]:
        """The rows of each basis, and in their order runs of so many rows of so many shots."""
        per_step = self._rows_per_step
        if self._repeats_rows:
            counts = shots // step * per_step
            return counts, [(int(counts.sum()), step // per_step)]
        longest = self._submitter.max_row_shots
        if self._twirls_readout:
            longest = min(longest, _MOST_SHOTS_FOR_ONE_FLIP)
        unit = self._submitter.min_row_shots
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
    bound = State(preparation.bound(state.angles), np.zeros(0), state.qubits)
    return replace(experiment, state=bound)
