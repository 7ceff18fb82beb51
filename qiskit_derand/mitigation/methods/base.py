"""The interface of a method of mitigation.

A method serves one group of terms, and answers three questions:

1. Which circuits does it need? `candidates` offers each way to apply it, with its noise scales,
   twins and selection.
2. What does it make of their outcomes? `estimate` gives the values, and their derivatives by every
   mean parity that went in. The error bars follow from those.
3. What does a shot buy, and what bias is left? `estimate` is also run on rehearsed parities, whose
   right answer is known. So the same derivatives give its price, with no more code.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from scipy.sparse import csr_array

from ...circuits.folding import UNFOLDED, NoiseScale
from ...paulis.terms import Terms
from ...support.storage import decode_array, encode_array
from ..rehearsal.model import CircuitModel
from ..rehearsal.twins import TwinSet
from ..symmetries import SelectionRule

WEAKEST_SIGNAL = 0.1
"""A term that noise has shrunk to less than this is not divided back up in full."""


class Parities(NamedTuple):
    """Mean parities on one circuit. Entry e adds `weight[e] * means[e]` to `observable[e]`."""

    observable: np.ndarray
    term: np.ndarray
    """A number for each distinct Pauli string, the same at all noise scales."""
    string: np.ndarray
    """Its number among the strings that the `CircuitModel` tracks."""
    support: np.ndarray
    """The packed qubits that it acts on."""
    selection: np.ndarray
    """A number for the symmetries that its shots were selected by."""
    weight: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    """Roughly, of each mean."""


class TwinQuery(NamedTuple):
    """Parities to read from twins: on which twin and qubits, with what noiseless value."""

    twin: np.ndarray
    support: np.ndarray
    signs: np.ndarray
    selection: np.ndarray
    """That of an entry of `Parities`."""


class GroupData(Protocol):
    """What a method's circuits gave, when they were measured or rehearsed."""

    @property
    def num_observables(self) -> int: ...

    @property
    def num_twins(self) -> int:
        """A small budget measures only the first twins of a set."""

    def parities(self, scale: NoiseScale) -> Parities: ...

    def twin_factors(self, query: TwinQuery) -> tuple[np.ndarray, np.ndarray]:
        """Each mean parity over its noiseless value, and the accepted shots behind it."""


class Discrepancy(NamedTuple):
    """A way in which the outcomes break a method's assumptions."""

    sizes: np.ndarray
    """How far it may move each observable."""
    text: str
    """The cause, and what to do."""


@dataclass(frozen=True, eq=False)
class GroupEstimate:
    values: np.ndarray
    """For each observable."""
    slopes: dict[NoiseScale, np.ndarray]
    """The derivative of its observable by each entry's mean."""
    twin_query: TwinQuery | None = None
    twin_slopes: Callable[[], csr_array] | None = None
    """Gives the derivative of each observable (rows) by each of the query's factors."""
    doubts: Sequence[Discrepancy] = ()


@dataclass(frozen=True, eq=False)
class GroupContext:
    """What is known of a group of terms when its method is chosen."""

    terms: Terms
    rules: list[SelectionRule]
    """The ways to select that are on offer, the strictest first."""
    model: CircuitModel | None = None
    """None without gate mitigation."""
    gate_decays: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))
    """−log of what gate noise leaves of each tracked string (columns), on each plausible device."""
    total_decays: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """The same with preparation and readout error, on the most likely device."""
    most_twins: int = 0


class RehearsedData(NamedTuple):
    """A method's circuits on each plausible device, the most likely first."""

    devices: Sequence[GroupData]
    noiseless: np.ndarray
    """Each observable's right value."""
    acceptance: float
    """The share of the unfolded circuit's shots that is kept."""
    models_selection: bool
    """False if what selecting does to the parities could only be guessed."""


class Candidate(NamedTuple):
    """One way to measure a group of terms."""

    method: "Method"
    rule: SelectionRule
    twins: TwinSet | None = None


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """Subclasses are frozen dataclasses of arrays and JSON data, which records save."""

    key: ClassVar[str]
    """What records call it."""
    name: ClassVar[str]
    """What users call it, in `mitigate_gates` and in the metadata."""
    undoes_gate_noise: ClassVar[bool] = True
    needs_readout_calibration: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def candidates(cls, context: GroupContext) -> Iterator[Candidate]:
        """Nothing, if it does not apply."""

    @property
    def scales(self) -> Sequence[NoiseScale]:
        """Those at which the user's circuit is measured, the unfolded first."""
        return [UNFOLDED]

    @abstractmethod
    def estimate(self, data: GroupData) -> GroupEstimate: ...

    def tuned(self, rehearsed: RehearsedData) -> Self:
        """The method with any settings that it takes from a rehearsal."""
        return self

    def to_json(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays = {k: encode_array(v) for k, v in values.items() if isinstance(v, np.ndarray)}
        return {"key": self.key, **values, **arrays}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        values = {each.name: data[each.name] for each in fields(cls)}
        return cls(**{k: decode_array(v) if isinstance(v, dict) else v for k, v in values.items()})


def totals(parities: Parities, values: np.ndarray, data: GroupData) -> np.ndarray:
    """For each observable, the sum of a value over its entries."""
    return np.bincount(parities.observable, values, data.num_observables)
