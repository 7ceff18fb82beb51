"""Shows the notebooks of the top-level `tutorials` folder, which Sphinx does not look into.

They are copied into `docs` for the time of a build. Links between the two folders are written
for the repository, and are shortened here to fit the copies.
"""

import re
import shutil
from pathlib import Path


def _copy_notebooks(app):
    copies = Path(app.srcdir, "tutorials")
    copies.mkdir(exist_ok=True)
    for notebook in Path(app.srcdir).parent.glob("tutorials/*.ipynb"):
        text = notebook.read_text("utf-8").replace("](../docs/", "](../")
        (copies / notebook.name).write_text(text, "utf-8")


def _remove_copies(app, exception):
    shutil.rmtree(Path(app.srcdir, "tutorials"))


def _link_to_copies(app, name, source):
    source[0] = re.sub(r"\]\(\.\./((?:\.\./)*tutorials/)", r"](\1", source[0])


def setup(app):
    app.connect("builder-inited", _copy_notebooks)
    app.connect("source-read", _link_to_copies)
    app.connect("build-finished", _remove_copies)
    return {"parallel_read_safe": True}
