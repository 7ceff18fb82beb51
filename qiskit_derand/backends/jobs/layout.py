"""Which rows of which sampler pubs hold each experiment's outcomes."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...plans.outcomes import Outcomes
from ...support.bits import offsets
from ...support.storage import decode_array, encode_array
from ..receipts import Rows


class Span(NamedTuple):
    """Rows `first` to `last` of one experiment."""

    experiment: int
    first: int
    last: int


class Piece(NamedTuple):
    """One sampler pub: spans that share a template."""

    job: int
    register: str
    spans: list[Span]


@dataclass(frozen=True, eq=False)
class RowLayout:
    """All rows of a job have the same shots; a basis that needs more is repeated."""

    rows: list[np.ndarray]
    """For each experiment, the number of rows of each basis."""
    flips: list[np.ndarray]
    """For each experiment, the packed bits that each row flips before reading."""
    pieces: list[Piece]
    cluster_rows: int
    """How many consecutive rows share a twirl of the gates, or 0 if those are not twirled."""

    def pieces_of(self, job: int) -> list[Piece]:
        return [piece for piece in self.pieces if piece.job == job]

    def to_json(self) -> dict[str, Any]:
        return {
            "rows": [encode_array(each) for each in self.rows],
            "flips": [encode_array(each) for each in self.flips],
            "pieces": self.pieces,
            "cluster_rows": self.cluster_rows,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(
            [decode_array(each) for each in data["rows"]],
            [decode_array(each) for each in data["flips"]],
            [Piece(job, name, [Span(*s) for s in spans]) for job, name, spans in data["pieces"]],
            data["cluster_rows"],
        )


class Collector:
    """Sorts what jobs return, in any order, back into experiments."""

    def __init__(self, layout: RowLayout) -> None:
        self._layout = layout
        self._parts: list[dict[int, Rows]] = [{} for _ in layout.rows]

    def add(self, job: int, returned: list[Rows | None]) -> list[str]:
        """Take what is usable from one job's pubs, and say what is not."""
        pieces, problems = self._layout.pieces_of(job), []
        if len(returned) != len(pieces):
            problems.append(f"it returned {len(returned)} of {len(pieces)} pubs")
        for piece, rows in zip(pieces, returned, strict=False):
            if rows is None:
                problems.append("a pub came back without measured bits")
                continue
            start, at = (
                offsets([span.last - span.first for span in piece.spans]),
                offsets(rows.sizes),
            )
            if (count := np.count_nonzero(rows.sizes)) != start[-1]:
                problems.append(f"a pub came back with {count} of {start[-1]} rows")
            for span, begin, end in zip(piece.spans, start, start[1:], strict=False):
                if end <= len(rows.sizes):
                    sizes, own = rows.sizes[begin:end], slice(at[begin], at[end])
                    flips = self._layout.flips[span.experiment][span.first : span.last]
                    bits = rows.bits[own] ^ np.repeat(flips, sizes, axis=0)
                    self._parts[span.experiment][span.first] = Rows(bits, rows.counts[own], sizes)
        return problems

    def outcomes(self, experiment: int) -> Outcomes | None:
        """The shots that came back, provided that every basis has some."""
        rows, parts = self._layout.rows[experiment], sorted(self._parts[experiment].items())
        sizes = np.zeros(rows.sum(), np.int64)
        for first, part in parts:
            sizes[first : first + len(part.sizes)] = part.sizes
        start = offsets(sizes)[offsets(rows)]
        if not np.diff(start).all():
            return None
        bits = np.vstack([part.bits for _, part in parts])
        counts = np.concatenate([part.counts for _, part in parts])
        shots = np.diff(offsets(counts)[offsets(sizes)])
        cluster = self._layout.cluster_rows * int(shots[0]) * (shots == shots[0]).all()
        return Outcomes(start, bits, counts, max(int(cluster), 1))
