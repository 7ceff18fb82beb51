"""An append-only file of keyed JSON values, which survives a crash at any moment."""

import json
import os
import re
import sys
import threading
import weakref
import zlib
from io import FileIO
from pathlib import Path
from typing import Any

from ..support.storage import FilePath

_FORMAT, _VERSION = "qiskit-derand journal", 2
_HEADER = json.dumps({"format": _FORMAT, "version": _VERSION}).encode() + b"\n"
_ENTRY = re.compile(rb'\{"key": "([^"]*)", "crc32": (\d+), "value": (.*)\}\s*')
_OLD_VERSION = re.compile(rb'"version":\s*(1)\b')
_LONGEST_HEADER = 256

_open: weakref.WeakValueDictionary[tuple[int, int], "JournalFile"] = weakref.WeakValueDictionary()
_opening = threading.Lock()


class JournalFile:
    """A header line, then one line for each entry. A later entry replaces one with its key.

    Only the positions of entries are held in memory, so no operation slows as the file grows.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._file = FileIO(path, "a+")
        weakref.finalize(self, self._file.close)
        self._where: dict[str, tuple[int, int]] = {}
        self._as_left = (0, 0)
        self._old_version_at: int | None = None
        try:
            self._claim()
            self._read()
        except BaseException:
            self._file.close()
            raise

    @staticmethod
    def at(name: FilePath) -> "JournalFile":
        """The one object that this process has for a file, which is created if it is missing."""
        path = Path(name).expanduser().resolve()
        if not path.parent.is_dir():
            raise FileNotFoundError(f"cannot keep the journal {name}: its folder does not exist")
        if path.exists() and not path.is_file():
            raise ValueError(f"{name} is not a qiskit-derand journal: it is not a plain file")
        with _opening:
            journal_file = _open.get(_identity(path)) if path.exists() else None
            if journal_file is None:
                journal_file = JournalFile(path)
                _open[_identity(path)] = journal_file
            else:
                journal_file._catch_up()
            return journal_file

    @property
    def path(self) -> Path:
        return self._path

    @property
    def is_open(self) -> bool:
        return not self._file.closed

    def get(self, key: str) -> Any:
        with self._lock:
            if key not in self._where:
                return None
            start, size = self._where[key]
            self._file.seek(start)
            return json.loads(self._file.read(size))

    def put(self, key: str, value: Any) -> None:
        """On disk when it returns."""
        text = json.dumps(value, allow_nan=False).encode()
        head = b'{"key": "%s", "crc32": %d, "value": ' % (
            key.encode(),
            _checksum(key.encode(), text),
        )
        with self._lock:
            self._raise_version()
            start = self._append(head + text + b"}\n")
            self._where[key] = start + len(head), len(text)

    def _raise_version(self) -> None:
        """An older release would misread what is added now, so have it refuse the file."""
        if self._old_version_at is not None:
            with self._path.open("r+b") as file:
                file.seek(self._old_version_at)
                file.write(b"%d" % _VERSION)  # one byte, so no crash can tear it
            self._old_version_at = None

    def _append(self, line: bytes) -> int:
        start, written = self._file.seek(0, os.SEEK_END), 0
        try:
            while written < len(line):
                written += self._file.write(memoryview(line)[written:])
        except OSError:  # a full disk must not leave half a line before later ones
            self._file.truncate(start)
            raise
        os.fsync(self._file.fileno())
        self._as_left = self._stamp()
        return start

    def _stamp(self) -> tuple[int, int]:
        status = os.fstat(self._file.fileno())
        return status.st_size, status.st_mtime_ns

    def _catch_up(self) -> None:
        """The lock does not stop a file from being overwritten, as when a backup is put back."""
        with self._lock:
            if self._stamp() != self._as_left:
                self._where.clear()
                self._read()

    def _claim(self) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(2**30)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise ValueError(
                f"the journal {self._path} is in use by another process; give each its own"
            ) from error

    def _read(self) -> None:
        """Index the entries. Nothing is written until the file has proved to be a journal."""
        with self._path.open("rb") as file:
            line = file.readline(_LONGEST_HEADER)
            self._old_version_at = old.start(1) if (old := _OLD_VERSION.search(line)) else None
            if _HEADER.startswith(line) and line != _HEADER:  # new, or torn as it was created
                self._append(_HEADER[len(line) :])
                return
            self._check_header(line)
            end, last, torn = len(line), line, None
            for number, line in enumerate(file, 2):
                entry = _ENTRY.fullmatch(line)
                if entry is None or _checksum(entry[1], entry[3]) != int(entry[2]):
                    torn = torn or (number if line.strip() else None)
                if torn and number > torn and b'"crc32"' in line:  # a crash tears only the last
                    raise ValueError(f"the journal {self._path} is damaged at line {torn}")
                if entry is not None and not torn:
                    self._where[entry[1].decode()] = end + entry.start(3), len(entry[3])
                if not torn:
                    end, last = end + len(line), line
        if torn:
            self._file.truncate(end)
        if not last.endswith(b"\n"):
            self._append(b"\n")
        self._as_left = self._stamp()

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line.decode("utf-8-sig"))
            is_ours = header["format"] == _FORMAT and type(header["version"]) is int
            is_ours = is_ours and header["version"] >= 1
        except (ValueError, KeyError, TypeError):
            is_ours = False
        if not is_ours:
            recoded = _FORMAT.encode() in line.replace(b"\0", b"")
            cause = "; it was edited, or saved in another encoding than UTF-8" if recoded else ""
            raise ValueError(f"{self._path} is not a qiskit-derand journal{cause}")
        if header["version"] > _VERSION:
            raise ValueError(
                f"the journal {self._path} has format version {header['version']}, newer than the "
                f"version {_VERSION} that this release reads; upgrade qiskit-derand"
            )


def _checksum(key: bytes, text: bytes) -> int:
    return zlib.crc32(text, zlib.crc32(key))


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _let_go_after_fork() -> None:
    """A child would share the lock, write beside its parent, and hold it after the parent died."""
    global _opening
    _opening = threading.Lock()
    for journal_file in list(_open.values()):
        journal_file._file.close()
    _open.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_after_fork)
