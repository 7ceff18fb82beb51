"""Molecules as qubit problems. Needs the ``chemistry`` extra."""

from importlib.util import find_spec

for _module in ("pyscf", "qiskit_nature", "matplotlib"):
    if find_spec(_module) is None:
        raise ModuleNotFoundError(
            f"{_module} is not installed. Molecules need the chemistry extra: "
            'run `pip install ".[chemistry]"` in the qiskit-derand checkout.',
            name=_module,
        )

from qiskit_derand.chemistry.benchmark.run import BenchmarkResult, run_benchmark  # noqa: E402
from qiskit_derand.chemistry.molecule import Molecule  # noqa: E402
from qiskit_derand.chemistry.rdms import DensityMatrices, measure_rdms  # noqa: E402
from qiskit_derand.chemistry.vqe import run_vqe  # noqa: E402

__all__ = [
    "BenchmarkResult",
    "DensityMatrices",
    "Molecule",
    "measure_rdms",
    "run_benchmark",
    "run_vqe",
]
