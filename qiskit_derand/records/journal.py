"""A journal of an estimator's calls, from which the same script goes on where it stopped.

A finished call is served from its result. An unfinished one is planned again from the seed, time
and circuit that it had, so it comes to the same jobs, whose receipts say which were sent.
"""

import base64
import io
import os
import threading
import time
import uuid
import warnings
import weakref
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Self

from qiskit import QuantumCircuit, qpy
from qiskit.exceptions import QiskitError

from ..backends.receipts import Receipt, Receipts
from ..circuits.compiler import CircuitStore
from ..paulis.terms import Terms
from ..support.storage import FilePath
from .coefficients import as_first_seen
from .finished import Finished
from .journal_file import JournalFile
from .packed_json import packed_if_long, unpacked
from .results import Report
from .run_data import RunData

_orders: weakref.WeakValueDictionary[str, "_CallCounter"] = weakref.WeakValueDictionary()


class Call(Receipts):
    """One call of `run`, as it is without a journal: nothing of it outlives the process."""

    finished: Finished | None = None
    has_begun = False
    """Whether an earlier attempt may have paid for some of it."""

    def __init__(self, seed: list[int]) -> None:
        self.run_id, self.seed, self.time = str(uuid.uuid4()), seed, time.time()

    def fact(self, name: str, find: Callable[[], Any]) -> Any:
        """JSON data about the device, as it was when this call was first made."""
        return find()

    def affordable_share(self, find: Callable[[], float]) -> float:
        """How much of the next round's shots a cap allows, as it did when the round first went."""
        return find()

    def begin(self) -> None:
        """The call has passed its checks."""

    def finish(
        self, report: Report, data: RunData, job_ids: list[str], cache_update: Callable[[], Any]
    ) -> None:
        """The call has its result. `cache_update` gives its addition to the memory as JSON."""

    def abandon(self) -> None:
        """The call failed, so the same call again takes it up."""


class _CallCounter:
    """How often each call was made. Copies of an estimator in one process count together."""

    def __init__(self, name: str, made: Counter[str]) -> None:
        self._name, self._made = name, made
        self._abandoned: dict[str, list[tuple[int, list[int]]]] = defaultdict(list)
        self._lock = threading.Lock()
        _orders[name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return self._named, (self._name, self._made)

    @classmethod
    def _named(cls, name: str, made: Counter[str]) -> "_CallCounter":
        return _orders.get(name) or cls(name, made)

    def take(self, content: str, draw: Callable[[], list[int]]) -> tuple[int, list[int]]:
        """A number and a seed. Replays draw one too, and retries none, so that none is reused."""
        with self._lock:
            if abandoned := self._abandoned.get(content):
                return abandoned.pop(abandoned.index(min(abandoned)))
            self._made[content] += 1
            return self._made[content] - 1, draw()

    def give_back(self, content: str, number: int, seed: list[int]) -> None:
        with self._lock:
            self._abandoned[content].append((number, seed))


class Journal(CircuitStore):
    """Matches calls by their content, and equal calls by their order on this estimator."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"journal must be the path of a file, not {path!r}")
        journal_file = JournalFile.at(path)
        self._journal_file: JournalFile | None = journal_file
        self._path, self._device = journal_file.path, ""
        self._order = _CallCounter(uuid.uuid4().hex, Counter())
        self.unsaved: dict[str, Any] = {}
        """Held back until a call begins, so that a dry or refused run writes nothing."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_journal_file": None}

    @property
    def file(self) -> JournalFile:
        if self._journal_file is None or not self._journal_file.is_open:
            self._journal_file = JournalFile.at(self._path)
        return self._journal_file

    def on(self, device: str) -> Self:
        """Calls and circuits are from now on those of the device with this digest."""
        self._device = device
        return self

    def known(self, terms: Terms) -> Terms:
        """The same terms, to the last digit as they were when first noted."""
        return as_first_seen(
            terms,
            lambda key: self.unsaved.get(key) or self.file.get(key),
            self.unsaved.__setitem__,
        )

    def call(self, digest: str, draw: Callable[[], list[int]]) -> Call:
        content = f"{self._device} {digest}"
        number, seed = self._order.take(content, draw)
        release = partial(self._order.give_back, content, number, seed)
        try:
            return _JournalledCall(self, f"{content} {number}", seed, release)
        except BaseException:
            release()
            raise

    def get(self, key: bytes) -> tuple[QuantumCircuit, Sequence[int]] | None:
        saved = self.file.get(f"circuit {self._device} {key.hex()}")
        with suppress(QiskitError):  # of a later Qiskit
            if saved is not None:
                return qpy.load(io.BytesIO(base64.b64decode(saved["qpy"])))[0], saved["positions"]
        return None

    def put(self, key: bytes, circuit: QuantumCircuit, positions: Sequence[int]) -> None:
        bare, file = circuit.copy(), io.BytesIO()
        bare.metadata = {}  # the user's, which may hold secrets
        with suppress(Exception):  # it is then compiled anew, most likely in the same way
            qpy.dump(bare, file)
            saved = {
                "qpy": base64.b64encode(file.getvalue()).decode(),
                "positions": [int(each) for each in positions],
            }
            self.unsaved[f"circuit {self._device} {key.hex()}"] = saved


