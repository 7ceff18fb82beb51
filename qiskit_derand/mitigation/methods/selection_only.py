"""Drop the shots that break a symmetry, and leave the rest of the gate noise."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...circuits.folding import UNFOLDED
from .base import Candidate, Estimate, GroupData, Method, Setting, totals


@dataclass(frozen=True, eq=False)
class SelectionOnly(Method):
    key = name = "select"
    undoes_gate_noise = False

    @classmethod
    def candidates(cls, setting: Setting) -> Iterator[Candidate]:
        yield Candidate(cls(), setting.rules[0])

    def estimate(self, data: GroupData) -> Estimate:
        read = data.parities(UNFOLDED)
        return Estimate(totals(read, read.weight * read.means, data), {UNFOLDED: read.weight})
