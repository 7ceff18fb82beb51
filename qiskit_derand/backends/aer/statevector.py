"""Sample a state vector in many product bases."""

import math

import numpy as np

from ...plans.outcomes import Outcomes
from ...support.bits import Y, Z, offsets
from ...support.jit import in_chunks, kernel

_AMPLITUDES_PER_CHUNK = 2**20


def sample_statevector(
    state: np.ndarray,
    qubits: np.ndarray,
    bases: np.ndarray,
    shots: np.ndarray,
    rng: np.random.Generator,
) -> Outcomes:
    """Measure `qubits` of the state `shots[b]` times in each basis b."""
    width = len(state).bit_length() - 1
    others = np.setdiff1d(np.arange(width), qubits)
    axes = width - 1 - np.append(qubits[::-1], others)  # measured qubits become the leading bits
    state = np.ascontiguousarray(state.reshape((2,) * width).transpose(axes), complex).ravel()
    size = max(1, _AMPLITUDES_PER_CHUNK // len(state))
    streams = rng.spawn(-(-len(bases) // size))

    def sample(chunk: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        room = np.minimum(shots[chunk], 2 ** len(qubits)).sum()
        strings, counts = np.empty(room, np.int64), np.zeros(room, np.int64)
        stream = streams[chunk.start // size]
        sizes = _descend(state, bases[chunk], shots[chunk], stream, strings, counts)
        return sizes, strings[: sizes.sum()], counts[: sizes.sum()]

    parts = zip(*in_chunks(sample, len(bases), size), strict=True)
    sizes, strings, counts = map(np.concatenate, parts)
    return Outcomes(offsets(sizes), strings.astype(np.uint64)[:, None], counts)


@kernel
def _descend(
    state: np.ndarray,
    bases: np.ndarray,
    shots: np.ndarray,
    rng: np.random.Generator,
    strings: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Measure a qubit at a time, rotating only the branch that a shot falls into.

    Shots are drawn in ascending order, so each one reuses the last one's path down to where they
    part. A basis then costs about log(shots) passes over the state instead of one per qubit.
    """
    depth, length = bases.shape[1], len(state)
    branches = np.empty(2 * length, np.complex128)  # level d holds both halves of its branch
    mass_of_zero, mass_of_one = np.empty(depth), np.empty(depth)
    path, sizes = np.zeros(depth, np.int64), np.zeros(len(bases), np.int64)
    found = 0
    for basis in range(len(bases)):
        known, survival = 0, 1.0
        for remaining in range(shots[basis], 0, -1):
            survival *= math.exp(math.log1p(-rng.random()) / remaining)
            point, string, at, half = 1 - survival, 0, 0, length // 2
            source, origin = state, 0
            for level in range(depth):
                if level >= known:
                    letter = bases[basis, depth - 1 - level]
                    zero = one = 0.0
                    for index in range(half):
                        up, down = source[origin + index], source[origin + half + index]
                        if letter == Y:
                            down = complex(down.imag, -down.real)
                        if letter != Z:
                            up, down = math.sqrt(0.5) * (up + down), math.sqrt(0.5) * (up - down)
                        branches[at + index], branches[at + half + index] = up, down
                        zero += up.real**2 + up.imag**2
                        one += down.real**2 + down.imag**2
                    mass_of_zero[level], mass_of_one[level] = zero, one
                    known = level + 1
                bit = 1 if point >= mass_of_zero[level] and mass_of_one[level] > 1e-24 else 0
                if bit != path[level]:
                    path[level], known = bit, level + 1
                point -= bit * mass_of_zero[level]
                string = 2 * string + bit
                source, origin = branches, at + bit * half
                at, half = at + 2 * half, half // 2
            if sizes[basis] == 0 or strings[found - 1] != string:
                strings[found] = string
                found += 1
                sizes[basis] += 1
            counts[found - 1] += 1
    return sizes
