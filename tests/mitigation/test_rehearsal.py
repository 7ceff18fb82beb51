"""Paths, twins and forecasts, against exact states and Aer's density matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator, noise

from helpers import estimate
from noisy_devices import exact, hopping, noisy_aer, twirled
from qiskit_derand.backends.error_rates import ErrorRates
from qiskit_derand.circuits.folding import FOLDED, UNFOLDED, folded
from qiskit_derand.mitigation.methods import methods_for
from qiskit_derand.mitigation.methods.base import Candidate, GroupContext
from qiskit_derand.mitigation.methods.zne import ZeroNoiseExtrapolation
from qiskit_derand.mitigation.rehearsal import faults, model, pricing
from qiskit_derand.mitigation.rehearsal.forecast import TrialPlan
from qiskit_derand.mitigation.rehearsal.twins import path_twins
from qiskit_derand.mitigation.symmetries import SelectionRule
from qiskit_derand.paulis.observables import collect_terms, read_observables
from qiskit_derand.planning.cover import completed
from qiskit_derand.support.bits import labels, unpack

QUBITS = [0, 1, 2]
DIAGONAL, OTHERS = ["IIZ", "IZZ", "ZZI", "ZIZ"], ["IXX", "XZX", "YYI", "ZXZ", "XYY", "IIX"]


def tilted(spread=0.3):
    rng, circuit = np.random.default_rng(1), QuantumCircuit(3)
    for layer in range(2):
        circuit.ry(np.pi / 2 * layer + spread * rng.normal(), 0)
        circuit.rx(spread * rng.normal(), 2)
        circuit.cx(0, 1)
        circuit.ry(spread * rng.normal(), 1)
        circuit.cx(2, 1)
    return circuit


def lopsided_aer():
    """Its channels tell qubits and directions apart, and are the same before a gate as after."""
    errors = noise.NoiseModel(["rz", "sx", "x", "cz"])
    two = [("IX", 0.01), ("ZX", 0.01), ("ZI", 0.01), ("II", 0.97)]
    errors.add_all_qubit_quantum_error(noise.pauli_error(two), "cz")
    errors.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.002), ("I", 0.998)]), "sx")
    return AerSimulator(noise_model=errors, method="density_matrix")


def model_of(circuit, strings):
    base, angles, compiler = twirled(circuit, lopsided_aer())
    terms = collect_terms([read_observables(SparsePauliOp(strings)).item()])
    return model.CircuitModel(base.twirl, angles, base.is_variable, QUBITS, terms), base, compiler


def paulis_of(strings):
    return PauliList.from_symplectic(unpack(strings.z, 3), unpack(strings.x, 3))


def test_paths_add_up_to_the_means_and_each_twin_shows_its_path():
    found, base, _ = model_of(tilted(), DIAGONAL + OTHERS)
    state, paths = Statevector(tilted()), found.paths
    means = [state.expectation_value(each).real for each in paulis_of(found)]
    assert np.bincount(paths.string, paths.weights, len(found)) == pytest.approx(means)
    assert found.noiseless_means(found.angles)[:-1] == pytest.approx(means)

    twins = path_twins(found, paths, paths.masses, 12)
    assert len(twins) == 12
    for path, twin in zip(twins.path, twins.twin, strict=True):
        string = paulis_of(found)[int(paths.string[path])]
        clifford = Statevector(base.preparation.circuit.assign_parameters(twins.angles[twin]))
        assert clifford.expectation_value(string) == pytest.approx(paths.signs[path])
        basis = labels(twins.bases)[twin]
        assert all(a in ("I", b) for a, b in zip(string.to_label(), basis, strict=True))


def rehearsal_of(strings, monkeypatch, by_states=True):
    for name in ("_EVEN_SHARE", "_TYPICAL_PREPARATION_ERROR", "_LEAST_READOUT_ERROR"):
        monkeypatch.setattr(faults, name, 1e-9)
    monkeypatch.setattr(pricing, "_MOST_FAULTS", 4 * by_states)
    found, base, compiler = model_of(tilted(), strings)
    profile = ErrorRates(lopsided_aer(), compiler.target).profile(base.twirl.steps, QUBITS)
    rehearsal = pricing.Rehearsal(found, profile, [], None, 400_000, np.random.default_rng(0))
    terms, count = found.terms, len(strings)
    own = (completed(terms.letters), np.arange(count))
    if terms.diagonal.all():
        own = own[0][:1], np.zeros(count, int)
    return rehearsal, TrialPlan(terms, found.tracked(terms), *own, 1e5, None), base, compiler


@pytest.mark.parametrize("by_states", [True, False], ids=["states", "paths"])
@pytest.mark.parametrize("strings", [DIAGONAL, OTHERS], ids=["all-Z", "others"])
def test_a_forecast_is_what_aers_density_matrix_gives(strings, by_states, monkeypatch):
    rehearsal, trial, base, compiler = rehearsal_of(strings, monkeypatch, by_states)
    method = ZeroNoiseExtrapolation([FOLDED.name], *np.zeros((3, 1)))
    forecast = rehearsal.forecaster(trial)(Candidate(method, SelectionRule()), None)
    for scale in (UNFOLDED, FOLDED):
        variant = folded(base, scale, compiler)
        circuit = variant.preparation.circuit.assign_parameters(
            variant.angles(rehearsal.model.angles)
        )
        circuit.save_density_matrix()
        state = lopsided_aer().run(circuit).result().data(0)["density_matrix"]
        expected = [state.expectation_value(each).real for each in paulis_of(trial.terms)]
        found = forecast.state(scale.factor, SelectionRule()).parities[0]
        assert found == pytest.approx(expected, abs=0.008)


class Nudged:
    """Outcomes with the means of one noise scale, or the twins' factors, moved a little."""

    def __init__(self, data, which, shifts):
        self._data, self._which, self._shifts = data, which, shifts
        self.num_observables, self.num_twins = data.num_observables, data.num_twins

    def parities(self, scale):
        read = self._data.parities(scale)
        return read._replace(means=read.means + self._shifts) if scale == self._which else read

    def twin_factors(self, query):
        factors, shots = self._data.twin_factors(query)
        return (factors + self._shifts if self._which == "twins" else factors), shots


