"""Which rows of which sampler pubs hold each experiment's outcomes."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit.primitives import BitArray

from ..plans.outcomes import Outcomes
from ..support.bits import distinct_rows, offsets, pack
from ..support.storage import decode_array, encode_array

_TOO_RANDOM_TO_REPEAT = 48
"""Rows whose outcome changes this often from shot to shot are never equal by chance."""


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
class Layout:
    """Every row has the same shots; a basis that needs more is repeated."""

    rows: list[np.ndarray]
    """For each experiment, the number of rows of each basis."""
    flips: list[np.ndarray]
    """For each experiment, the packed bits that each row flips before reading."""
    pieces: list[Piece]
    cluster_rows: int
    """How many consecutive rows share the sampler's own twirl, or 0 if it does not twirl."""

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
    """Sorts sampler results, in any order, back into experiments."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._bits: list[dict[int, np.ndarray]] = [{} for _ in layout.rows]
        self.problems: list[str] = []

    def add(self, job: int, result: Any) -> None:
        """Take what is usable from one job's result, and note in `problems` what is not."""
        pieces = [piece for piece in self._layout.pieces if piece.job == job]
        if len(result) != len(pieces):
            self.problems.append(f"it returned {len(result)} of {len(pieces)} pubs")
        for piece, pub in zip(pieces, result, strict=False):
            data = getattr(pub.data, piece.register, None)
            if not isinstance(data, BitArray) or not data.num_shots or data.ndim != 1:
                self.problems.append("a pub came back without measured bits")
                continue
            bits = pack(data.to_bool_array(order="little"))
            _warn_of_a_shared_stream(bits)
            start = offsets([span.last - span.first for span in piece.spans])
            if len(bits) != start[-1]:
                self.problems.append(f"a pub came back with {len(bits)} of {start[-1]} rows")
            for span, begin, end in zip(piece.spans, start, start[1:], strict=False):
                if end <= len(bits):
                    flips = self._layout.flips[span.experiment][span.first : span.last]
                    self._bits[span.experiment][span.first] = bits[begin:end] ^ flips[:, None]

    def outcomes(self, experiment: int) -> Outcomes | None:
        """The shots that came back, provided that every basis has some."""
        rows, parts = self._layout.rows[experiment], sorted(self._bits[experiment].items())
        returned = np.zeros(rows.sum(), np.int64)
        for first, bits in parts:
            returned[first : first + len(bits)] = bits.shape[1]
        start = offsets(returned)[offsets(rows)]
        if not np.diff(start).all():
            return None
        bits = np.vstack([bits.reshape(-1, bits.shape[2]) for _, bits in parts])
        cluster = self._layout.cluster_rows * int(returned[0]) * (returned == returned[0]).all()
        return Outcomes(start, bits, np.ones(len(bits), np.int64), max(int(cluster), 1))


def _warn_of_a_shared_stream(bits: np.ndarray) -> None:
    """A sampler of an unknown kind may restart its seed for every row."""
    changes = (bits[:, 1:] != bits[:, :-1]).any(axis=2).sum(axis=1)
    rows = bits[changes >= _TOO_RANDOM_TO_REPEAT]
    if len(rows) and len(distinct_rows(rows.reshape(len(rows), -1))[0]) < len(rows):
        warnings.warn(
            "the sampler returned the same shots for different rows, so its seed correlates the "
            "bases and the error bars are too small; give it no seed",
            stacklevel=1,
        )
