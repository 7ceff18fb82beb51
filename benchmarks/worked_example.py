"""The numbers and the picture of the small example in docs/explanation/mitigation.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator, noise

from qiskit_derand import DerandomizedEstimator

ANGLE, GATES, FAULT = 0.6, 9, 0.02
PICTURE = Path(__file__).parents[1] / "docs/images/mitigation.png"
BLUE, ORANGE, GREY = "#2b6cb0", "#dd6b20", "#718096"


def circuit_of(angle: float, gates: int) -> QuantumCircuit:
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0)
    circuit.x(1)
    for _ in range(gates):
        circuit.cx(0, 1)
    return circuit


def device() -> AerSimulator:
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(FAULT, 2), "cx")
    return AerSimulator(noise_model=model, method="density_matrix")


def noisy_means(angle: float, gates: int) -> tuple[float, float, float]:
    """⟨Z⟩ of qubit 0 over all shots, the share that has one particle, and ⟨Z⟩ over those."""
    circuit = circuit_of(angle, gates)
    circuit.save_probabilities()
    chances = device().run(circuit).result().data(0)["probabilities"]
    kept = chances[1] + chances[2]
    return chances @ [1, -1, 1, -1], kept, (chances[2] - chances[1]) / kept


def draw(plain: float, folded: float, twin: float) -> None:
    exact, figure = np.cos(ANGLE), Figure(figsize=(8, 3), layout="constrained")
    bars, curve = figure.subplots(1, 2, sharey=True)
    bars.bar([0, 1], [1, exact], 0.6, fill=False, edgecolor=GREY, label="without noise")
    bars.bar_label(
        bars.bar([0, 1], [twin, plain], 0.6, color=BLUE, label="measured"),
        fmt="%.3f",
        padding=-14,
        color="white",
    )
    bars.set(xticks=[0, 1], xticklabels=["twin", "your circuit"], ylabel="⟨Z⟩", ylim=(0, 1.15))
    bars.set_title(f"A twin: {plain:.3f} / {twin:.3f} = {plain / twin:.3f}")
    bars.legend(frameon=False, ncols=2, loc="upper center")

    scales = np.linspace(0, 3.2)
    zero = plain**1.5 / folded**0.5
    curve.plot(scales, zero * (plain / zero) ** scales, "--", color=GREY)
    curve.plot([1, 3], [plain, folded], "o", color=BLUE)
    curve.plot(0, zero, "*", color=ORANGE, markersize=14)
    for scale, value in ((0, zero), (1, plain), (3, folded)):
        curve.annotate(
            f"{value:.3f}", (scale, value), (0, 10), textcoords="offset points", ha="center"
        )
    curve.set(
        xticks=range(4),
        xlabel="noise scale",
        title="Folding: follow the decay back to 0",
        xlim=(-0.3, 3.3),
    )
    for axes in (bars, curve):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURE, dpi=150)


def main() -> None:
    runs = {"circuit": (ANGLE, GATES), "twin": (0, GATES), "folded": (ANGLE, 3 * GATES)}
    means = {name: noisy_means(*each) for name, each in runs.items()}
    for name, (plain, kept, selected) in means.items():
        print(f"{name}: {plain:.3f}; {kept:.1%} kept, which give {selected:.3f}")
    parity = [(SparsePauliOp("ZZ"), -1)]
    for method, symmetries in (("zne", None), ("twin", None), ("twin", parity)):
        estimator = DerandomizedEstimator(
            device(), mitigate_gates=method, symmetries=symmetries, default_shots=100_000, seed=1
        )
        data = estimator.run([(circuit_of(ANGLE, GATES), "IZ")]).result()[0].data
        print(f"{method}{', selected' * bool(symmetries)}: {data.evs:.4f} ± {data.stds:.4f}")
    draw(means["circuit"][0], means["folded"][0], means["twin"][0])


if __name__ == "__main__":
    main()
