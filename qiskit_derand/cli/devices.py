"""Find a device by its name, and ask before spending on a real one."""

import re
import sys
from importlib.util import find_spec

from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator


def is_fake(name: str) -> bool:
    return name.lower().startswith("fake")


def find_backend(name: str) -> BackendV2:
    """One of IBM's fake devices, or else a real one of the saved account."""
    if find_spec("qiskit_ibm_runtime") is None:
        raise ModuleNotFoundError(
            "--backend needs the IBM extra: "
            'run `pip install ".[ibm]"` in the qiskit-derand checkout.'
        )
    return _fake_backend(name) if is_fake(name) else _real_backend(name)


def _fake_backend(name: str) -> BackendV2:
    from qiskit_ibm_runtime import fake_provider

    kinds = {
        known: kind
        for kind in vars(fake_provider).values()
        if isinstance(kind, type) and (known := getattr(kind, "backend_name", None))
    }
    for each, kind in kinds.items():
        if _letters(name) in (_letters(each), _letters(kind.__name__)):
            # The same noise as IBM's local mode, which would load it anew for every circuit.
            backend = AerSimulator.from_backend(kind())
            backend.name = each
            return backend
    raise ValueError(f"there is no fake device {name!r}; choose from {', '.join(sorted(kinds))}")


def _letters(name: str) -> str:
    return re.sub(r"[-_]", "", name.lower())


def _real_backend(name: str) -> BackendV2:
    from qiskit_ibm_runtime import QiskitRuntimeService
    from qiskit_ibm_runtime.accounts import AccountNotFoundError

    try:
        return QiskitRuntimeService().backend(name)
    except AccountNotFoundError:
        raise ValueError(
            f"{name} needs a saved IBM account, and there is none. Save one with "
            "QiskitRuntimeService.save_account, or rehearse with --backend fake_fez"
        ) from None
    except Exception as error:  # IBM's client lets the errors of several libraries through.
        raise ValueError(f"cannot use {name} with the saved IBM account: {error}") from error


def confirm(*, assume_yes: bool, has_journal: bool) -> None:
    """Raise unless the user agrees to the cost that was shown. The question goes to stderr."""
    if has_journal:
        print("What the journal already holds is not spent again.", file=sys.stderr)
    if assume_yes:
        return
    print("Spend this? [y/N] ", end="", file=sys.stderr, flush=True)
    try:
        answer = input()
    except (EOFError, OSError, RuntimeError):  # Standard input is at its end, or closed.
        print(file=sys.stderr)
        raise ValueError("no answer came, so nothing was submitted; scripts pass --yes") from None
    if answer.strip().lower() not in ("y", "yes"):
        raise ValueError("not confirmed, so nothing was submitted")
