"""The methods that the benchmark compares, in the order of its columns."""

from typing import NamedTuple

from qiskit_derand.chemistry.benchmark.derandomized import VarianceStrategy, WeightedStrategy
from qiskit_derand.chemistry.benchmark.grouping import LdfGrouping, QiskitGrouping
from qiskit_derand.chemistry.benchmark.method import MeasurementScheme
from qiskit_derand.chemistry.benchmark.shadows import ClassicalShadow, LocallyBiasedShadow


class ComparedMethod(NamedTuple):
    implementation: type[MeasurementScheme]
    title: str
    color: str
    marker: str


METHODS = {
    "shadow": ComparedMethod(ClassicalShadow, "classical shadow", "#999999", "v"),
    "biased-shadow": ComparedMethod(LocallyBiasedShadow, "locally biased shadow", "#56B4E9", "^"),
    "ldf": ComparedMethod(LdfGrouping, "LDF grouping", "#009E73", "P"),
    "qiskit": ComparedMethod(QiskitGrouping, "Qiskit's grouping", "#0072B2", "s"),
    "weighted": ComparedMethod(WeightedStrategy, "the paper's method (weighted)", "#E69F00", "D"),
    "variance": ComparedMethod(
        VarianceStrategy, "qiskit-derand default (variance)", "#D55E00", "o"
    ),
}
