"""What a run decides outside the estimator, kept in the estimator's journal.

A device is calibrated anew each day and bills by its own clock. A run that resumes would then
choose another circuit or other shots, and match none of the calls that it has paid for.
"""

from typing import Any

from qiskit_derand.backends.device import Device
from qiskit_derand.backends.identity import digest
from qiskit_derand.chemistry.molecule import Molecule
from qiskit_derand.circuits.fingerprint import fingerprint
from qiskit_derand.records.journal import Journal
from qiskit_derand.support.storage import FilePath

_DIGITS = 6  # Of the Hamiltonian's coefficients, whose last ones differ between machines.


class RunNotes:
    """JSON values by name, for one molecule, device and ``request``. No path, no notes."""

    def __init__(
        self, path: FilePath | None, molecule: Molecule, device: Device, request: list[Any]
    ) -> None:
        self._journal = None
        if path is not None:
            name, hamiltonian = device.name(), molecule.hamiltonian
            self._journal = Journal(path).on(name)
            terms = hamiltonian.paulis.to_labels(), hamiltonian.coeffs.real.round(_DIGITS) + 0.0
            self._run = digest(terms, molecule.hartree_fock, name, request)

    @property
    def are_kept(self) -> bool:
        return self._journal is not None

    def get(self, name: str) -> Any:
        return self._journal and self._journal.file.get(f"vqe {self._run} {name}")

    def put(self, name: str, value: Any) -> None:
        if self._journal:
            self._journal.file.put(f"vqe {self._run} {name}", value)

    def has_begun_uccsd(self, molecule: Molecule) -> bool:
        """Whether the journal holds this molecule's UCCSD on the device, from any release."""
        return bool(self._journal and self._journal.get(fingerprint(molecule.ansatz)))
