"""How Sphinx builds the site."""

import re
import sys
import tomllib
from pathlib import Path
from types import ModuleType

from qiskit_derand.backends.usage import Usage
from qiskit_derand.chemistry.vqe import VqeResult
from qiskit_derand.runs.job import EstimatorJob
from qiskit_derand.runs.workflow import Cost

_package = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
project = _package["project"]["name"]
release = _package["project"]["version"]

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "qiskit_types", "tutorials"]
exclude_patterns = ["**/.ipynb_checkpoints"]

smartquotes_action = "D"  # dashes only: docstrings quote strings that a reader may copy
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks
nb_merge_streams = True

default_role = "py:obj"  # `name` in a docstring is code, and a link if it is documented
add_module_names = False
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_title = f"{project} {release}"
html_copy_source = False
html_show_copyright = False
html_use_index = False

# Users get these classes from a call and never import them, so their modules stay out of the site.
sys.modules["returned"] = ModuleType("returned")
vars(sys.modules["returned"]).update(
    EstimatorJob=EstimatorJob, Cost=Cost, Usage=Usage, VqeResult=VqeResult
)


def _keep_absolute_values(app, what, name, obj, options, lines):
    """Docstrings write |x| for an absolute value, which reStructuredText takes for a macro."""
    lines[:] = [re.sub(r"(`+[^`]*`+)|\|", lambda match: match[1] or r"\|", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _keep_absolute_values)
