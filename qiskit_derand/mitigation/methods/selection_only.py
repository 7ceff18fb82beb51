"""Drop the shots that break a symmetry, and leave the rest of the gate noise."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...circuits.folding import UNFOLDED
from .base import Candidate, GroupContext, GroupData, GroupEstimate, Method, totals


@dataclass(frozen=True, eq=False)
class SelectionOnly(Method):
    key = name = "select"
    undoes_gate_noise = False

    @classmethod
    def candidates(cls, context: GroupContext) -> Iterator[Candidate]:
        yield Candidate(cls(), context.rules[0])

    def estimate(self, data: GroupData) -> GroupEstimate:
        read = data.parities(UNFOLDED)
        return GroupEstimate(totals(read, read.weight * read.means, data), {UNFOLDED: read.weight})
