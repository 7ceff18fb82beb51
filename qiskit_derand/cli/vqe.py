"""Find a molecule's ground energy with a shot-based VQE, on Aer or a device."""

import argparse
import json
import math
import sys
from contextlib import suppress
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
    from qiskit_derand.chemistry.vqe.result import VqeForecast, VqeResult

FORMAT_VERSION = 3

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
        "--ansatz",
        type=str.lower,
        choices=("uccsd", "compact"),
        help="compact takes the few excitations that gain most for their gates "
        "(default: uccsd, unless the device cannot carry it)",
    )
    parser.add_argument(
        "--shots",
        type=whole_number(100),
        help="for each energy during the search (default: 16384, or a share of --qpu-seconds)",
    )
    parser.add_argument(
        "--final-shots",
        type=whole_number(100),
        metavar="SHOTS",
        help="for the energy that is reported (default: 250000, or the rest of --qpu-seconds)",
    )
    parser.add_argument(
        "--sweeps",
        type=whole_number(0),
        help="how often each parameter is optimised (default: 3, or 1 for a lone parameter on a "
        "backend; with the compact ansatz or --qpu-seconds, until they stop moving and at most 5)",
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
    device.add_argument(
        "--qpu-seconds",
        type=_seconds,
        metavar="SECONDS",
        help="the most device time for the whole run, which then takes few jobs; "
        "IBM's free plan has 600",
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
    from qiskit_derand.chemistry.molecule import check_width
    from qiskit_derand.chemistry.vqe import MAX_QUBITS, run_vqe

    molecule = Molecule(args.molecule, mapping=args.mapping, **molecule_options(args))
    check_width(molecule, MAX_QUBITS)
    backend = None if args.backend is None else devices.find_backend(args.backend)
    device = None if backend is None else backend.name
    is_paid = backend is not None and not devices.is_fake(args.backend)
    show = partial(print, file=sys.stderr if args.json else sys.stdout, flush=True)
    # The problem comes first, so that a wrong one is seen before it is waited or paid for.
    if is_paid or not args.json:
        show(_heading(molecule))

    def approve(forecast: "VqeForecast") -> None:
        if is_paid:  # Beside the question, wherever the results go.
            print(forecast, file=sys.stderr)
            devices.confirm(assume_yes=args.yes, has_journal=bool(args.journal))
        elif device or args.qpu_seconds or args.ansatz == "compact":
            show(f"{forecast}\n")

    result = run_vqe(
        molecule,
        backend,
        ansatz=args.ansatz,
        qpu_seconds=args.qpu_seconds,
        shots=args.shots,
        final_shots=args.final_shots,
        sweeps=args.sweeps,
        seed=args.seed,
        journal=args.journal,
        progress=sys.stderr.isatty(),
        approve=approve,
    )
    if args.json:
        print(json.dumps(_document(molecule, result, args.seed, device), indent=2))
    else:
        print(_text(result, device))
    if args.plot:
        result.plot(f"{molecule.name} on {device or 'Aer'}").savefig(args.plot, dpi=DOTS_PER_INCH)


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")


def _heading(molecule: "Molecule") -> str:
    basis = "" if molecule.basis == "unknown" else f" in {molecule.basis}"
    qubits = f"{molecule.num_qubits} qubit{'s' * (molecule.num_qubits > 1)}"
    return (
        f"{molecule.name}{basis}, {molecule.mapping}: {qubits}, "
        f"{len(molecule.hamiltonian):,} Pauli terms\n\n{describe(molecule)}\n"
    )


def _text(result: "VqeResult", device: str | None) -> str:
    gap = 1e3 * abs(result.exact_energy_at_parameters - result.ground_energy)
    text = _REPORT.format(gap=gap, **vars(result))
    if device:
        text += f" on {device}, in {result.jobs:,} jobs and {result.qpu_seconds:,.0f} s"
    if result.unmitigated_energy is not None:
        text += f"\nBefore mitigation           {result.unmitigated_energy:.6f} Ha"
        text += f"\nBias that may remain        {result.bias_estimate:.6f} Ha"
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
        **{key: value for key, value in vars(result).items() if key != "circuit"},
        "history": [asdict(step) for step in result.history],
    }
