"""Versioned JSON documents: written atomically, checked on reading, never pickled."""

import base64
import hashlib
import json
import os
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

_Loaded = TypeVar("_Loaded")

FilePath = str | os.PathLike[str]

_DTYPES = ("|u1", "<u8", "<i8", "<f8")


class UnknownContent(ValueError):
    """A file is sound, but holds something that this release does not know."""


def encode_array(array: np.ndarray) -> dict[str, Any]:
    """An array as JSON data, bit for bit."""
    array = array.astype(array.dtype.newbyteorder("<") if array.dtype.kind != "i" else "<i8")
    data = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "zlib_base64": data}


def decode_array(data: dict[str, Any]) -> np.ndarray:
    if data["dtype"] not in _DTYPES:
        raise ValueError(f"unknown array type {data['dtype']!r}")
    raw = zlib.decompress(base64.b64decode(data["zlib_base64"], validate=True))
    return np.frombuffer(raw, data["dtype"]).reshape(data["shape"]).copy()


def dumps(kind: str, version: int, content: dict[str, Any]) -> str:
    """A document that names its format and carries a checksum of its content."""
    header = {"format": f"qiskit-derand {kind}", "version": version, "sha256": _checksum(content)}
    return json.dumps({**header, "content": content}, allow_nan=False) + "\n"


def loads(
    text: str | bytes, kind: str, version: int, build: Callable[[Any], _Loaded], source: str
) -> _Loaded:
    """Check a document and `build` its content. `version` is the newest one understood."""
    try:
        document = json.loads(text)
    except ValueError as error:
        raise ValueError(f"{source} is damaged or not a {kind} file: bad JSON ({error})") from error
    if not isinstance(document, dict) or document.get("format") != f"qiskit-derand {kind}":
        raise ValueError(f"{source} is not a qiskit-derand {kind} file")
    found = document.get("version")
    if type(found) is not int or found < 1:
        raise ValueError(f"{source} is damaged: its format version is {found!r}")
    if found > version:
        raise ValueError(
            f"{source} has format version {found}, newer than the version {version} that this "
            "release reads; upgrade qiskit-derand"
        )
    if _checksum(document.get("content")) != document.get("sha256"):
        raise ValueError(f"{source} is damaged: its content does not match its checksum")
    try:
        return build(document["content"])
    except UnknownContent as error:
        raise ValueError(f"{source} {error}") from error
    except (KeyError, IndexError, TypeError, ValueError, zlib.error) as error:
        raise ValueError(f"{source} is damaged: {error!r}") from error


def write_atomically(path: FilePath, text: str) -> None:
    """Replace the file in one step, so that a crash leaves the old content or the new."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: the folder {target.parent} does not exist")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
