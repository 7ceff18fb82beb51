"""A journal of an estimator's calls, from which the same script goes on where it stopped.

A finished call is served from its record. An unfinished one is planned again from the seed, time
and circuit that it had, so it comes to the same jobs, whose receipts say which were sent.
"""

import base64
import io
import time
import uuid
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, qpy
from qiskit.exceptions import QiskitError

from ..backends.receipts import Receipt, Receipts
from ..circuits.compiler import Shelf
from ..support.storage import FilePath
from .logbook import Logbook
from .run_data import RunData


class Finished(NamedTuple):
    data: RunData
    job_ids: list[str]
    lessons: dict[str, Any]
    """What the estimator learned from it."""


class Call(Receipts):
    """One call of `run`, as it is without a journal: nothing of it outlives the process."""

    finished: Finished | None = None

    def __init__(self, seed: list[int]) -> None:
        self.run_id, self.seed, self.time = str(uuid.uuid4()), seed, time.time()

    def fact(self, name: str, find: Callable[[], Any]) -> Any:
        """JSON data about the device, as it was when this call was first made."""
        return find()

    def begin(self) -> None:
        """The call has passed its checks."""

    def finish(self, data: RunData, job_ids: list[str], lessons: Callable[[], Any]) -> None: ...

    def abandon(self) -> None:
        """The call failed, so the same call again takes it up."""


class Journal(Shelf):
    """Matches calls by their content, and equal calls by their order on this estimator."""

    def __init__(self, path: FilePath) -> None:
        self._book: Logbook | None = Logbook.at(path)
        self._path = path
        self._made: Counter[str] = Counter()
        self._abandoned: dict[str, list[int]] = defaultdict(list)
        self.unsaved: dict[str, Any] = {}
        """Compiled circuits, held back until a call begins, so that a dry run writes nothing."""
        self.compiler_name = ""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_book": None}

    @property
    def book(self) -> Logbook:
        if self._book is None or not self._book.is_open:
            self._book = Logbook.at(self._path)
        return self._book

    def call(self, digest: str, seed: list[int]) -> Call:
        if self._abandoned.get(digest):
            number = self._abandoned[digest].pop()
        else:
            number = self._made[digest]
            self._made[digest] += 1
        return _JournalledCall(
            self, f"{digest} {number}", seed, lambda: self._abandoned[digest].append(number)
        )

    def get(self, key: bytes) -> tuple[QuantumCircuit, Sequence[int]] | None:
        saved = self.book.get(f"circuit {self.compiler_name} {key.hex()}")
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
                "positions": list(positions),
            }
            self.unsaved[f"circuit {self.compiler_name} {key.hex()}"] = saved


class _JournalledCall(Call):
    def __init__(
        self, journal: Journal, name: str, seed: list[int], release: Callable[[], None]
    ) -> None:
        super().__init__(seed)
        self._journal, self._book, self._name, self._release = journal, journal.book, name, release
        self._facts: dict[str, Any] = {}
        self._rounds = 0
        self._has_begun = False
        if (end := self._book.get(f"result {name}")) is not None:
            self.finished = Finished(
                RunData.from_json(end["record"]), end["job_ids"], end["lessons"]
            )
        elif (start := self._book.get(f"call {name}")) is not None:
            self.run_id, self.seed, self.time = start["run_id"], start["seed"], start["time"]
            self._facts, self._has_begun = start["facts"], True
        self.prefix = self.run_id

    def fact(self, name: str, find: Callable[[], Any]) -> Any:
        if name not in self._facts:
            self._facts[name] = find()
        return self._facts[name]

    def begin(self) -> None:
        while self._journal.unsaved:
            self._book.put(*self._journal.unsaved.popitem())
        if not self._has_begun:
            start = {
                "run_id": self.run_id,
                "seed": self.seed,
                "time": self.time,
                "facts": self._facts,
            }
            self._book.put(f"call {self._name}", start)

    def finish(self, data: RunData, job_ids: list[str], lessons: Callable[[], Any]) -> None:
        end = {"record": data.to_json(), "job_ids": job_ids, "lessons": lessons()}
        self._book.put(f"result {self._name}", end)

    def abandon(self) -> None:
        self._release()

    def get(self, name: str) -> Receipt | None:
        saved = self._book.get(f"job {name}")
        return saved and Receipt.from_json(saved)

    def put(self, name: str, receipt: Receipt | None) -> None:
        self._book.put(f"job {name}", receipt and receipt.to_json())

    def settled(self, names: list[str]) -> None:
        key, self._rounds = f"round {self.run_id} {self._rounds}", self._rounds + 1
        earlier = self._book.get(key)
        if earlier == names:
            return
        if ids := [r.job_id for name in earlier or () if (r := self.get(name)) and r.job_id]:
            warnings.warn(
                f"the interrupted call now plans other jobs than {', '.join(ids)}, most likely "
                "because a library or the machine has changed, so their shots are paid again",
                stacklevel=1,
            )
        self._book.put(key, names)
