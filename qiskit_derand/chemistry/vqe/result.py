"""What a VQE run promises before it starts, and what it finds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class VqeForecast:
    """A run before any shot is spent. ``print`` shows it.

    Attributes:
        ansatz: ``"uccsd"`` or ``"compact"``.
        num_parameters: Its excitations, each with one angle.
        two_qubit_gates: As run on the device.
        signal: The share of shots in which no gate fails, by the device's calibration.
        jobs: The most jobs that the run expects to send.
        shots: The most shots.
        qpu_seconds: Their device time, without the queue.
    """

    ansatz: str
    num_parameters: int
    two_qubit_gates: int
    signal: float
    jobs: int
    shots: int
    qpu_seconds: float

    def __str__(self) -> str:
        name = "UCCSD" if self.ansatz == "uccsd" else self.ansatz
        excitations = f"{self.num_parameters} excitation{'s' * (self.num_parameters != 1)}"
        return (
            f"{'Ansatz':28}{name}: {excitations} in {self.two_qubit_gates:,} two-qubit gates\n"
            f"{'Signal left by the gates':28}{self.signal:.0%}\n"
            f"{'Cost, at most':28}{self.jobs:,} jobs, {self.shots:,} shots and "
            f"{_duration(self.qpu_seconds)} of device time"
        )


@dataclass(frozen=True)
class Step:
    """The energy measured at the parameters of one step, and all the shots spent by then."""

    shots: int
    energy: float
    standard_error: float


@dataclass(frozen=True)
class VqeResult:
    """What ``run_vqe`` found. Energies are totals, in Hartree.

    Attributes:
        energy: A fresh measurement at the final ``parameters``.
        standard_error: Its statistical error.
        bias_estimate: The size of the bias that mitigation may leave in it. The error to expect is
            ``hypot(standard_error, bias_estimate)``.
        bias_bound: The most that terms which no shot measured could add.
        unmitigated_energy: The same shots without mitigation; None without a backend.
        exact_energy_at_parameters: What ``energy`` estimates. This and the next three are computed
            without shots, to compare with, and play no part in the search.
        exact_energy_at_start: The same at the first guess.
        hartree_fock_energy: The same at zero angles.
        ground_energy: The exact ground state's.
        ansatz: ``"uccsd"`` or ``"compact"``.
        circuit: That ansatz on the molecule's qubits, before it is placed on a device.
        parameters: Its final angles.
        two_qubit_gates: As run on the device.
        jobs: The jobs of the whole run; on a simulator, those that a device would be sent.
        shots: Their shots.
        qpu_seconds: Their device time.
        history: For each step, the ``shots`` so far, and the ``energy`` and ``standard_error``
            measured before it moved. The last is the final measurement.
    """

    energy: float
    standard_error: float
    bias_estimate: float
    bias_bound: float
    unmitigated_energy: float | None
    exact_energy_at_parameters: float
    exact_energy_at_start: float
    hartree_fock_energy: float
    ground_energy: float
    ansatz: str
    circuit: QuantumCircuit = field(repr=False)
    parameters: list[float]
    two_qubit_gates: int
    jobs: int
    shots: int
    qpu_seconds: float
    history: list[Step]

    def plot(self, title: str = "") -> "Figure":
        """The measured energies against the shots spent, as a Matplotlib figure."""
        from qiskit_derand.chemistry.vqe.convergence import plot_convergence

        return plot_convergence(self, title)


def _duration(seconds: float) -> str:
    if seconds < 1000:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
