"""Providers that hide their limits, refuse or drop barriers, or write their bits backwards."""

from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit

from cloud import Cloud, pub_at, value_at
from helpers import assert_within_error, estimate, ghz
from qiskit_derand import DerandomizedEstimator


class Recording(Cloud):
    def __init__(self, folder):
        super().__init__(folder, circuits=10**6)
        self.jobs = []

    def run(self, circuits, shots, **options):
        self.jobs.append(SimpleNamespace(circuits=circuits, shots=shots, options=options))
        return super().run(circuits, shots)

    def barriers(self):
        return sum(c.count_ops().get("barrier", 0) for job in self.jobs for c in job.circuits)


def braket_device(**facts):
    action = {"program set": SimpleNamespace(**facts), "other": SimpleNamespace()}
    service = SimpleNamespace(shotsRange=(10, 200))
    return SimpleNamespace(properties=SimpleNamespace(action=action, service=service))


@pytest.mark.parametrize("is_stated", [False, True])
def test_limits_are_read_from_a_braket_device_or_stated(tmp_path, is_stated):
    cloud = Recording(tmp_path)
    stated = {"min_shots": 10, "max_shots": 200, "max_circuits": 4, "max_job_shots": 600}
    if not is_stated:
        cloud._device, stated = braket_device(maximumExecutables=4, maximumTotalShots=600), None
    options = {"default_shots": 3000, "mitigate_readout": True, "backend_limits": stated}
    assert_within_error(estimate(*pub_at(), backend=cloud, **options), value_at())
    assert 10 <= min(cloud.bill()) <= max(cloud.bill()) == 200
    assert max(len(job.circuits) for job in cloud.jobs) <= 4
    assert max(len(job.circuits) * job.shots for job in cloud.jobs) == 600


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (5, "must be a dict"),
        ({"shots": 5}, "no 'shots'; there are min_shots"),
        ({"max_circuits": 0}, "max_circuits in backend_limits must be"),
        ({"barriers": "no"}, "True or False"),
        ({"min_shots": 9, "max_shots": 8}, "at least 9 shots and at most 8"),
    ],
)
def test_bad_limits_are_named(tmp_path, limits, message):
    with pytest.raises((TypeError, ValueError), match=message):
        DerandomizedEstimator(Cloud(tmp_path), backend_limits=limits)


class Barrierless(Recording):
    def run(self, circuits, shots, **options):
        if any("barrier" in each.count_ops() for each in circuits):
            raise ValueError("Barrier is not supported")
        return super().run(circuits, shots)


def test_no_barrier_of_ours_goes_to_a_backend_that_lists_none(tmp_path):
    cloud = Recording(tmp_path)
    estimate(*pub_at(), backend=cloud, default_shots=500, mitigate_readout=True)
    assert cloud.barriers() == 0
    estimate(ghz(2), "ZZ", backend=cloud, default_shots=50, backend_limits={"barriers": True})
    assert cloud.barriers() == 1


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_users_barriers_are_left_out_where_they_are_refused(tmp_path):
    circuit = ghz(2)
    circuit.barrier()
    circuit.x(0)
    assert estimate(circuit, "ZZ", backend=Barrierless(tmp_path)).data.evs == pytest.approx(-1)


@pytest.mark.parametrize("kind", ["refuses", "is said to refuse", "ignores"])
def test_folds_without_their_barriers_are_warned_of(tmp_path, kind):
    cloud = (Barrierless if kind == "refuses" else Recording)(tmp_path)
    cloud.gateset = lambda: "qis" if kind == "ignores" else "native"
    limits = {"barriers": False} if kind == "is said to refuse" else None
    options = {"default_shots": 1000, "mitigate_gates": "zne", "backend_limits": limits}
    with pytest.warns(UserWarning, match="keeps no barrier"):
        result = estimate(ghz(2), "ZZ", backend=cloud, **options)
    assert result.data.evs == pytest.approx(1, abs=0.05)


class Verbatim(Recording):
    def run(self, circuits, shots, verbatim=False):
        return super().run(circuits, shots, verbatim=verbatim)


@pytest.mark.parametrize(
    ("options", "pragmas", "expected"),
    [
        ({}, ["verbatim"], False),
        ({"mitigate_readout": True}, ["verbatim"], True),
        ({"mitigate_gates": "zne"}, ["verbatim"], True),
        ({"mitigate_readout": True}, ["braket_noise_bit_flip"], False),
    ],
)
def test_mitigation_turns_the_providers_compiler_off(tmp_path, options, pragmas, expected):
    cloud = Verbatim(tmp_path)
    cloud._device = braket_device(supportedPragmas=pragmas)
    estimate(ghz(2), "ZZ", backend=cloud, default_shots=3000, **options)
    assert {job.options["verbatim"] for job in cloud.jobs} == {expected}


class Backwards(Cloud):
    """Writes bit 0 on the left: in a whole register, or in the measured bits beside true memory."""

    has_memory = False

    def stored(self, job_id):
        stored = super().stored(job_id)
        for each in stored["results"]:
            counts = each["data"]["counts"]
            width = 3 if self.has_memory else each["header"]["memory_slots"]
            turned = {hex(int(f"{int(k, 16):0{width}b}"[::-1], 2)): n for k, n in counts.items()}
            each["data"]["counts"] = turned
            if self.has_memory:
                each["data"]["memory"] = [key for key, n in counts.items() for _ in range(n)]
        return stored


@pytest.mark.parametrize("has_memory", [False, True])
@pytest.mark.parametrize("mitigate_readout", [False, True])
def test_bits_in_reversed_order_are_read_rightly(tmp_path, has_memory, mitigate_readout):
    cloud, circuit = Backwards(tmp_path), QuantumCircuit(3)
    cloud.has_memory = has_memory
    circuit.x(0)
    options = {"default_shots": 1000, "mitigate_readout": mitigate_readout}
    result = estimate(circuit, ["IIZ", "IZI", "ZII"], backend=cloud, **options)
    assert result.data.evs == pytest.approx([-1, 1, 1], abs=0.02)
