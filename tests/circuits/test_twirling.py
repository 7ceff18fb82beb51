"""Twirled, folded and rounded circuits, against exact states."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Operator, Statevector
from qiskit_aer import AerSimulator

from helpers import rotation
from qiskit_derand.circuits.compiler import Compiler
from qiskit_derand.circuits.folding import FOLDED, folded
from qiskit_derand.circuits.template import template_for
from qiskit_derand.circuits.twirlable import twirlable
from qiskit_derand.support.bits import labels

QUBITS = np.arange(3)
GATE_SETS = [["rz", "sx", "x", name] for name in ("cz", "cx", "ecr")] + [["rx", "ry", "cz"]]
each_gate_set = pytest.mark.parametrize("gates", GATE_SETS, ids="-".join)


def variants(circuit, gates, values=()):
    """The compiled circuit, and its twirlable and folded forms with their angles."""
    compiler = Compiler(GenericBackendV2(3, gates, noise_info=False, seed=0))
    ((preparation, angles),) = compiler.prepare(circuit, [np.array(values)])
    base = twirlable(preparation, compiler)
    triple, turns = folded(base, FOLDED, compiler), base.angles(angles)
    compiled = preparation.circuit.assign_parameters(angles)
    return compiled, (base, turns), (triple, triple.angles(turns)), compiler


@each_gate_set
def test_folding_keeps_the_unitary_and_triples_every_pulse(gates):
    compiled, *forms, _ = variants(efficient_su2(3, reps=2), gates, np.arange(18.0))
    base, triple = (each.preparation.circuit.assign_parameters(angles) for each, angles in forms)
    assert Operator(base).equiv(Operator(compiled, None, None))
    assert Operator(triple).equiv(base)
    pulses = [
        [s.name for s in each.twirl.steps if s.name not in ("rz", "barrier")] for each, _ in forms
    ]
    assert sorted(pulses[1]) == sorted(3 * pulses[0])


@each_gate_set
@pytest.mark.parametrize("first", [0, 1])
def test_every_twirl_gives_the_same_distribution(gates, first):
    rng = np.random.default_rng(0)
    compiled, *forms, compiler = variants(random_circuit(3, 5, seed=1), gates)
    bases = rng.integers(3, size=(6, 3), dtype=np.uint8)
    for each, angles in forms:
        twirled, flips = each.twirl.draw(angles, QUBITS, bases, first, rng)
        template = template_for(each.preparation, QUBITS, compiler)
        circuit = template.circuit.remove_final_measurements(inplace=False)
        for row, label in zip(template.rows(twirled, bases, flips), labels(bases), strict=True):
            expected = Statevector(compiled).evolve(rotation(label)).probabilities()
            assert Statevector(circuit.assign_parameters(row)).probabilities() == pytest.approx(
                expected, abs=1e-9
            )


def test_a_wide_twirl_flips_the_bits_that_qiskits_clifford_says():
    width, rng = 40, np.random.default_rng(0)
    circuit = QuantumCircuit(width + 5)
    circuit.x(range(5, width + 5, 3))
    for _ in range(2):
        circuit.cx(range(5, width + 4), range(6, width + 5))
    compiler = Compiler(AerSimulator())
    ((preparation, none),) = compiler.prepare(circuit, [np.zeros(0)])
    base, qubits = twirlable(preparation, compiler), np.arange(width + 5)
    rows, flips = base.twirl.draw(base.angles(none), qubits, np.full((3, width + 5), 2), 1, rng)
    for row, flip in zip(rows, flips, strict=True):
        twirled = base.preparation.circuit.assign_parameters(row)
        bits = [Clifford(each).adjoint().stab_phase for each in (circuit, twirled)]
        assert (bits[0] ^ bits[1]).tolist() == flip.tolist()


@pytest.mark.parametrize("gate", ["x", "id"])
def test_a_first_gate_and_the_delay_after_it_see_every_frame(gate):
    circuit = QuantumCircuit(3)
    getattr(circuit, gate)(0)
    circuit.delay(16, 0)
    compiler = Compiler(AerSimulator())
    ((preparation, none),) = compiler.prepare(circuit, [np.zeros(0)])
    base, rng = twirlable(preparation, compiler), np.random.default_rng(0)
    assert [step.name for step in base.twirl.steps][-3:] == [gate, "rz", "delay"]
    _, flips = base.twirl.draw(base.angles(none), QUBITS, np.full((400, 3), 2), 0, rng)
    assert flips[:, 0].mean() == pytest.approx(0.5, abs=0.15)


def vectors(circuit, rows):
    saved = circuit.copy()
    saved.save_statevector()
    binds = [dict(zip(saved.parameters, rows.T.tolist(), strict=True))]
    result = AerSimulator().run(saved, shots=1, parameter_binds=binds).result()
    return np.array([result.data(row)["statevector"] for row in range(len(rows))])


def with_errors(circuit, error):
    spoilt = circuit.copy_empty_like()
    for step in circuit.data:
        spoilt.append(step)
        if step.name == "cz":
            error(spoilt, *step.qubits)
    return spoilt


@pytest.mark.parametrize("kind", ["rzz", "rxx", "rzx"])
def test_twirls_make_a_coherent_error_grow_linearly_with_folding(kind):
    circuit = QuantumCircuit(3)
    circuit.ry(0.7, [0, 1])
    for _ in range(3):
        circuit.cz(0, 1)
        circuit.barrier()
    compiled, *forms, _ = variants(circuit, GATE_SETS[0])
    losses = []
    for each, angles in forms:
        rows, _ = each.twirl.draw(angles, QUBITS, np.zeros((300, 3)), 0, np.random.default_rng(0))
        plain = each.preparation.circuit
        spoilt = with_errors(plain, lambda c, a, b: getattr(c, kind)(0.04, a, b))
        overlaps = (vectors(plain, rows).conj() * vectors(spoilt, rows)).sum(axis=1)
        losses.append(np.mean(1 - abs(overlaps) ** 2))
    assert compiled.count_ops()["cz"] == 3
    assert losses[0] <= 1.2 * 3 * 0.02**2
    assert losses[1] / losses[0] == pytest.approx(3, rel=0.3)


def test_a_pair_of_twirls_cancels_a_zz_error_to_first_order():
    _, (base, angles), _, _ = variants(efficient_su2(3, reps=2), GATE_SETS[0], np.arange(18.0))
    rows, flips = base.twirl.draw(angles, QUBITS, np.full((2, 3), 2), 0, np.random.default_rng(0))
    shifts = []
    for row, flip in zip(rows, flips @ (1 << QUBITS), strict=True):
        plain = base.preparation.circuit.assign_parameters(row)
        spoilt = with_errors(plain, lambda circuit, a, b: circuit.rzz(1e-4, a, b))
        shift = Statevector(spoilt).probabilities() - Statevector(plain).probabilities()
        shifts.append(shift[np.arange(8) ^ flip])
    assert abs(shifts[0] + shifts[1]).max() < 0.01 * abs(shifts[0]).max()
