"""Which simulation serves a noisy Aer backend quickest."""

from collections.abc import Sequence

from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator

from ...circuits.compiler import Compiler
from ..experiment import Executor, State
from .channels import Noise
from .noisy import NoisyExecutor, fits_a_density_matrix

_EXACT_METHODS = (
    "automatic",
    "statevector",
    "density_matrix",
    "stabilizer",
    "matrix_product_state",
)


def noisy_executor(
    backend: AerSimulator, compiler: Compiler, states: Sequence[State], twirls_readout: bool
) -> Executor | None:
    """An executor for these states and their variants. None if Aer must run them row by row."""
    if not _is_plain_aer(backend):
        return None
    noise, distinct = Noise(backend.options.noise_model), {s.key: s for s in states}
    if all(fits_a_density_matrix(state, noise) for state in distinct.values()):
        return NoisyExecutor(noise, compiler, twirls_readout)
    return None


def _is_plain_aer(backend: BackendV2) -> bool:
    """One whose `run` was replaced may do anything, so that must be called."""
    is_untouched = getattr(backend.run, "__func__", None) is AerSimulator.run
    return is_untouched and backend.options.method in _EXACT_METHODS
