"""Read a provider's counts, whichever way round it writes their bits."""

from collections import Counter
from contextlib import suppress
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister
from qiskit.exceptions import QiskitError

from ...plans.outcomes import Samples, read_samples
from .submitter import Expected


def with_spare_bits(template: QuantumCircuit) -> QuantumCircuit:
    """With its one register twice as long. The spare bits stay 0, and so show the bits' order."""
    width = template.num_clbits
    if width == 1 or len(template.cregs[-1]) != width or template.num_identifiers:
        return template
    register = ClassicalRegister(2 * width, template.cregs[-1].name)
    wide = QuantumCircuit(template.qubits, *template.qregs, register)
    wide.compose(template, clbits=range(width), inplace=True)
    wide._layout = template.layout
    return wide


def samples_of(result: Any, index: int, pub: Expected) -> Samples | None:
    """One circuit's outcomes on the template's register, or None if it has none."""
    try:
        counts = _by_number(result.get_counts(index).items())
    except (QiskitError, IndexError):
        return None
    width = pub.first_bit + pub.width
    counts = _right_way_round(counts, width)
    # Where a plugin gives both and one mirrors the other, it has forgotten to turn the counts.
    memory = _right_way_round(_memory(result, index), width)
    if memory == _mirrored(counts, width):
        counts = memory
    own: Counter[int] = Counter()
    for outcome, count in counts.items():
        own[outcome >> pub.first_bit] += count
    return read_samples(own, pub.width, "the backend's counts") if own.total() else None


def _memory(result: Any, index: int) -> Counter[int]:
    with suppress(QiskitError, AttributeError, KeyError, TypeError, ValueError):
        return _by_number(Counter(result.data(index)["memory"]).items())
    return Counter()


def _by_number(counts: Any) -> Counter[int]:
    found: Counter[int] = Counter()
    for key, count in counts:
        found[int(key.replace(" ", ""), 16 if key.startswith("0x") else 2)] += count
    return +found


def _right_way_round(counts: Counter[int], width: int) -> Counter[int]:
    """Mirrored, if the outcomes lie in the spare bits and in no others."""
    is_mirrored = all(outcome % 2**width == 0 and outcome < 4**width for outcome in counts)
    return _mirrored(counts, 2 * width) if is_mirrored else counts


def _mirrored(counts: Counter[int], width: int) -> Counter[int]:
    return Counter({int(f"{outcome:0{width}b}"[::-1], 2): n for outcome, n in counts.items()})
