"""Errors under a device's noise at equal shots: DerandomizedEstimator beside IBM's EstimatorV2.

Prints the tables of docs/benchmarks/hardware.md and draws its plot. Runs through IBM's client are
not seeded: in local mode a seed gives all the circuits of a job one random stream, which would tie
the calibration to what it corrects.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import PubResult
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeBoston, FakeFez

from hardware_cases import Case, compact, on_a_line, uccsd
from hardware_report import (
    CLIENT,
    DECLARED,
    EMULATED,
    FOUND,
    ON_SAMPLER,
    SHOTS,
    SPLIT,
    TUNED,
    Run,
    plot,
    print_comparison,
    print_details,
)
from ibm_emulation import EmulatedJob
from ibm_runs import CountingSampler, IbmJob
from problems import h2_ansatz, ising
from qiskit_derand.chemistry import Molecule

EXCITATIONS = {"LiH": 12, "BeH2": 16, "H2O": 14}  # So many take 100 to 170 two-qubit gates.
ZZ_ANGLE = 0.04
CALIBRATION_SHARE = 0.1
FOLDS = (1, 3, 5)  # IBM's default noise factors.
RUNS_PER_JOB = 10
SEEDS_PER_SAMPLER_RUN = 4


def whole_molecules() -> dict[str, Case]:
    device = FakeBoston().target
    return {name: compact(Molecule(name), count, device) for name, count in EXCITATIONS.items()}


def small_cases() -> dict[str, Case]:
    device, lih = FakeFez().target, Molecule("LiH", active_space=(2, [1, 5]))
    layers = real_amplitudes(4, reps=3, entanglement="linear")
    cases = {
        "H2 UCCSD": uccsd(Molecule("H2"), device),
        "LiH pair": on_a_line(h2_ansatz(), lih.hamiltonian, lih.symmetries, device),
        "Ising chain": on_a_line(layers, ising(4, 1.0), None, device),
    }
    return cases | {f"{name}, ZZ": replace(case, zz_angle=ZZ_ANGLE) for name, case in cases.items()}


def run_of(case: Case, estimator: str, job: int, result: PubResult, shots: int) -> Run:
    about = result.metadata.get("mitigation", {})
    return Run(
        estimator=estimator,
        job=job,
        shots=int(shots),
        error=1e3 * (float(result.data.evs) - case.exact),
        claimed=1e3 * float(np.hypot(result.data.stds, about.get("bias_estimate", 0.0))),
        warnings=about.get("warnings", []),
    )


def ours(case: Case, seeds: int) -> Iterator[Run]:
    for seed in range(seeds):
        for name, finds in ((FOUND, True), (DECLARED, False)):
            result = case.estimate(SHOTS, seed, find_symmetries=finds)
            yield run_of(case, name, seed, result, result.metadata["shots"])


def ours_on_sampler(case: Case, seeds: int) -> Iterator[Run]:
    """Row by row, as on a real device. This differs from the above only under a coherent error."""
    for job in range(seeds // SEEDS_PER_SAMPLER_RUN if case.zz_angle else 0):
        sampler = CountingSampler(case.backend)
        result = case.estimate(SHOTS, None, sampler=sampler, find_symmetries=True)
        yield run_of(case, ON_SAMPLER, job, result, sampler.spent)


def emulated(case: Case, seeds: int) -> Iterator[Run]:
    job = EmulatedJob(case.backend, case.pub)
    for seed in range(seeds):
        yield run_of(case, EMULATED, seed, *job.run(SHOTS, np.random.default_rng(seed)))


def tuned(case: Case, seeds: int) -> Iterator[Run]:
    return tuned_jobs(case, TUNED, [case.hamiltonian], seeds)


def split(case: Case, seeds: int) -> Iterator[Run]:
    """The all-Z terms hold most of the variance, so they get a job of their own."""
    is_z = ~case.hamiltonian.paulis.x.any(axis=1)
    return tuned_jobs(case, SPLIT, [case.hamiltonian[is_z], case.hamiltonian[~is_z]], seeds)


def tuned_jobs(case: Case, name: str, parts: list[SparsePauliOp], seeds: int) -> Iterator[Run]:
    """Equal shots for each part, no twirl on idle qubits, more calibration, and three fits."""
    jobs = [EmulatedJob(case.backend, (case.circuit, part), strategy="active") for part in parts]
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        done = [job.run(SHOTS // len(jobs), rng, CALIBRATION_SHARE) for job in jobs]
        folds = sum(result.data.evs_noise_factors for result, _ in done)
        values = {
            "default fit": sum(float(result.data.evs) for result, _ in done),
            "linear": np.polyfit(FOLDS, folds, 1)[-1],
            "quadratic": np.polyfit(FOLDS, folds, 2)[-1],
        }
        for fit, value in values.items():
            shots, error = sum(shots for _, shots in done), 1e3 * (value - case.exact)
            yield Run(f"{name}, {fit}", seed, shots, error, np.nan, [])


def client(case: Case, jobs: int) -> Iterator[Run]:
    for level, name in CLIENT.items():
        for number in range(jobs):
            job = IbmJob(case.backend, case.pub, level, RUNS_PER_JOB * SHOTS)
            for result, shots in job.runs(SHOTS, RUNS_PER_JOB):
                yield run_of(case, name, number, result, shots)


def measure(
    cases: dict[str, Case], contenders: list[tuple[Callable, int]], folder: Path | None
) -> dict[str, list[Run]]:
    """Each case's runs, from contenders and their numbers of seeds. `folder` keeps them."""
    runs: dict[str, list[Run]] = {title: [] for title in cases}
    for title, case in cases.items():
        qubits, gates = case.circuit.num_qubits, case.circuit.num_nonlocal_gates()
        print(f"{title}: {qubits} qubits, {gates} cz, {len(case.hamiltonian)} terms", flush=True)
        for contender, seeds in contenders:
            name, start = f"{title} {contender.__name__} {seeds}", time.process_time()
            path = folder and folder / f"{name}.json"
            if path and path.exists():
                runs[title] += [Run(*fields) for fields in json.loads(path.read_text())]
                continue
            runs[title] += (new := list(contender(case, seeds)))
            print(f"{name}: {time.process_time() - start:.0f} s", file=sys.stderr)
            if path:
                path.write_text(json.dumps(new))
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    option = partial(parser.add_argument, metavar="N", type=int)
    parser.add_argument("cases", choices=["whole", "small"])
    option("--seeds", default=16, help="runs of each estimator")
    option("--client-jobs", default=8, help="jobs of IBM's own client on each small case")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="of the whole molecules")
    parser.add_argument("--runs", type=Path, metavar="FOLDER", help="keep runs, and reuse them")
    args = parser.parse_args()
    if args.seeds < 2:
        parser.error("an uncertainty needs at least 2 seeds")
    if args.runs:
        args.runs.mkdir(exist_ok=True)

    if args.cases == "small":
        contenders = [(each, args.seeds) for each in (emulated, ours, ours_on_sampler)]
        print_details(measure(small_cases(), [(client, args.client_jobs), *contenders], args.runs))
        return
    cases = whole_molecules()
    runs = measure(
        cases, [(each, args.seeds) for each in (emulated, tuned, split, ours)], args.runs
    )
    print_comparison(runs)
    print_details(runs)
    if args.plot:
        plot(runs, {title: case.circuit for title, case in cases.items()}).savefig(args.plot)


if __name__ == "__main__":
    main()
