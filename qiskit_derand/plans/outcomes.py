"""Measured bit strings, grouped by basis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
from qiskit.primitives import BitArray

from ..support.bits import distinct_rows, offsets, owners, pack, ranges
from ..support.storage import decode_array, encode_array


@dataclass(frozen=True, eq=False)
class Samples:
    """Packed bit strings from one basis, and how often each occurred."""

    bits: np.ndarray
    counts: np.ndarray

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    def merged(self) -> Self:
        """The same samples with equal bit strings counted together."""
        first, inverse = distinct_rows(self.bits)
        return type(self)(self.bits[first], np.bincount(inverse, self.counts).astype(np.int64))


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The samples of several bases: basis b owns rows `start[b]` to `start[b + 1]`.

    If `cluster` is above 1, the rows are in the order taken, and each run of that many shots
    shared a random twirl, so that they are not quite independent.
    """

    start: np.ndarray
    bits: np.ndarray
    counts: np.ndarray
    cluster: int = 1

    @classmethod
    def join(cls, samples: Sequence[Samples]) -> Self:
        return cls(
            offsets([len(each.counts) for each in samples]),
            np.vstack([each.bits for each in samples]),
            np.concatenate([each.counts for each in samples]),
        )

    @cached_property
    def basis(self) -> np.ndarray:
        """The basis of each row."""
        return owners(self.start)

    @cached_property
    def shots(self) -> np.ndarray:
        """The number of shots in each basis."""
        return np.diff(offsets(self.counts)[self.start])

    def of_basis(self, basis: int) -> Samples:
        rows = slice(self.start[basis], self.start[basis + 1])
        return Samples(self.bits[rows], self.counts[rows])

    def subset(self, bases: Sequence[int] | np.ndarray) -> Self:
        sizes = np.diff(self.start)[bases]
        rows = ranges(self.start[bases], sizes)
        return type(self)(offsets(sizes), self.bits[rows], self.counts[rows], self.cluster)

    def with_counts(self, counts: np.ndarray) -> Self:
        """Some of the shots, without the bases that are left with none."""
        kept = counts > 0
        sizes = np.unique(self.basis[kept], return_counts=True)[1]
        return type(self)(offsets(sizes), self.bits[kept], counts[kept], self.cluster)

    def compact(self) -> Self:
        """With equal bit strings counted together, unless their order matters."""
        if self.cluster > 1 or (self.counts > 1).any():
            return self
        first, inverse = distinct_rows(np.column_stack([self.basis.astype(np.uint64), self.bits]))
        start = offsets(np.bincount(self.basis[first], minlength=len(self.shots)))
        return type(self)(start, self.bits[first], np.bincount(inverse))

    def to_json(self) -> dict[str, Any]:
        arrays = {name: encode_array(getattr(self, name)) for name in ("start", "bits", "counts")}
        return {**arrays, "cluster": self.cluster}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        start, bits, counts = (decode_array(data[name]) for name in ("start", "bits", "counts"))
        if start[0] or (np.diff(start) < 1).any() or not start[-1] == len(bits) == len(counts):
            raise ValueError("the outcomes' arrays do not fit together")
        return cls(start, bits, counts, data["cluster"])


def read_samples(data: Any, width: int, name: str) -> Samples:
    """Samples from a counts dict or a `BitArray`. `name` says in errors what the data are."""
    if isinstance(data, BitArray):
        samples = _from_bit_array(data, width, name)
    elif isinstance(data, Mapping):
        samples = _from_counts(data, width, name)
    else:
        raise TypeError(f"{name} must be a counts dict or a BitArray, not {type(data).__name__}")
    if samples.shots == 0:
        raise ValueError(f"{name}: there are no shots")
    return samples


def _from_bit_array(data: BitArray, width: int, name: str) -> Samples:
    if data.num_bits != width:
        raise ValueError(f"{name}: the BitArray has {data.num_bits} bits for {width} qubits")
    if data.size != 1:
        raise ValueError(f"{name}: the BitArray has shape {data.shape}; pass one parameter set")
    bits = pack(data.to_bool_array(order="little").reshape(-1, width))
    return Samples(bits, np.ones(len(bits), np.int64))


def _from_counts(data: Mapping, width: int, name: str) -> Samples:
    strings, counts = [], []
    for key, count in data.items():
        string = _bit_string(key, width)
        if len(string) != width or string.strip("01"):
            raise ValueError(f"{name}: {key!r} is not a bit string for {width} qubits")
        if not isinstance(count, Real) or not 0 <= float(count) < 2**53 or float(count) % 1:
            raise ValueError(
                f"{name}: the count of {key!r} is {count!r}, not a whole number of shots"
            )
        if count:
            strings.append(string)
            counts.append(int(float(count)))
    characters = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, width)
    return Samples(pack(characters[:, ::-1] == ord("1")), np.array(counts, np.int64))


def _bit_string(key: Any, width: int) -> str:
    """Qiskit's counts have binary keys, with a space between registers, or hex or int keys."""
    if isinstance(key, int | np.integer):
        return f"{key:0{width}b}"
    text = str(key).replace(" ", "")
    if text.startswith("0x") and text[2:] and not text[2:].lower().strip("0123456789abcdef"):
        return f"{int(text, 16):0{width}b}"
    return text
