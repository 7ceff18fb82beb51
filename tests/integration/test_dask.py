"""An estimator sent to the workers of a real Dask cluster."""

from helpers import assert_within_error
from qiskit_derand import DerandomizedEstimator


def test_a_bond_scan_on_a_dask_cluster():
    from dask.distributed import Client, LocalCluster

    import problems

    def energy(estimator, circuit, hamiltonian):
        return estimator.run([(circuit, hamiltonian)]).result()[0]

    scan = [problems.molecule_and_state(problems.diatomic("H", "H", d)) for d in (0.5, 0.9, 2.0)]
    estimator = DerandomizedEstimator(seed=0)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        results = client.gather(
            [client.submit(energy, estimator, problems.preparing(s), h) for h, s in scan]
        )
    for result, (hamiltonian, state) in zip(results, scan, strict=True):
        assert_within_error(result, state.expectation_value(hamiltonian).real, sigmas=6)
