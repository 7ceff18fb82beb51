"""Choose an ansatz that the device can carry and the budget can pay for."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_derand.backends.device import Device
from qiskit_derand.backends.jobs.limits import BackendLimits
from qiskit_derand.backends.timing import rep_delay_of
from qiskit_derand.chemistry.compact.determinants import DeterminantSpace
from qiskit_derand.chemistry.compact.network import Network
from qiskit_derand.chemistry.compact.placement import in_device_gates, placed
from qiskit_derand.chemistry.compact.ranking import RankedExcitation, rank_excitations
from qiskit_derand.chemistry.compact.synthesis import synthesize
from qiskit_derand.chemistry.molecule import Molecule
from qiskit_derand.chemistry.vqe.budget import Schedule, VqeBudget
from qiskit_derand.chemistry.vqe.newton import SHIFT
from qiskit_derand.circuits.targets import is_wired

UCCSD, COMPACT = "uccsd", "compact"

CARRIED_SIGNAL, HOPELESS_SIGNAL = 0.5, 0.1
"""No circuit is chosen that leaves less than the first, and none is run below the second."""

_MOST_EXCITATIONS = 16  # Each adds two energies to every round of the search.
_TRIAL_EXCITATIONS = 8
_FEW_TRIES, _MANY_TRIES = 3, 16
_BIAS_PER_FAULT = 0.005  # Of the energy that a fault adds.
_ERRORS_TO_CLEAR = 3
_LOSS_KEPT = 0.1  # The search averages its rounds, and does not follow what looks like noise.
_LONG_CIRCUIT = 50e-6  # In seconds.


class Depth(NamedTuple):
    """A circuit's two-qubit gates on the device, and how many gates fail in a shot, on average."""

    two_qubit_gates: int
    faults: float

    @property
    def signal(self) -> float:
        return math.exp(-self.faults)


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A ``circuit`` on the molecule's qubits, and the form in which the estimator is given it."""

    name: str
    circuit: QuantumCircuit
    start: np.ndarray
    runnable: QuantumCircuit
    positions: list[int] | None = None
    """Where ``runnable`` leaves each of the molecule's qubits; None if it is ``circuit``."""

    def laid_out(self, operator: SparsePauliOp) -> SparsePauliOp:
        """An operator on the molecule's qubits, on those of ``runnable``."""
        if self.positions is None:
            return operator
        return operator.apply_layout(self.positions, self.runnable.num_qubits)


