"""Long loops: a progress bar on a terminal, and a way to stop them from another thread."""

import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")

_QUIET_SECONDS = 2.0

stop_signal: ContextVar[threading.Event | None] = ContextVar("stop_signal", default=None)
"""Set by a job for its own thread; the work stops at its next checkpoint once the event is set."""


def checkpoint() -> None:
    """Raise `CancelledError` if the current job was told to stop."""
    signal = stop_signal.get()
    if signal is not None and signal.is_set():
        raise CancelledError


def steps(items: Iterable[_Item], label: str | None = None) -> Iterator[_Item]:
    """Iterate with a checkpoint before each item, and with a bar if the loop has a label."""
    if label is not None and sys.stderr is not None and sys.stderr.isatty():
        items = tqdm(items, desc=label, delay=_QUIET_SECONDS, leave=False)
    for item in items:
        checkpoint()
        yield item