@pytest.mark.parametrize("kind", methods_for(True), ids=lambda each: each.key)
def test_a_methods_slopes_are_the_derivatives_of_its_value(kind, monkeypatch):
    strings = DIAGONAL + OTHERS
    monkeypatch.setattr("test_rehearsal.tilted", lambda: hopping(0.5).tensor(QuantumCircuit(1)))
    rehearsal, trial, *_ = rehearsal_of(strings, monkeypatch)
    decays = rehearsal.gate_decays, rehearsal.total_decays
    candidate = next(
        kind.candidates(GroupContext(trial.terms, [SelectionRule()], rehearsal.model, *decays, 8))
    )
    data = rehearsal.forecaster(trial)(candidate, None).rehearsed().devices[0]
    found, rng = candidate.method.estimate(data), np.random.default_rng(0)
    slopes = dict(found.slopes)
    if found.twin_slopes is not None:
        slopes["twins"] = found.twin_slopes().toarray()[0]
    for which, own in slopes.items():
        shifts = 1e-5 * np.sign(own) * rng.random(len(own))
        moved = candidate.method.estimate(Nudged(data, which, shifts)).values - found.values
        assert moved == pytest.approx(own @ shifts, rel=0.03)


def test_where_no_state_can_be_simulated_paths_serve(monkeypatch):
    monkeypatch.setattr(model, "_DEAREST_STATE", 0)
    circuit, observable = hopping(0.45, repeats=7), SparsePauliOp(["IZ", "XX"])
    options = {"backend": noisy_aer(0.02, misread=0.01), "default_shots": 200_000}
    for method in (True, "zne"):
        result = estimate(circuit, observable, mitigate_gates=method, **options)
        claimed = np.hypot(result.data.stds, result.metadata["mitigation"]["bias_estimate"])
        assert abs(result.data.evs - exact(circuit, observable)) < 4 * claimed < 0.06
