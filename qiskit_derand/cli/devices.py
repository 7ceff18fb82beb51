"""Find a device by its name, and ask before spending on a real one."""

import re
import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING

from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator

if TYPE_CHECKING:
    from qiskit_derand.chemistry.vqe import VqeCost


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
            return AerSimulator.from_backend(kind())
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


def confirm(cost: "VqeCost", device: str, *, assume_yes: bool, has_journal: bool) -> None:
    """Show the cost on stderr, and raise unless the user agrees to it."""
    print(
        f"Estimated cost on {device}: {cost.jobs:,} jobs, {cost.shots:,} shots and about "
        f"{_duration(cost.seconds)} of device time, without the queue.",
        file=sys.stderr,
    )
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


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
