"""How kernels are compiled."""

import os
import subprocess
import sys


def test_kernels_run_with_nowhere_to_cache_them():
    # Only a notebook's cell can use this locator, so Numba finds no folder to write to.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = (
        "import qiskit_derand as q; print(q.plan_measurements('XZ', 5, strategy='uniform').bases)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.strip() == "['XZ']"
