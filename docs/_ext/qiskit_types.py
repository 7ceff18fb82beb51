"""Gives the API reference the types that users pass, and links them to Qiskit's and NumPy's docs.

Intersphinx would need a connection at build time, so the addresses are made by rule.
"""

import importlib
import inspect

from docutils import nodes

from qiskit_derand import DerandomizedEstimator

_QISKIT = "https://quantum.cloud.ibm.com/docs/api/qiskit"
_QISKIT_MODULES = ("circuit", "primitives", "providers", "quantum_info", "transpiler")
_NUMPY = "https://numpy.org/doc/stable/reference"
_OTHER_PAGES = {
    "ObservablesArrayLike": f"{_QISKIT}/primitives",
    "Batch": f"{_QISKIT}-ibm-runtime/batch",
    "Session": f"{_QISKIT}-ibm-runtime/session",
    "RuntimeJobV2": f"{_QISKIT}-ibm-runtime/runtime-job-v2",
    "EstimatorOptions": f"{_QISKIT}-ibm-runtime/options",
    "ndarray": f"{_NUMPY}/generated/numpy.ndarray.html",
    "Generator": f"{_NUMPY}/random/generator.html",
}

# For parameters that the source leaves as `Any`, such as those whose types are IBM's optional
# ones.
_DEVICE = "BackendV2 | Session | Batch | None"
_TYPES = {
    "backend": _DEVICE,
    "mode": _DEVICE,
    "options": "EstimatorOptions | dict | None",
    "symmetries": "Iterable[tuple[SparsePauliOp | Pauli | str, float]] | None",
    "observables": "ObservablesArrayLike",
    "jobs": "Iterable[RuntimeJobV2 | BasePrimitiveJob]",
    "molecule_options": "object",
}


def _name_types(app, function, is_bound):
    annotations = getattr(function, "__annotations__", {})
    for name, annotation in annotations.items():
        if name in _TYPES and "Any" in str(annotation):
            annotations[name] = _TYPES[name]


def _address(name):
    for module in _QISKIT_MODULES:
        if inspect.isclass(vars(importlib.import_module(f"qiskit.{module}")).get(name)):
            return f"{_QISKIT}/qiskit.{module}.{name}"
    return _OTHER_PAGES.get(name)


def _link(app, environment, reference, text):
    package, _, name = reference["reftarget"].rpartition(".")
    is_foreign = package.partition(".")[0] in ("", "numpy", "qiskit", "qiskit_ibm_runtime")
    if reference.get("refdomain") == "py" and is_foreign and (address := _address(name)):
        return nodes.reference("", "", text, internal=False, refuri=address)
    return None


def setup(app):
    # Autodoc has no event for the type of a property.
    DerandomizedEstimator.options.fget.__annotations__["return"] = "EstimatorOptions"
    app.connect("autodoc-before-process-signature", _name_types)
    app.connect("missing-reference", _link)
    return {"parallel_read_safe": True}
