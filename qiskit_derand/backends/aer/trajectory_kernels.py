"""The loops of `trajectories`, which explains the method.

A Pauli string i^k X^x Z^z is a row of integers: the words of x, those of z, and k. On the span of
the rotations' X parts it acts as a *small* string, whose x and z are one word each.
"""

import math

import numpy as np

from ...support.bits import X, Z
from ...support.jit import kernel, lowest_bit, popcount

MAX_RANK = 22
"""A state of this rank takes 64 MB."""

_CLIFFORD_ANGLE = 1e-10
"""An angle this many quarter turns from a whole number of them counts as that number."""

_LOOK_BACK, _MOST_PARITIES = 32, 5
_POWERS_OF_I = np.array([1, 1j, -1, -1j])


@kernel
def pull_back(
    gates: np.ndarray, angles: np.ndarray, images: np.ndarray, width: int, sites: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Write a circuit as rotations about Pauli strings, followed by its Clifford gates.

    Args:
        gates: For each gate its row of `images` (-1 for an `rz`), two qubits, and 1 if it is noisy.
        angles: For each gate. Only those of the `rz` count.
        images: What each Clifford gate pulls Xa, Xb, Za and Zb back to, as a set of those four and
            a power of i. The first four gates are `rz` by 0 to 3 quarter turns.
        width: The number of qubits.
        sites: The number of noisy gates.

    Returns:
        The rotations' axes and angles, at most π/4; Xa, Xb, Za and Zb after each noisy gate, and
        the number of rotations before it; and each qubit's X, then each one's Z, at the end. All
        are pulled back to the start.
    """
    words = (width + 63) // 64
    length, scratch = 2 * words + 1, 2 * width
    rows = np.zeros((2 * width + 4, length), np.int64)
    for qubit in range(width):
        rows[qubit, qubit // 64] = rows[width + qubit, words + qubit // 64] = 1 << qubit % 64
    axes, turns = np.empty((len(gates), length), np.int64), np.empty(len(gates))
    faults, earlier = np.empty((sites, 4, length), np.int64), np.empty(sites, np.int64)
    count = site = 0
    for gate in range(len(gates)):
        kind, a, b = gates[gate, 0], gates[gate, 1], gates[gate, 2]
        local = (a, b, width + a, width + b)
        if kind < 0:
            quarters = angles[gate] / (math.pi / 2)
            kind = round(quarters) % 4
            if abs(quarters - round(quarters)) > _CLIFFORD_ANGLE:
                for word in range(length):
                    axes[count, word] = rows[width + a, word]
                turns[count] = (quarters - round(quarters)) * (math.pi / 2)
                count += 1
        changed = 0
        for each in range(4):
            factors, power = images[kind, each, 0], images[kind, each, 1]
            if factors != 1 << each or power:
                changed |= 1 << each
                for word in range(length - 1):
                    rows[scratch + each, word] = 0
                rows[scratch + each, length - 1] = power
                for factor in range(4):
                    if factors >> factor & 1:
                        _multiply(rows, scratch + each, local[factor])
        for each in range(4):
            for word in range(length if changed >> each & 1 else 0):
                rows[local[each], word] = rows[scratch + each, word]
        if gates[gate, 3]:
            for each in range(4):
                for word in range(length):
                    faults[site, each, word] = rows[local[each], word]
            earlier[site] = count
            site += 1
    return axes[:count], turns[:count], faults, earlier, rows[:scratch]


@kernel
def span_of(axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A basis of the axes' X parts, and each axis as a small x, z and k.

    It stops as soon as the basis has more than `MAX_RANK` vectors.
    """
    words = axes.shape[1] // 2
    span, small = np.zeros((MAX_RANK + 1, words), np.int64), np.zeros((len(axes), 3), np.int64)
    rank = 0
    for index in range(len(axes)):
        for word in range(words):
            span[rank, word] = axes[index, word]
        x = _reduce(span[rank], span[:rank])
        if _first_bit(span[rank]) >= 0:
            x |= 1 << rank
            rank += 1
        if rank > MAX_RANK:
            break
        small[index, 0] = x
    for index in range(len(axes)):
        small[index, 1], small[index, 2] = _small_z(axes[index], span[:rank]), axes[index, -1]
    return span[:rank], small


@kernel
def measurements(
    ends: np.ndarray, columns: np.ndarray, bases: np.ndarray, span: np.ndarray, out_words: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Recombine the strings that each basis measures, so that their X parts are in echelon form.

    Args:
        ends: The measured qubits' X, then their Z, pulled back to the start.
        columns: Where each measured qubit's letter stands in `bases`, and its bit in an outcome.
        bases: One row of letters for each basis.
        span: From `span_of`.
        out_words: The words of an outcome.

    Returns:
        For each basis: the measured strings; the recombined ones as a small x, z and k, with
        x = -1 for one that leads out of the span and so is ±1 at random; and the bits of the
        outcome that each of those flips when it is -1.
    """
    count, length, words = len(columns), ends.shape[1], ends.shape[1] // 2
    strings = np.zeros((len(bases), count, length), np.int64)
    small = np.zeros((len(bases), count, 3), np.int64)
    flips = np.zeros((len(bases), count, out_words), np.int64)
    keys = np.empty((count, words + 1), np.int64)  # the X part outside the span, and inside it
    for basis in range(len(bases)):
        rows = ends.copy()
        for row in range(count):
            letter = bases[basis, columns[row]]
            if letter != X:
                for word in range(length if letter == Z else 0):
                    rows[row, word] = 0
                _multiply(rows, row, count + row)
                rows[row, -1] += letter != Z
            for word in range(length):
                strings[basis, row, word] = rows[row, word]
            for word in range(words):
                keys[row, word] = rows[row, word]
            keys[row, words] = _reduce(keys[row, :words], span)
            flips[basis, row, columns[row] // 64] = 1 << columns[row] % 64
        for row in range(count):
            pivot = _first_bit(keys[row])
            for other in range(count if pivot >= 0 else 0):
                if other != row and keys[other, pivot // 64] >> pivot % 64 & 1:
                    _multiply(rows, other, row)
                    for word in range(words + 1):
                        keys[other, word] ^= keys[row, word]
                    for word in range(out_words):
                        flips[basis, row, word] ^= flips[basis, other, word]
        for row in range(count):
            small[basis, row, 0] = -1 if _first_bit(keys[row, :words]) >= 0 else keys[row, words]
            small[basis, row, 1], small[basis, row, 2] = (
                _small_z(rows[row], span),
                rows[row, -1] & 3,
            )
    return strings, small, flips


@kernel
def draw_faults(
    hazards: np.ndarray,
    chances: np.ndarray,
    faults: np.ndarray,
    earlier: np.ndarray,
    axes: np.ndarray,
    shots: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """For each shot, the product of its faults, and a bit for each rotation that they reverse.

    `hazards` is the running sum of -log(1 - p) over the noisy gates. `chances` has for each of
    them the running sum of the chances of the 16 products of Xa, Xb, Za and Zb, given a fault.
    """
    length = axes.shape[1]
    products = np.zeros((shots, length), np.int64)
    reversals = np.zeros((shots, len(axes) // 64 + 1), np.int64)
    for shot in range(shots if len(hazards) else 0):
        site = _bisect(hazards, len(hazards), -math.log1p(-rng.random()))
        while site < len(hazards):
            factors = _bisect(chances[site], 15, rng.random())
            for each in range(4):
                for word in range(length if factors >> each & 1 else 0):
                    products[shot, word] ^= faults[site, each, word]
            first = earlier[site]
            site = _bisect(hazards, len(hazards), hazards[site] - math.log1p(-rng.random()))
            for index in range(first, earlier[site] if site < len(hazards) else len(axes)):
                reversals[shot, index // 64] |= (
                    _anticommute(products, shot, axes, index) << index % 64
                )
    return products, reversals


@kernel
def sample(
    order: np.ndarray,
    basis_of: np.ndarray,
    products: np.ndarray,
    reversals: np.ndarray,
    rotations: np.ndarray,
    phasors: np.ndarray,
    rank: int,
    measured: tuple[np.ndarray, np.ndarray, np.ndarray],
    misreads: np.ndarray,
    columns: np.ndarray,
    rng: np.random.Generator,
    outcomes: np.ndarray,
) -> None:
    """Write the `outcomes` of the shots in `order`. Neighbours with equal rotations share a state.

    `misreads` is the chance of a wrong bit for each basis, measured qubit and true bit, and
    `phasors` are exp(iθ/2) of the rotations. The other arguments come from the functions above.
    """
    size = 1 << rank
    state, work = np.empty(size, np.complex128), np.empty((2, size), np.complex128)
    running, kinds = np.empty(size), np.empty(size, np.uint8)
    last, pivots = -1, 0
    strings, small, flips = measured[0][0], measured[1][0], measured[2][0]
    for shot in order:
        basis, is_new = basis_of[shot], last < 0
        for word in range(reversals.shape[1]):
            is_new |= reversals[shot, word] != reversals[last, word]
        if is_new:
            kept, sums = merged(rotations, phasors, reversals[shot])
            _rotate(state, kept, sums, kinds)
        if is_new or basis != basis_of[last]:
            strings, small, flips = measured[0][basis], measured[1][basis], measured[2][basis]
            pivots = _distribution(state, small, work, running)
        last, index = shot, _bisect(running, size - 1, rng.random() * running[-1])
        for row in range(len(columns)):
            x, z, power = small[row, 0], small[row, 1], small[row, 2]
            if x < 0:
                is_minus = rng.random() < 0.5
            elif x:
                is_minus = index & x & -x != 0
            else:
                is_minus = (popcount(index & z & ~pivots) + power // 2) & 1 != 0
            for word in range(outcomes.shape[1]):
                outcomes[shot, word] ^= flips[row, word] * is_minus
        for row in range(len(columns)):
            word, place = columns[row] // 64, columns[row] % 64
            outcomes[shot, word] ^= _anticommute(products, shot, strings, row) << place
            if rng.random() < misreads[basis, row, outcomes[shot, word] >> place & 1]:
                outcomes[shot, word] ^= 1 << place


@kernel
def merged(
    rotations: np.ndarray, phasors: np.ndarray, reversals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A shot's rotations and phasors, in an order that takes few passes over the state.

    Each moves back past those that it commutes with, to join one about the same axis or else to
    follow one with the same X part. In a folded circuit most then cancel, wherever its faults lie.
    """
    kept, sums, count = np.empty_like(rotations), np.empty_like(phasors), 0
    for index in range(len(rotations)):
        x, z, power = rotations[index, 0], rotations[index, 1], rotations[index, 2]
        phasor, place, same = phasors[index], -1, -1
        if (power >> 1 ^ reversals[index // 64] >> index % 64) & 1:
            phasor = phasor.conjugate()
        for other in range(count - 1, max(count - _LOOK_BACK, 0) - 1, -1):
            if kept[other, 0] == x and kept[other, 1] == z:
                same = other
                break
            if kept[other, 0] == x and place < 0:
                place = other + 1
            if popcount(x & kept[other, 1] ^ z & kept[other, 0]) & 1:
                break
        if same < 0:
            place = count if place < 0 else place
            for other in range(count, place, -1):
                _copy(kept, sums, other - 1, other)
            kept[place, 0], kept[place, 1], kept[place, 2], sums[place] = x, z, power & 1, phasor
            count += 1
            continue
        sums[same] *= phasor
        if abs(sums[same].imag) < _CLIFFORD_ANGLE / 10:
            count -= 1
            for other in range(same, count):
                _copy(kept, sums, other + 1, other)
    return kept[:count], sums[:count]


@kernel
def _copy(rotations: np.ndarray, phasors: np.ndarray, source: int, target: int) -> None:
    phasors[target] = phasors[source]
    for column in range(3):
        rotations[target, column] = rotations[source, column]


@kernel
def _rotate(
    state: np.ndarray, rotations: np.ndarray, phasors: np.ndarray, kinds: np.ndarray
) -> None:
    """The zero state after the rotations. It grows with their rank, so the early ones cost little.

    Rotations with one X part mix the same pairs of amplitudes, so a run of them takes one pass.
    The parities of a pair's index on a few of their Z parts say which 2×2 matrix it gets.
    """
    matrices, masks = np.empty((1 << _MOST_PARITIES, 4), np.complex128), np.empty(64, np.int64)
    state[0], size, first = 1, 1, 0
    parities = np.empty(len(rotations), np.int64)
    while first < len(rotations):
        x, last, count = 0, first, 0
        while last < len(rotations) and (x == 0 or rotations[last, 0] in (0, x)):
            x |= rotations[last, 0]
            z, parities[last] = rotations[last, 1], 0
            for index in range(count):
                if z & masks[index] & -masks[index]:
                    z, parities[last] = z ^ masks[index], parities[last] | 1 << index
            if z and count and (count == _MOST_PARITIES or 8 << count > size):
                break
            if z:
                masks[count], parities[last], count = z, parities[last] | 1 << count, count + 1
            last += 1
        x = max(x, 1)  # phases alone may take any pairs
        if x >= len(state):  # there is one amplitude, whose phase is nothing
            break
        while size <= x:
            state[size : 2 * size] = 0
            size *= 2
        for kind in range(1 << count):
            a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j
            for index in range(first, last):
                cos, sin = phasors[index].real, phasors[index].imag * _sign(kind & parities[index])
                ahead = _scaled(-1j if rotations[index, 2] == 0 else 1 + 0j, sin)
                back = _scaled(ahead, _sign(x & rotations[index, 1]))
                if rotations[index, 0]:
                    a, c = _scaled(a, cos) + back * c, _scaled(c, cos) + ahead * a
                    b, d = _scaled(b, cos) + back * d, _scaled(d, cos) + ahead * b
                else:
                    a, b, c, d = (
                        a * (cos + ahead),
                        b * (cos + ahead),
                        c * (cos + back),
                        d * (cos + back),
                    )
            matrices[kind, 0], matrices[kind, 1], matrices[kind, 2], matrices[kind, 3] = a, b, c, d
        _mix_pairs(state[:size], x, matrices, masks[:count], kinds)
        first = last
    state[size:] = 0


@kernel
def _mix_pairs(
    state: np.ndarray, x: int, matrices: np.ndarray, masks: np.ndarray, kinds: np.ndarray
) -> None:
    """Apply to each pair of amplitudes that differ by `x` the matrix that their parities choose."""
    pivot, known, kinds[0] = x & -x, 1, 0
    while known < len(state) // 2:  # parities are linear, so the table doubles
        bit, change = known + (known & -pivot), 0
        for index in range(len(masks)):
            change |= (masks[index] & bit != 0) << index
        for pair in range(known):
            kinds[np.uint64(known + pair)] = kinds[np.uint64(pair)] ^ change
        known *= 2
    for pair in range(len(state) // 2):
        one, kind = pair + (pair & -pivot), kinds[np.uint64(pair)]
        upper, lower = np.uint64(one), np.uint64(one ^ x)  # unsigned, which spares a check
        up, down = state[upper], state[lower]
        state[upper] = matrices[kind, 0] * up + matrices[kind, 1] * down
        state[lower] = matrices[kind, 2] * up + matrices[kind, 3] * down


@kernel
def _sign(bits: int) -> float:
    return 1.0 - 2 * (popcount(bits) & 1)


@kernel
def _distribution(
    state: np.ndarray, small: np.ndarray, work: np.ndarray, running: np.ndarray
) -> int:
    """The running sum of the chances in the strings' common eigenbasis, up to a factor.

    A string with an X part shows its outcome in the lowest bit of that. Returns all those bits.
    """
    pivots = 0
    for row in range(len(small)):
        x, z, phase = small[row, 0], small[row, 1] & ~pivots, _POWERS_OF_I[small[row, 2]]
        if x > 0:
            pivot, result = x & -x, work[popcount(pivots) & 1]
            for pair in range(len(state) // 2):
                one = pair + (pair & -pivot)
                image = _scaled(phase * state[one ^ x], _sign((one ^ x) & z))
                result[one], result[one | pivot] = state[one] + image, state[one] - image
            state, pivots = result, pivots | pivot
    total = 0.0
    for index in range(len(state)):
        total += state[index].real ** 2 + state[index].imag ** 2
        running[index] = total
    return pivots


@kernel
def _scaled(number: complex, factor: float) -> complex:
    """Numba would make the factor complex first."""
    return complex(number.real * factor, number.imag * factor)


@kernel
def _multiply(rows: np.ndarray, left: int, right: int) -> None:
    """Replace one row by its product with another."""
    words = rows.shape[1] // 2
    power = rows[left, 2 * words] + rows[right, 2 * words]
    for word in range(words):
        power += 2 * popcount(rows[left, words + word] & rows[right, word])
        rows[left, word] ^= rows[right, word]
        rows[left, words + word] ^= rows[right, words + word]
    rows[left, 2 * words] = power & 3


@kernel
def _anticommute(rows: np.ndarray, row: int, others: np.ndarray, other: int) -> int:
    words, overlap = rows.shape[1] // 2, 0
    for word in range(words):
        overlap ^= rows[row, word] & others[other, words + word]
        overlap ^= rows[row, words + word] & others[other, word]
    return popcount(overlap) & 1


@kernel
def _reduce(vector: np.ndarray, span: np.ndarray) -> int:
    """Take from a vector what lies in the span, and return that part's coordinates."""
    coordinates = 0
    for index in range(len(span)):
        pivot = _first_bit(span[index])
        if vector[pivot // 64] >> pivot % 64 & 1:
            coordinates |= 1 << index
            for word in range(len(vector)):
                vector[word] ^= span[index, word]
    return coordinates


@kernel
def _small_z(string: np.ndarray, span: np.ndarray) -> int:
    z, words = 0, span.shape[1]
    for index in range(len(span)):
        for word in range(words):
            z ^= (popcount(string[words + word] & span[index, word]) & 1) << index
    return z


@kernel
def _first_bit(vector: np.ndarray) -> int:
    """The position of the lowest set bit, or -1."""
    for word in range(len(vector)):
        if vector[word]:
            return 64 * word + lowest_bit(vector[word])
    return -1


@kernel
def _bisect(ascending: np.ndarray, count: int, value: float) -> int:
    """How many of the first `count` numbers are at most `value`."""
    low = 0
    while low < count:
        middle = (low + count) // 2
        if ascending[middle] <= value:
            low = middle + 1
        else:
            count = middle
    return low
