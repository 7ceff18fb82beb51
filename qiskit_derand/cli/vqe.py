"""Find a molecule's ground energy with a shot-based VQE, on Aer or a device."""

import argparse
import json
import sys
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from qiskit_derand.cli import devices
from qiskit_derand.cli.options import (
    DOTS_PER_INCH,
    MAPPING_HELP,
    MOLECULE_HELP,
    PICTURE_SUFFIXES,
    add_molecule_options,
    molecule_options,
    new_file,
    whole_number,
)
from qiskit_derand.cli.problem import describe

if TYPE_CHECKING:
    from qiskit_derand.chemistry import Molecule
    from qiskit_derand.chemistry.vqe import VqeResult

FORMAT_VERSION = 2
DEFAULT_SWEEPS = 3

_REPORT = """\
Measured energy             {energy:.6f} +/- {standard_error:.6f} Ha
Exact at these parameters   {exact_energy_at_parameters:.6f} Ha ({gap:.3f} mHa too high)
Exact ground state          {ground_energy:.6f} Ha
Hartree-Fock                {hartree_fock_energy:.6f} Ha
Shots spent                 {shots:,}"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("molecule", help=MOLECULE_HELP)
    parser.add_argument("--mapping", default="jw", help=f"{MAPPING_HELP} (default: jw)")
    parser.add_argument(
        "--shots",
        type=whole_number(100),
        default=16_384,
        help="for each energy during the search (default: %(default)s)",
    )
    parser.add_argument(
        "--final-shots",
        type=whole_number(100),
        default=250_000,
        metavar="SHOTS",
        help="for the energy that is reported (default: %(default)s)",
    )
    parser.add_argument(
        "--sweeps",
        type=whole_number(0),
        help=f"how often each parameter is optimised (default: {DEFAULT_SWEEPS}; "
        "on a backend, 1 if there is only one parameter)",
    )
    parser.add_argument("--seed", type=whole_number(0), help="makes the run repeatable")
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.add_argument(
        "--plot",
        type=new_file(*PICTURE_SUFFIXES),
        metavar="FILE",
        help="draw the convergence with error bars (.png, .svg or .pdf)",
    )
    add_molecule_options(parser, default_basis="sto-3g")

    device = parser.add_argument_group("device")
    device.add_argument(
        "--backend",
        metavar="NAME",
        help="a fake device such as fake_fez, or a real one of the saved IBM account such as "
        "ibm_fez; gate noise is mitigated (default: Aer without noise)",
    )
    device.add_argument("--yes", action="store_true", help="spend on a real device without asking")
    device.add_argument(
        "--journal",
        type=new_file(),
        metavar="FILE",
        help="keep the results here; the same command, run again, goes on where it stopped",
    )


def run(args: argparse.Namespace) -> None:
    from qiskit_derand.chemistry import Molecule
    from qiskit_derand.chemistry.convergence import plot_convergence
    from qiskit_derand.chemistry.molecule import check_width
    from qiskit_derand.chemistry.vqe import MAX_QUBITS, run_vqe

    molecule = Molecule(args.molecule, mapping=args.mapping, **molecule_options(args))
    check_width(molecule, MAX_QUBITS)
    backend = None if args.backend is None else devices.find_backend(args.backend)
    device = None if backend is None else backend.name
    is_paid = backend is not None and not devices.is_fake(args.backend)
    # The problem comes first, so that a wrong one is seen before it is waited or paid for.
    if is_paid or not args.json:
        print(_heading(molecule), file=sys.stderr if args.json else sys.stdout, flush=True)

    confirm = partial(
        devices.confirm, device=args.backend, assume_yes=args.yes, has_journal=bool(args.journal)
    )
    result = run_vqe(
        molecule,
        shots=args.shots,
        final_shots=args.final_shots,
        sweeps=_sweeps(args, molecule),
        seed=args.seed,
        progress=sys.stderr.isatty(),
        backend=backend,
        journal=args.journal,
        approve=confirm if is_paid else None,
    )
    if args.json:
        print(json.dumps(_document(molecule, result, args.seed, device), indent=2))
    else:
        print(_text(result, device))
    if args.plot:
        title = f"{molecule.name} on {device or 'Aer'}"
        plot_convergence(result, title).savefig(args.plot, dpi=DOTS_PER_INCH)


def _sweeps(args: argparse.Namespace, molecule: "Molecule") -> int:
    if args.sweeps is not None:
        return args.sweeps
    # One step finds the minimum along a lone parameter, and a device charges for repeating it.
    return 1 if args.backend and molecule.ansatz.num_parameters == 1 else DEFAULT_SWEEPS


def _heading(molecule: "Molecule") -> str:
    basis = "" if molecule.basis == "unknown" else f" in {molecule.basis}"
    qubits = f"{molecule.num_qubits} qubit{'s' * (molecule.num_qubits > 1)}"
    return (
        f"{molecule.name}{basis}, {molecule.mapping}: {qubits}, "
        f"{len(molecule.hamiltonian):,} Pauli terms\n\n{describe(molecule)}\n"
    )


def _text(result: "VqeResult", device: str | None) -> str:
    gap = 1e3 * abs(result.exact_energy_at_parameters - result.ground_energy)
    text = _REPORT.format(gap=gap, **asdict(result))
    if device:
        text += f" on {device}"
    if result.unmitigated_energy is not None:
        text += f"\nBefore mitigation           {result.unmitigated_energy:.6f} Ha"
    return text


def _document(
    molecule: "Molecule", result: "VqeResult", seed: int | None, device: str | None
) -> dict[str, Any]:
    electrons, orbitals = molecule.active_space
    return {
        "format_version": FORMAT_VERSION,
        "molecule": molecule.name,
        "basis": molecule.basis,
        "mapping": molecule.mapping,
        "qubits": molecule.num_qubits,
        "terms": len(molecule.hamiltonian),
        "charge": molecule.charge,
        "spin": molecule.spin,
        "active_space": {"electrons": electrons, "orbitals": orbitals},
        "unit": molecule.unit,
        "origins": molecule.origins,
        "backend": device,
        "seed": seed,
        **asdict(result),
    }
