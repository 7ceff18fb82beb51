"""What each method of mitigation leaves of the noise, beside its own estimate of that.

With so many shots the error is all bias. Prints the table of docs/explanation/mitigation.md.
"""

import warnings

from qiskit.circuit.library import real_amplitudes
from qiskit_ibm_runtime.fake_provider import FakeFez

from fake_devices import best_line, cut_out, simulator
from hardware import prepare
from problems import diatomic, ising
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule

SHOTS = 10**9


def problems():
    for title, molecule in {
        "H2": Molecule("H2"),
        "H2, Bravyi-Kitaev": Molecule("H2", mapping="bravyi-kitaev"),
        "H2 at 2 Å": Molecule(diatomic("H", "H", 2.0)),
        "H2O, 2 orbitals": Molecule("H2O", active_space=(2, 2)),
        "LiH, 3 orbitals": Molecule("LiH", active_space=(2, [1, 2, 5])),
    }.items():
        yield title, molecule.ansatz, molecule.hamiltonian, molecule.symmetries
    yield "Ising chain", real_amplitudes(4, reps=3, entanglement="linear"), ising(4, 1.0), None


def main():
    device = FakeFez().target
    print('| case | cz | unmitigated | "twin" | its estimate | "zne" | its estimate |')
    print("|---|--:|--:|--:|--:|--:|--:|")
    for title, ansatz, hamiltonian, symmetries in problems():
        target = cut_out(device, best_line(device, ansatz.num_qubits))
        case, cells = prepare(title, ansatz, hamiltonian, symmetries, target), []
        options = {"default_shots": SHOTS, "max_shots": None, "symmetries": symmetries, "seed": 0}
        for method in ("twin", "zne"):
            estimator = DerandomizedEstimator(simulator(target), mitigate_gates=method, **options)
            with warnings.catch_warnings(action="ignore"):
                result = estimator.run([case.pub]).result()[0]
            about = result.metadata["mitigation"]
            found = [1e3 * (result.data.evs - case.exact), 1e3 * about["bias_estimate"]]
            cells += (
                [f"{each:.1f}" for each in found] if about["method"] == method else ["none", ""]
            )
        raw, gates = 1e3 * (about["unmitigated"] - case.exact), case.pub[0].count_ops()["cz"]
        print(f"| {title} | {gates} | {raw:.0f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
