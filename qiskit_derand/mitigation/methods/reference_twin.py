"""Divide each term by what noise leaves of the Z string on its qubits, on one Clifford twin.

The twin is the circuit with every angle rounded to a multiple of π/2. Where that prepares one bit
string, its shots show how gate and readout noise shrink every Z string, with little variance. This
suits states near that string. (Related: Clifford data regression, arXiv:2005.10189.)
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...circuits.folding import UNFOLDED
from ...support.bits import pack, parity_signs, z_basis
from ..rehearsal.twins import reference_twin
from .base import Candidate, GroupContext, GroupData, GroupEstimate, Method, TwinQuery
from .division import divided, of_z_strings


@dataclass(frozen=True, eq=False)
class ReferenceTwin(Method):
    key, name = "reference twin", "twin"
    needs_readout_calibration = False

    bits: np.ndarray
    """The packed bit string that the twin gives without noise, as one row."""
    sizes: np.ndarray
    """How large each tracked string's mean may be."""

    @classmethod
    def candidates(cls, context: GroupContext) -> Iterator[Candidate]:
        model = context.model
        if model is None or model.bit_string is None:
            return
        bits = pack(model.bit_string[None])
        for rule in of_z_strings(context.rules):
            if rule.in_basis(z_basis(len(model.qubits))[0]).hold(bits).all():
                yield Candidate(cls(bits, model.sizes), rule, reference_twin(model))

    def estimate(self, data: GroupData) -> GroupEstimate:
        read = data.parities(UNFOLDED)
        signs = parity_signs(self.bits, read.support)[0]
        query = TwinQuery(np.zeros(len(signs), int), read.support, signs, read.selection)
        factors, _ = data.twin_factors(query)
        return divided(data, read, self.sizes[read.string], factors, query)
