"""Backends that are not IBM's: their limits, their bills and their plugins."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import CouplingMap, PassManager, Target, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

from cloud import SYMMETRIES, Cloud, pub_at, value_at
from helpers import assert_within_error, estimate
from qiskit_derand import DerandomizedEstimator, MeasurementError

MITIGATIONS = [{}, {"mitigate_readout": True}, {"symmetries": SYMMETRIES}, {"mitigate_gates": True}]


@pytest.mark.parametrize("options", MITIGATIONS, ids=str)
@pytest.mark.parametrize("shots", [(1, 150), (30, 500)], ids=str)
def test_limits_hold_and_the_bill_is_the_shots_reported(tmp_path, shots, options):
    cloud = Cloud(tmp_path, shots=shots, circuits=7)
    job = DerandomizedEstimator(cloud, default_shots=6000, seed=0, **options).run([pub_at()])
    (result,) = job.result()
    assert_within_error(result, value_at())
    assert 5700 < sum(cloud.bill()) == result.metadata["shots"] <= 6000
    assert job.provider_job_ids == cloud.ids()


@pytest.mark.parametrize("options", MITIGATIONS[:3], ids=str)
def test_a_basis_is_sent_about_once_a_round(tmp_path, options):
    cloud = Cloud(tmp_path)
    estimator = DerandomizedEstimator(cloud, default_shots=50_000, seed=0, **options)
    flips = 2 if "mitigate_readout" in options else 1
    bases = estimator.run([pub_at()]).result()[0].metadata["num_bases"]
    first = len(cloud.bill())
    assert first <= flips * (2 * bases + 2)
    bases = estimator.run([pub_at(0.71)]).result()[0].metadata["num_bases"]
    assert len(cloud.bill()) - first <= flips * (bases + 1)


@pytest.mark.parametrize("name", ["max_shots", "MAX_SHOTS"])
def test_a_limit_on_shots_is_found_where_providers_keep_it(tmp_path, name):
    cloud = Cloud(tmp_path)
    setattr(cloud, name, 300)
    estimate(*pub_at(), backend=cloud, default_shots=3000)
    assert max(cloud.bill()) == 300


def test_a_precision_is_met_within_the_limits(tmp_path):
    result = estimate(*pub_at(), 0.02, backend=Cloud(tmp_path, shots=(10, 1000)))
    assert_within_error(result, value_at())
    assert 0.015 < result.data.stds < 0.022


def test_a_budget_under_the_fewest_shots_is_refused(tmp_path):
    cloud = Cloud(tmp_path, shots=(500, 1000))
    with pytest.raises(ValueError, match="default_shots=100 is too few"):
        estimate(*pub_at(), backend=cloud, default_shots=100)
    assert not cloud.ids()


def test_classical_bits_of_the_circuit_are_not_read_as_outcomes(tmp_path):
    circuit = QuantumCircuit(2, 3)
    circuit.x(0)
    circuit.measure(0, 2)
    circuit.x([0, 1])
    result = estimate(circuit, ["IZ", "ZI"], backend=Cloud(tmp_path), default_shots=50)
    assert result.data.evs == pytest.approx([1, -1])


def test_a_sampler_that_hides_missing_memory_is_refused(tmp_path):
    with pytest.raises(MeasurementError, match="pass the backend itself"):
        estimate(*pub_at(), sampler=BackendSamplerV2(backend=Cloud(tmp_path)))


class Finish(TransformationPass):
    """Like IQM's plugin it drops the last phases, and like AQT's it needs numbers to wrap."""

    def run(self, dag):
        for node in reversed(list(dag.topological_op_nodes())):
            if node.name == "rz":
                after = next(iter(dag.op_successors(node)), None)
                if after is None or after.name == "measure":
                    dag.remove_op_node(node)
                else:
                    dag.substitute_node(node, type(node.op)(float(node.op.params[0]) % (2 * np.pi)))
        return dag


class Plugged(Cloud):
    def get_scheduling_stage_plugin(self):
        return "finish"

    def run(self, circuits, **options):
        angles = [step.params[0] for each in circuits for step in each.get_instructions("rz")]
        assert all(0 <= angle <= 2 * np.pi for angle in angles)
        return super().run(circuits, **options)


@pytest.fixture
def plugin(monkeypatch):
    original = PassManagerStagePluginManager.get_passmanager_stage

    def stage(self, stage_name, plugin_name, *args, **kwargs):
        if plugin_name == "finish":
            return PassManager([Finish()])
        return original(self, stage_name, plugin_name, *args, **kwargs)

    monkeypatch.setattr(PassManagerStagePluginManager, "get_passmanager_stage", stage)


@pytest.mark.parametrize("coupling", [None, CouplingMap.from_line(4)], ids=["free", "line"])
@pytest.mark.parametrize("kind", ["plain", "mitigated", "own pass manager"])
def test_a_scheduling_plugin_sees_whole_bound_circuits(plugin, tmp_path, coupling, kind):
    cloud, (circuit, observable, values) = Plugged(tmp_path), pub_at(-0.7)
    cloud._target = Target.from_configuration(["rz", "sx", "x", "cz", "measure"], 4, coupling)
    options = {"mitigate_gates": kind == "mitigated"}
    if kind == "own pass manager":
        options["pass_manager"] = generate_preset_pass_manager(0, cloud)
        circuit, values = circuit.assign_parameters(values), None
    result = estimate(circuit, observable, values, backend=cloud, default_shots=6000, **options)
    assert_within_error(result, value_at(-0.7))


def test_gates_are_mitigated_in_a_gate_set_that_is_not_ibms(tmp_path):
    cloud = Cloud(tmp_path)
    cloud._target = Target.from_configuration(["r", "rz", "rxx", "measure"], 4)
    result = estimate(*pub_at(), backend=cloud, default_shots=6000, mitigate_gates=True)
    assert_within_error(result, value_at())
