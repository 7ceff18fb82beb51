"""The one- and two-particle reduced density matrices of a circuit's state."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BaseEstimatorV2
from qiskit.primitives.containers.bindings_array import BindingsArray

from qiskit_derand import MitigationWarning
from qiskit_derand.chemistry.electrons.integrals import UnrestrictedIntegrals
from qiskit_derand.chemistry.electrons.orbitals import MolecularOrbitals
from qiskit_derand.chemistry.molecule import Molecule
from qiskit_derand.chemistry.qubits.density_operators import DensityOperators, density_operators

# Beyond these, planning takes more memory than most machines have.
MAX_ORBITALS = 10
MAX_ROTATED_ORBITALS = 6


@dataclass(frozen=True, eq=False)
class DensityMatrices:
    """Spin-summed density matrices on the active orbitals, as PySCF's ``make_rdm12`` gives them.

    A state with complex amplitudes also has imaginary parts. They are not measured, since no
    operator with real, symmetric integrals depends on them.

    Attributes:
        one: ``one[p, q]`` is ⟨a†_q a_p⟩, summed over spin.
        two: ``two[p, q, r, s]`` is ⟨a†_p a†_r a_s a_q⟩, summed over the spin of p and q and that
            of r and s.
        one_stds: The standard error of each entry of ``one``.
        two_stds: The standard error of each entry of ``two``.
        energy: The total energy in Hartree, from the same shots.
        energy_std: Its standard error. Entries share shots, so theirs do not add up to it.
        orbitals: The active orbitals in columns, over PySCF's atomic orbitals. None for a molecule
            of finished integrals, whose matrices are in the source's own orbitals and order.
        metadata: The estimator's ``shots``, ``num_bases`` and so on. Under mitigation,
            ``metadata["mitigation"]`` has ``unmitigated`` and ``bias_estimate``, each a dict with
            the keys ``"one"``, ``"two"`` and ``"energy"``.
    """

    one: np.ndarray
    two: np.ndarray = field(repr=False)
    one_stds: np.ndarray = field(repr=False)
    two_stds: np.ndarray = field(repr=False)
    energy: float
    energy_std: float
    orbitals: np.ndarray | None = field(repr=False)
    metadata: dict[str, Any] = field(repr=False)


def measure_rdms(
    estimator: BaseEstimatorV2,
    molecule: Molecule,
    circuit: QuantumCircuit,
    parameter_values: Sequence[float] | np.ndarray | Mapping[Parameter | str, float] | None = None,
    *,
    precision: float | None = None,
) -> DensityMatrices:
    """Measure the one- and two-particle density matrices, with one plan for all their entries.

    Args:
        estimator: Its shots, backend, symmetries and mitigation all apply.
        molecule: Gives the active orbitals, the mapping and any tapering.
        circuit: Prepares the state on the molecule's qubits. It may be transpiled already.
        parameter_values: One value for each of the circuit's parameters.
        precision: The standard error to reach in every entry. By default the estimator's own
            precision or shots.

    Raises:
        ValueError: If the circuit or the values do not fit, or there are too many orbitals.
    """
    _check(molecule, circuit, parameter_values)
    operators = rdm_operators(molecule)
    # Scaled to the size of an entry, so that the energy does not draw the shots to itself.
    scale = float(abs(molecule.hamiltonian.coeffs).sum()) or 1.0
    observables = [*operators.observables, molecule.hamiltonian / scale]
    if circuit.layout is not None:
        observables = [each.apply_layout(circuit.layout) for each in observables]
    pub = circuit, observables, parameter_values
    with _warning_by_entry(operators):
        (result,) = estimator.run([pub], precision=precision).result()

    def arranged(values: Sequence[float], offset: float = 0.0) -> dict[str, Any]:
        *entries, energy = np.ravel(values)
        return {**operators.matrices(np.array(entries)), "energy": float(energy * scale + offset)}

    metadata = dict(result.metadata)
    if mitigation := metadata.get("mitigation"):
        offsets = {"unmitigated": molecule.energy_offset, "bias_estimate": 0.0}
        metadata["mitigation"] = mitigation | {
            key: arranged(mitigation[key], offsets[key]) for key in offsets if key in mitigation
        }
        texts = mitigation.get("warnings", [])
        metadata["mitigation"]["warnings"] = [_by_entry(text, operators) for text in texts]
    stds = arranged(result.data.stds)
    return DensityMatrices(
        **arranged(result.data.evs, molecule.energy_offset),
        one_stds=stds["one"],
        two_stds=stds["two"],
        energy_std=stds["energy"],
        orbitals=_over_atomic_orbitals(molecule),
        metadata=metadata,
    )


def rdm_operators(molecule: Molecule) -> DensityOperators:
    """The entries as observables. Any sorting or rotation of a source's orbitals is undone."""
    orbitals, active = molecule._integrals.orbitals, sorted(molecule.active_space[1])
    if orbitals is None or isinstance(molecule._orbitals, MolecularOrbitals):
        return density_operators(molecule._mapper, molecule._sector, np.eye(len(active)))
    if np.count_nonzero(orbitals) > len(active) > MAX_ROTATED_ORBITALS:
        raise ValueError(
            f"the {len(active)} given orbitals were rotated into Hartree-Fock orbitals, and "
            f"density matrices can be rotated back for at most {MAX_ROTATED_ORBITALS}; give the "
            "integrals in Hartree-Fock orbitals"
        )
    return density_operators(molecule._mapper, molecule._sector, orbitals[active])


