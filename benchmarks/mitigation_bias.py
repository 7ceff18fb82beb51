"""What each method of mitigation leaves of the noise, beside its own estimate of that.

Prints the tables of docs/benchmarks/mitigation-bias.md.
"""

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit_ibm_runtime.fake_provider import FakeBrisbane, FakeFez
from scipy.stats import sem

from hardware_cases import Case, on_a_line, uccsd
from problems import diatomic, ising
from qiskit_derand.chemistry import Molecule

MANY_SHOTS = 10**9  # The error is then all bias.
USUAL_SHOTS, SEEDS = 100_000, 32
METHODS = (True, "twin", "zne")


def heron_cases() -> dict[str, Case]:
    device = FakeFez().target
    molecules = {
        "H2": Molecule("H2"),
        "H2, Bravyi-Kitaev": Molecule("H2", mapping="bravyi-kitaev"),
        "H2 at 2 Å": Molecule(diatomic("H", "H", 2.0)),
        "H2O, 2 orbitals": Molecule("H2O", active_space=(2, 2)),
        "LiH, 3 orbitals": Molecule("LiH", active_space=(2, [1, 2, 5])),
    }
    layers = real_amplitudes(4, reps=3, entanglement="linear")
    cases = {title: uccsd(molecule, device) for title, molecule in molecules.items()}
    return cases | {"Ising chain": on_a_line(layers, ising(4, 1.0), None, device)}


def ecr_cases() -> dict[str, Case]:
    device = FakeBrisbane().target
    return {
        title: uccsd(Molecule("H2", mapping="parity", two_qubit_reduction=reduces), device)
        for title, reduces in (("H2, parity, ECR", False), ("H2, parity, reduced, ECR", True))
    }


def measure(case: Case, shots: int, seed: int, **options) -> tuple[np.ndarray, dict]:
    """The error, the error bar and the bias estimate in mHa, and the mitigation's metadata."""
    result = case.estimate(shots, seed, **options)
    about = result.metadata["mitigation"]
    figures = [result.data.evs - case.exact, result.data.stds, about["bias_estimate"]]
    return 1e3 * np.array(figures, float), about


def print_bias(cases: dict[str, Case], find_symmetries: bool) -> None:
    print(f"\nError (bias estimate) at {MANY_SHOTS:,} shots, {find_symmetries=}:\n")
    print('| case | gates | unmitigated | `True` | `"twin"` | `"zne"` |\n|---' + "|--:" * 5 + "|")
    for title, case in cases.items():
        cells = []
        for method in METHODS:
            options = {"mitigate_gates": method, "find_symmetries": find_symmetries}
            (error, _, estimate), about = measure(case, MANY_SHOTS, 0, **options)
            cells.append(f"{error:.1f} ({estimate:.1f})")
        raw, gates = 1e3 * (about["unmitigated"] - case.exact), case.circuit.num_nonlocal_gates()
        print(f"| {title} | {gates} | {raw:.0f} | {' | '.join(cells)} |", flush=True)


def print_coverage(cases: dict[str, Case]) -> None:
    print(f"\n{SEEDS} runs of {USUAL_SHOTS:,} shots:\n")
    print("| case | `find_symmetries` | bias | `stds` | `bias_estimate` | claimed | RMS error |")
    print("|---|---" + "|--:" * 5 + "|")
    for title, case in cases.items():
        for finds in (False, True):
            runs = [measure(case, USUAL_SHOTS, s, find_symmetries=finds)[0] for s in range(SEEDS)]
            errors = np.array(runs)[:, 0]
            error, bar, estimate = np.sqrt(np.mean(np.square(runs), axis=0))
            print(
                f"| {title} | {finds} | {errors.mean():.1f} ± {sem(errors):.1f} | {bar:.1f} "
                f"| {estimate:.1f} | {np.hypot(bar, estimate):.1f} | {error:.1f} |",
                flush=True,
            )


def main() -> None:
    on_ecr = ecr_cases()
    print_coverage(on_ecr)
    cases = heron_cases() | on_ecr
    for find_symmetries in (False, True):
        print_bias(cases, find_symmetries)


if __name__ == "__main__":
    main()
