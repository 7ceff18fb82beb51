"""Whole molecules on fake devices, in the 600 s of IBM's free plan.

Prints the first table of docs/benchmarks/vqe.md.
"""

import argparse
import math
import time
from functools import cache

from qiskit_derand.chemistry import Molecule, run_vqe
from qiskit_derand.cli.devices import find_backend

CASES = {
    "LiH": ("LiH", "fake_boston"),
    "BeH2": ("BeH2", "fake_boston"),
    "H2O": ("H2O", "fake_boston"),
    "NH3": ("NH3", "fake_boston"),
    "H2O-stretched": ("O 0 0 0; H 0 1.4 1.1; H 0 -1.4 1.1", "fake_boston"),
    "H4-stretched": ("H 0 0 0; H 0 0 1.8; H 0 0 3.6; H 0 0 5.4", "fake_boston"),
    "OH-radical": ("O 0 0 0; H 0 0 0.97", "fake_torino"),
    "BeH2-on-Fez": ("BeH2", "fake_fez"),
}
COLUMNS = [
    "case",
    "device",
    "excitations",
    "two-qubit gates",
    "jobs",
    "correlation energy held: first guess, final",
    "left out (mHa)",
    "measured − exact (mHa)",
    "unmitigated − exact (mHa)",
    "CPU time (s)",
]

backend = cache(find_backend)


def row(case: str, seed: int) -> list[object]:
    geometry, device = CASES[case]
    simulator, start = backend(device), time.process_time()
    run = run_vqe(Molecule(geometry), simulator, qpu_seconds=600, seed=seed)
    reached, correlation = (
        run.exact_energy_at_parameters,
        run.hartree_fock_energy - run.ground_energy,
    )
    shares = [
        (run.hartree_fock_energy - e) / correlation for e in (run.exact_energy_at_start, reached)
    ]
    claimed = math.hypot(run.standard_error, run.bias_estimate)
    return [
        case,
        f"`{device}`",
        len(run.parameters),
        run.two_qubit_gates,
        run.jobs,
        ", ".join(f"{share:.1%}" for share in shares),
        f"{1e3 * (reached - run.ground_energy):.1f}",
        f"{1e3 * (run.energy - reached):+.1f} ± {1e3 * claimed:.1f}",
        f"{1e3 * (run.unmitigated_energy - reached):.0f}",
        f"{time.process_time() - start:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)} (default: all)")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for case in args.cases or CASES:
        print("|", " | ".join(map(str, row(case, args.seed))), "|", flush=True)


if __name__ == "__main__":
    main()
