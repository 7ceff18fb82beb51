"""Bad pubs and options are refused before they cost shots, with their cause named."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from helpers import (
    CountingSampler,
    ghz,
    line_device,
    plus,
)
from qiskit_derand import DerandomizedEstimator

ROTATION = QuantumCircuit(1)
ROTATION.rx(Parameter("a"), 0)


@pytest.mark.parametrize(
    ("pub", "message"),
    [
        ((ghz(2), SparsePauliOp(["XX", "ZZ"], [1, 1j])), "non-Hermitian"),
        ((ghz(2), "Z"), "circuit has 2 and the observable has 1"),
        ((ghz(40), SparseObservable("0" * 40)), "limit .* is 65536"),
        ((plus(), "Z", None, 0), "precision must be positive"),
        ((plus(), "Z", None, np.nan), "precision must be positive"),
        ((plus(), "Z", None, np.inf), "precision must be positive"),
        ((plus(), "Z", None, 1e-3), "over max_shots=100,000"),
        ((plus(), "Z", None, 1e-200), "over max_shots"),
        ((ROTATION, "Z", np.zeros((7, 1))), "114,688 shots"),
        ((ROTATION, "Z", [np.nan]), "NaN or infinite"),
        ((ROTATION, "Z", [1j]), "must be real"),
        ((ROTATION, "Z"), "1 parameters"),
        ((ROTATION, "Z", {"b": 1}), "parameter 'b'"),
        ((ROTATION, ["Z", "X"], np.zeros((3, 1))), "not broadcastable"),
        (plus(), "run takes a list"),
        (("circuit", "Z"), "QuantumCircuit"),
    ],
)
def test_a_bad_pub_is_refused_before_any_pub_spends_a_shot(pub, message):
    sampler = CountingSampler()
    with pytest.raises((ValueError, TypeError), match=message):
        DerandomizedEstimator(sampler=sampler, max_shots=100_000).run([(plus(), "Z"), pub])
    assert sampler.jobs == []


def test_a_cost_that_only_the_pilot_reveals_is_refused_after_it():
    sampler = CountingSampler()
    observable = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(10)], 10)
    job = DerandomizedEstimator(sampler=sampler, max_shots=5000).run(
        [(ghz(10), observable, None, 0.1)]
    )
    with pytest.raises(ValueError, match="over max_shots"):
        job.result()
    assert len(sampler.jobs) == 1
    assert job.record.result(partial=True)[0].metadata["shots"] == sampler.jobs[0] < 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "best"}, "unknown strategy"),
        ({"default_shots": 0}, "default_shots"),
        ({"default_precision": -1}, "default_precision"),
        ({"max_shots": np.nan}, "max_shots"),
        ({"max_bases": 1.5}, "max_bases"),
        ({"mitigate_readout": "yes"}, "mitigate_readout"),
        ({"backend": "aer"}, "BackendV2"),
        ({"backend": AerSampler()}, "sampler="),
        ({"sampler": AerSimulator()}, "BaseSamplerV2"),
        ({"backend": AerSimulator(), "sampler": AerSampler()}, "not both"),
        ({"backend": line_device()}, "6 qubits and the backend only 5"),
        ({"reference": "01"}, "reference has 2 qubits"),
    ],
)
def test_a_bad_option_names_its_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DerandomizedEstimator(**options).run([(ghz(6), "Z" * 6)])
