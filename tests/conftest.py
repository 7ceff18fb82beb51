import os
from types import SimpleNamespace

# Tests run in parallel processes; threads inside each would only compete for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import problems
from qiskit_derand.backends.jobs import retries

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("seeded")

_EXTRAS = {
    "dask",
    "ffsim",
    "matplotlib",
    "mqt",
    "nbclient",
    "nbformat",
    "pyscf",
    "qiskit_algorithms",
    "qiskit_ibm_runtime",
    "qiskit_mitigation",
    "qiskit_nature",
    "samplomatic",
}


def pytest_addoption(parser):
    parser.addoption(
        "--without-extras",
        action="store_true",
        help="skip, and do not fail, whatever imports an optional package that is not installed",
    )


def _skip_if_an_extra_is_missing(node, report, error):
    while error is not None and not isinstance(error, ModuleNotFoundError):
        error = error.__cause__
    name = (getattr(error, "name", None) or "").partition(".")[0]
    if name in _EXTRAS and node.config.getoption("--without-extras"):
        report.outcome, report.longrepr = "skipped", (str(node.path), 0, f"needs {name}")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    raised = getattr(getattr(report, "call", None), "excinfo", None)
    return _skip_if_an_extra_is_missing(collector, report, raised and raised.value)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return _skip_if_an_extra_is_missing(item, (yield), call.excinfo and call.excinfo.value)


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between retries, which are noted and not waited out."""
    taken = []
    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=taken.append))
    return taken


@pytest.fixture(scope="session")
def h2():
    return problems.molecule_and_state("H2")


@pytest.fixture(scope="session")
def h2_large():
    """Eight qubits, with more all-Z terms than fit in the core block."""
    return problems.molecule_and_state("H2", basis="6-31g")


@pytest.fixture(scope="session")
def lih():
    return problems.molecule_and_state("LiH")