class AnsatzChooser:
    """Makes a *choice*, which is JSON data that a journal can keep, and builds its ansatz."""

    def __init__(self, molecule: Molecule, backend: Any, budget: VqeBudget) -> None:
        self.molecule, self.backend, self.budget = molecule, backend, budget
        self.device = Device(backend, None, None, BackendLimits())
        self._target, self._rates = self.device.compiler.target, self.device.error_rates
        self._name = getattr(backend, "name", "the backend")

    def choose(self, name: str | None) -> dict[str, Any]:
        """The ansatz of this name, or by default UCCSD if it is feasible, and else a compact one.

        Raises:
            ValueError: If the device cannot carry it.
        """
        qubits, available = self.molecule.num_qubits, self._target.num_qubits
        if available and qubits > available:
            raise ValueError(
                f"{self.molecule.name} needs {qubits} qubits and {self._name} has {available}; "
                "taper, freeze the core or choose an active space"
            )
        if name != COMPACT:
            uccsd = self.build({"name": UCCSD})
            depth = Depth(0, 0.0) if self.device.is_noiseless else self.depth(uccsd)
            if name == UCCSD:
                self._check("UCCSD", depth, "use the compact ansatz, or fewer orbitals")
            is_carried = depth.signal >= CARRIED_SIGNAL and self._is_affordable(len(uccsd.start))
            if name == UCCSD or is_carried or self.device.is_noiseless:
                return {"name": UCCSD}
        return self._compact()

    def build(self, choice: dict[str, Any]) -> Ansatz:
        if choice["name"] == UCCSD:
            circuit = self.molecule.ansatz
            return Ansatz(UCCSD, circuit, np.zeros(circuit.num_parameters), circuit)
        bits, start = self.molecule.hartree_fock, np.array(choice["start"], dtype=float)
        circuit = Network.from_json(choice["network"]).circuit(bits)
        if choice["placed"] is None:
            return Ansatz(COMPACT, circuit, start, circuit)
        network = Network.from_json(choice["placed"])
        runnable = in_device_gates(network.circuit(bits, self._target.num_qubits), self._target)
        return Ansatz(COMPACT, circuit, start, runnable, network.outputs)

    def depth(self, ansatz: Ansatz) -> Depth:
        ((preparation, _),) = self.device.compiler.prepare(ansatz.runnable, [ansatz.start])
        faults = None if self.device.is_noiseless else self._rates.faults(preparation.circuit)
        return Depth(preparation.circuit.num_nonlocal_gates(), faults or 0.0)

    def _compact(self) -> dict[str, Any]:
        """A trial shows the faults for each CNOT, from which the best length is predicted."""
        ranked = list(itertools.islice(rank_excitations(self._space), _MOST_EXCITATIONS))
        if len(ranked) > 1:
            cnots = [self._network(ranked[:count]).num_cnots for count in range(len(ranked) + 1)]
            sizes = np.add(cnots, range(len(cnots)))  # Rotations fail too.
            trial = self._choice(ranked[:_TRIAL_EXCITATIONS], _FEW_TRIES)
            per_gate = self.depth(self.build(trial)).faults / sizes[len(trial["start"])]
            ranked = ranked[: self._best_count(ranked, per_gate * sizes)]
        while True:
            choice = self._choice(ranked, _MANY_TRIES)
            depth = self.depth(self.build(choice))
            if depth.signal >= CARRIED_SIGNAL or len(ranked) <= 1:
                self._check("Even one excitation", depth, "choose a better device")
                return choice
            ranked.pop()

    def _best_count(self, ranked: list[RankedExcitation], faults: np.ndarray) -> int:
        """How many excitations put the energy lowest, counting its error against it."""
        scores = {}
        for count in range(1, len(ranked) + 1):
            if count > 1 and not self._is_affordable(count):
                break
            taken, schedule = ranked[:count], self._schedule(count)
            cost = _cost_of_noise(taken, faults[count], schedule)
            scores[count] = sum(each.gain for each in taken) - cost
        return max(scores, key=scores.__getitem__)

    def _choice(self, ranked: list[RankedExcitation], tries: int) -> dict[str, Any]:
        excitations = [each.excitation for each in ranked]
        is_placed = is_wired(self._target)
        return {
            "name": COMPACT,
            "start": [each.angle for each in ranked],
            "network": self._network(ranked),
            "placed": placed(self._space, excitations, self._target, tries) if is_placed else None,
        }

    def _network(self, ranked: list[RankedExcitation]) -> Network:
        return synthesize(self._space, [each.excitation for each in ranked], 0)

    def _check(self, what: str, depth: Depth, advice: str) -> None:
        if depth.signal < HOPELESS_SIGNAL:
            left = f"{depth.signal:.0%}" if depth.signal >= 0.01 else "less than 1%"
            raise ValueError(
                f"{self._name} cannot carry this circuit. {what} of {self.molecule.name} takes "
                f"{depth.two_qubit_gates:,} two-qubit gates there, which leave {left} of the "
                f"signal, and mitigation needs {HOPELESS_SIGNAL:.0%}; {advice}"
            )

    def _schedule(self, num_parameters: int) -> Schedule:
        return self.budget.all_at_once(num_parameters, self._rough_price)

    def _is_affordable(self, num_parameters: int) -> bool:
        return self.budget.allows(self._schedule(num_parameters), self._rough_price)

    @cached_property
    def _rough_price(self) -> float:
        """Seconds for a shot, a little high, before the circuit is known."""
        return rep_delay_of(self.backend) + _LONG_CIRCUIT

    @cached_property
    def _space(self) -> DeterminantSpace:
        return DeterminantSpace(self.molecule)


def _cost_of_noise(taken: list[RankedExcitation], faults: float, schedule: Schedule) -> float:
    """Roughly what noise costs in Hartree: the angles' errors, and thrice the final energy's.

    A shot's energy scatters because the state is not one determinant, and because a fault adds
    about an excitation's gap. Mitigation then divides by the signal.
    """
    gaps, gains = np.array([(each.gap, each.gain) for each in taken]).T
    gap, amplification = gaps.mean(), math.exp(2 * faults)
    variance = amplification * (4 * np.sqrt(gaps * gains).sum() ** 2 + faults * gap**2)
    error = math.hypot(math.sqrt(variance / schedule.final_shots), _BIAS_PER_FAULT * faults * gap)
    probe_variance = (variance + amplification * (gaps * SHIFT) ** 2) / schedule.shots
    loss_of_one_step = np.sum(probe_variance / (2 * gaps * np.sin(2 * SHIFT) ** 2))
    return _LOSS_KEPT * loss_of_one_step + _ERRORS_TO_CLEAR * error
