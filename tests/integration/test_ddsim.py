"""MQT's DDSIM, a real backend from outside. It returns counts and no per-shot memory."""

import numpy as np
import pytest
from mqt.ddsim import DDSIMProvider
from qiskit import QuantumCircuit

from cloud import SYMMETRIES, pub_at, value_at
from helpers import assert_within_error, estimate
from qiskit_derand import DerandomizedEstimator


def ddsim():
    return DDSIMProvider().get_backend("qasm_simulator")


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize(
    "options",
    [{}, {"mitigate_readout": True}, {"mitigate_gates": True, "symmetries": SYMMETRIES}],
    ids=str,
)
def test_the_value_is_right(seed, options):
    result = estimate(*pub_at(), backend=ddsim(), default_shots=8000, seed=seed, **options)
    assert_within_error(result, value_at(), sigmas=6)
    assert result.data.stds < 0.1


def test_a_seed_repeats_the_results_and_correlates_no_bases():
    pubs = [(QuantumCircuit(1), {"X": 1, "Y": 1})] * 100
    first, again = (
        [pub.data.evs for pub in estimator.run(pubs).result()]
        for estimator in (DerandomizedEstimator(ddsim(), default_shots=64, seed=2) for _ in "ab")
    )
    assert first == again
    assert np.var(first) == pytest.approx(2 / 32, rel=0.4)


def test_a_journal_replays_it(tmp_path):
    first, again = (
        estimate(*pub_at(), backend=ddsim(), seed=None, journal=tmp_path / "journal") for _ in "ab"
    )
    assert first.data.evs == again.data.evs