class _JournalledCall(Call):
    def __init__(
        self, journal: Journal, name: str, seed: list[int], release: Callable[[], None]
    ) -> None:
        super().__init__(seed)
        self._journal, self._journal_file, self._name, self._release = (
            journal,
            journal.file,
            name,
            release,
        )
        self._facts: dict[str, Any] = {}
        self._rounds = 0
        if (start := self._journal_file.get(f"call {name}")) is not None:
            self.run_id, self.seed, self.time = start["run_id"], start["seed"], start["time"]
            self._facts, self.has_begun = start["facts"], True
        if (end := self._journal_file.get(f"result {name}")) is not None:
            self.finished = Finished.from_json(unpacked(end))
        self.prefix = self.run_id

    def fact(self, name: str, find: Callable[[], Any]) -> Any:
        if name not in self._facts:
            self._facts[name] = find()
        return self._facts[name]

    def affordable_share(self, find: Callable[[], float]) -> float:
        name = f"{self.run_id} {self._rounds}"
        if (share := self._journal_file.get(f"share {name}")) is not None:
            return share
        if self._journal_file.get(f"round {name}") is not None:
            return 1.0
        if (share := find()) < 1:
            self._journal_file.put(f"share {name}", share)
        return share

    def begin(self) -> None:
        while self._journal.unsaved:
            self._journal_file.put(*self._journal.unsaved.popitem())
        if not self.has_begun:
            start = {
                "run_id": self.run_id,
                "seed": self.seed,
                "time": self.time,
                "facts": self._facts,
            }
            self._journal_file.put(f"call {self._name}", start)

    def finish(
        self, report: Report, data: RunData, job_ids: list[str], cache_update: Callable[[], Any]
    ) -> None:
        end = Finished(report, data, job_ids, cache_update())
        self._journal_file.put(f"result {self._name}", packed_if_long(end.to_json()))

    def abandon(self) -> None:
        self._release()

    def get(self, name: str) -> Receipt | None:
        saved = self._journal_file.get(f"job {name}")
        return saved and Receipt.from_json(unpacked(saved))

    def put(self, name: str, receipt: Receipt | None) -> None:
        self._journal_file.put(f"job {name}", receipt and packed_if_long(receipt.to_json()))

    def settled(self, names: list[str]) -> None:
        key, self._rounds = f"round {self.run_id} {self._rounds}", self._rounds + 1
        earlier = self._journal_file.get(key)
        if earlier == names:
            return
        if ids := [r.job_id for name in earlier or () if (r := self.get(name)) and r.job_id]:
            warnings.warn(
                f"the interrupted call now plans other jobs than {', '.join(ids)}, most likely "
                "because a library or the machine has changed, so their shots are paid again",
                stacklevel=1,
            )
        self._journal_file.put(key, names)
