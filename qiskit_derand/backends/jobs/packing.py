"""Pack rows into as few jobs as a provider's limits allow."""

import math
from typing import NamedTuple

import numpy as np

from .layout import Piece, Span
from .limits import JobSize

_FEW_SHOT_COUNTS = 8
_RUNG = math.sqrt(2)


class RowBlock(NamedTuple):
    """Consecutive rows of one experiment that have the same shots."""

    span: Span
    shots: int
    template: bytes
    register: str
    row: JobSize
    """What each row adds to a job."""
    template_bytes: int
    """What the template adds to the upload of each job that uses it."""


def pack_jobs(blocks: list[RowBlock], limits: dict[int, JobSize]) -> tuple[list[Piece], list[int]]:
    """The pubs of all jobs, and each job's shots a row. `limits` are by those shots."""
    rank: dict[bytes, int] = {}
    for block in blocks:
        rank.setdefault(block.template, len(rank))
    pieces: list[Piece] = []
    shots: list[int] = []
    left, template = JobSize(), None
    for block in sorted(blocks, key=lambda each: (-each.shots, rank[each.template])):
        experiment, first, last = block.span
        while first < last:
            if template != block.template:
                left = _beside_template(left, block)
            if not shots or shots[-1] != block.shots or rows_within(left, block.row) < 1:
                shots.append(block.shots)
                left, template = _beside_template(limits[block.shots], block), None
            if template != block.template:
                pieces.append(Piece(len(shots) - 1, block.register, []))
            count = int(max(1, min(last - first, rows_within(left, block.row))))
            pieces[-1].spans.append(Span(experiment, first, first + count))
            first, template = first + count, block.template
            left = JobSize(*(room - count * n for room, n in zip(left, block.row, strict=True)))
    return pieces, shots


def rows_within(limit: JobSize, row: JobSize) -> float:
    """How many such rows fit; not a whole number."""
    return min(room / each for room, each in zip(limit, row, strict=True))


def _beside_template(left: JobSize, block: RowBlock) -> JobSize:
    return left._replace(upload_bytes=left.upload_bytes - block.template_bytes)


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
