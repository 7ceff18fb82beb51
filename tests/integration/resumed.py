"""Scripts that keep a journal, and are killed: python resumed.py SCRIPT FOLDER [MOMENT:COUNT...].

Each life is a fork that gets a SIGKILL at the given occurrence of a moment. The last is left alone,
and prints its results.
"""

import json
import os
import signal
import sys
import warnings
from collections import Counter
from pathlib import Path

os.environ["QISKIT_IN_PARALLEL"] = "TRUE"  # a pool of threads would not survive a fork

from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import COBYLA
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
from qiskit_nature.second_q.mappers import JordanWignerMapper

import problems
from cloud import SYMMETRIES, Cloud, pub_at
from qiskit_derand import DerandomizedEstimator
from qiskit_derand.chemistry import Molecule
from qiskit_derand.records.journal_file import JournalFile
from stand_ins import Served, Service, misreading_aer


def vqe(folder, on):
    molecule, noise, path = Molecule("H2"), NoiseModel(), []
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cz")
    cloud = Cloud(folder / "cloud", on, circuits=60, noise=noise)
    estimator = DerandomizedEstimator(
        cloud,
        default_shots=4000,
        mitigate_gates=True,
        symmetries=molecule.symmetries,
        journal=folder / "journal",
        seed=0,
    )

    def note(count, values, energy, metadata):
        path.append([*values, float(energy), metadata["shots"]])

    optimizer = COBYLA(maxiter=5, rhobeg=0.15)
    solver = VQE(estimator, problems.h2_ansatz(), optimizer, initial_point=[0.0], callback=note)
    solver.compute_minimum_eigenvalue(molecule.hamiltonian)
    return {"path": path, "used": sum(step[-1] for step in path), "paid": sum(cloud.bill())}


def scan(folder, on, bill, **options):
    estimator = DerandomizedEstimator(default_shots=1000, journal=folder / "journal", **options)
    results = [estimator.run([pub_at(angle)]).result()[0] for angle in (0.7, 0.72, 2.0)]
    path = [float(each.data.evs) for each in results]
    return {"path": path, "used": sum(each.metadata["shots"] for each in results), "paid": bill()}


def provider(folder, on):
    cloud = Cloud(folder / "cloud", on)
    return scan(folder, on, lambda: sum(cloud.bill()), backend=cloud)


def ibm(folder, on):
    service = Service(folder / "service", on)
    sampler = Served(misreading_aer(), service)
    return scan(folder, on, service.bill, sampler=sampler, mitigate_readout=True, seed=0)


def kinds(folder, on):
    """The run id of a call of each kind, which is that of the first process if it is replayed."""
    device, mapper = FakeManilaV2(), JordanWignerMapper()
    uccsd = UCCSD(2, (1, 1), mapper, initial_state=HartreeFock(2, (1, 1), mapper))
    dynamic = QuantumCircuit(2, 1)
    dynamic.h(0)
    dynamic.measure(0, 0)
    with dynamic.if_test((dynamic.clbits[0], 1)):
        dynamic.x(1)
    manager = generate_preset_pass_manager(3, device, seed_transpiler=1)
    routed = manager.run(pub_at()[0])
    calls = [
        ((uccsd, Molecule("H2").hamiltonian, [0.1, 0.2, 0.3]), {}),
        ((dynamic, "ZZ"), {}),
        ((routed, pub_at()[1].apply_layout(routed.layout), [0.7]), {"backend": device}),
        (pub_at(), {"backend": AerSimulator.from_backend(device)}),
        (pub_at(), {"backend": device, "options": {"dynamical_decoupling": {"enable": True}}}),
        (pub_at(), {"backend": device, "options": {"twirling": {"enable_gates": True}}}),
        (pub_at(), {"backend": device, "pass_manager": manager}),
        (pub_at(), {"backend": device, "pass_manager": generate_preset_pass_manager(2, device)}),
        (pub_at(), {"sampler": AerSampler.from_backend(misreading_aer())}),
        (pub_at(), {"sampler": StatevectorSampler(), "symmetries": SYMMETRIES}),
    ]
    ids = []
    for pub, options in calls:
        estimator = DerandomizedEstimator(default_shots=96, journal=folder / "journal", **options)
        job = estimator.run([pub])
        job.result()
        ids.append(job.job_id())
    return {"ids": ids}


def live(script, folder, death):
    seen, append = Counter(), JournalFile._append

    def on(moment):
        seen[moment] += 1
        if f"{moment}:{seen[moment]}" == death:
            os.kill(os.getpid(), signal.SIGKILL)

    def in_halves(book, line):
        """A write is known by the start of its key, and a job's also by how far the job is."""
        kind = line.split()[1].strip(b'"').decode()
        if kind == "job":
            kind = (
                "intent"
                if b'"job_id": null' in line
                else "id"
                if b'"returned": null' in line
                else "shots"
            )
        start = append(book, line[: len(line) // 2])
        on(f"writing {kind}")
        append(book, line[len(line) // 2 :])
        on(f"wrote {kind}")
        return start

    JournalFile._append = in_halves
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = globals()[script](folder, on)
    said = [str(each.message) for each in caught if "paid" in str(each.message)]
    print(json.dumps({**found, "warnings": said}), flush=True)


if __name__ == "__main__":
    script, folder, *deaths = sys.argv[1:]
    Path(folder).mkdir(exist_ok=True)
    if deaths:  # loads the compiled kernels once for all lives
        DerandomizedEstimator(sampler=StatevectorSampler(), default_shots=1000).run(
            [pub_at()]
        ).result()
    for death in deaths:
        if not (child := os.fork()):
            live(script, Path(folder), death)
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status == -signal.SIGKILL, f"it never came to {death}"
    live(script, Path(folder), None)
