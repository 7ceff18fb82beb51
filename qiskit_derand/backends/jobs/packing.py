"""Pack rows into as few jobs as a provider's limits allow."""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .layout import Piece, Span

_FEW_SHOT_COUNTS = 8
_RUNG = math.sqrt(2)


@dataclass(frozen=True)
class Limits:
    """The most that one job may hold."""

    rows: int = sys.maxsize
    shots: int = sys.maxsize
    instructions: int = sys.maxsize


class RowBlock(NamedTuple):
    """Consecutive rows of one experiment that have the same shots."""

    span: Span
    shots: int
    template: bytes
    register: str
    instructions: int
    """What each row counts toward `Limits.instructions`."""


def pack_jobs(batches: list[RowBlock], limits: dict[int, Limits]) -> tuple[list[Piece], list[int]]:
    """The pubs of all jobs, and each job's shots a row. `limits` are by those shots."""
    rank: dict[bytes, int] = {}
    for batch in batches:
        rank.setdefault(batch.template, len(rank))
    pieces: list[Piece] = []
    shots: list[int] = []
    rows = instructions = 0
    template = None
    for batch in sorted(batches, key=lambda each: (-each.shots, rank[each.template])):
        limit, (experiment, first, last) = limits[batch.shots], batch.span
        most_rows = max(1, min(limit.rows, limit.shots // batch.shots))
        while first < last:
            room = min(most_rows - rows, (limit.instructions - instructions) // batch.instructions)
            if not shots or shots[-1] != batch.shots or room < 1:
                shots.append(batch.shots)
                rows, instructions, template = 0, 0, None
                room = max(1, min(most_rows, limit.instructions // batch.instructions))
            if template != batch.template:
                pieces.append(Piece(len(shots) - 1, batch.register, []))
            count, template = min(last - first, room), batch.template
            pieces[-1].spans.append(Span(experiment, first, first + count))
            first, rows = first + count, rows + count
            instructions += count * batch.instructions
    return pieces, shots


def on_few_levels(shots: np.ndarray) -> np.ndarray:
    """Nearly the same shots with the same total, in few distinct counts, as each needs a job."""
    if len(np.unique(shots)) <= _FEW_SHOT_COUNTS:
        return shots
    rounded, owed = shots.copy(), 0
    order = np.argsort(shots, kind="stable")
    for basis in order[:-1]:
        wanted = shots[basis] + np.clip(owed, -0.15 * shots[basis], 0.15 * shots[basis])
        rounded[basis] = round(_RUNG ** round(math.log(wanted, _RUNG)))
        owed += shots[basis] - rounded[basis]
    rounded[order[-1]] += owed
    return rounded if 2 * rounded[order[-1]] > shots[order[-1]] else shots