def _by_entry(text: str, operators: DensityOperators) -> str:
    """An estimator's warning, with the matrices' entries in place of its positions in ``evs``."""
    return re.sub(
        r"evs\[(\d+)]",
        lambda position: operators.entry_name(int(position[1])) or "energy",
        text.removeprefix("pub 0, "),
    )


@contextmanager
def _warning_by_entry(operators: DensityOperators) -> Iterator[None]:
    # Not recorded and raised again later, since a warning of a long wait must come before it.
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_by_entry(message: Warning | str, *rest: Any) -> None:
            if isinstance(message, MitigationWarning):
                message = MitigationWarning(_by_entry(str(message), operators))
            show(message, *rest)

        warnings.showwarning = show_by_entry  # type: ignore[assignment]
        yield


def _over_atomic_orbitals(molecule: Molecule) -> np.ndarray | None:
    has_basis = isinstance(molecule._orbitals, MolecularOrbitals)
    return np.array(molecule._integrals.orbitals) if has_basis else None


def _check(molecule: Molecule, circuit: QuantumCircuit, values: Any) -> None:
    if not isinstance(molecule, Molecule) or not isinstance(circuit, QuantumCircuit):
        raise TypeError(
            "measure_rdms takes an estimator, a Molecule and a QuantumCircuit, in this order; "
            f"the last two are a {type(molecule).__name__} and a {type(circuit).__name__}"
        )
    if (size := len(molecule.active_space[1])) > MAX_ORBITALS:
        raise ValueError(
            f"density matrices of {size} orbitals have {size**4:,} entries, and the limit is "
            f"{MAX_ORBITALS} orbitals; freeze the core or choose an active space"
        )
    width = len(circuit.layout.final_index_layout()) if circuit.layout else circuit.num_qubits
    if width != molecule.num_qubits:
        raise ValueError(
            f"the circuit has {width} qubits and the molecule has {molecule.num_qubits}; "
            "build the circuit for the same active space, mapping and reduction"
        )
    # Several sets would be broadcast against the entries, each entry on another state.
    if isinstance(values, Mapping):
        sets = BindingsArray.coerce(values).size
    else:
        sets = values.size if isinstance(values, BindingsArray) else np.prod(np.shape(values)[:-1])
    if sets != 1:
        raise ValueError(f"measure_rdms takes one set of parameter values, not {sets}")
    if isinstance(molecule._integrals, UnrestrictedIntegrals):
        warnings.warn(
            "the integrals depend on spin, so an entry adds the k-th α orbital to the k-th β one, "
            "each counted with the filled ones first; these need not be the same in space",
            stacklevel=3,
        )
