"""JSON data with all its arrays moved into one compressed block, where they take far less room.

Each array stays in place as its `dtype` and `shape`, with the number of its `part` in the block.
A part holds the array's lowest bytes, then the next ones, up to the last that are not all zero.
"""

import base64
import json
import zlib
from typing import Any

import numpy as np

from ..support.storage import decode_array, encode_array

_ARRAY, _PACKED_ARRAY = {"dtype", "shape", "zlib_base64"}, {"dtype", "shape", "part"}
_WORTH_PACKING = 8000
"""Characters of JSON. Less would shrink little, and slow the quickest calls."""


def packed(data: Any) -> dict[str, Any]:
    """`data` may hold arrays as `encode_array` gives them. Equal ones are stored once."""
    numbers: dict[tuple[str, str], int] = {}
    parts: list[tuple[int, bool]] = []
    compressor, block = zlib.compressobj(4), []

    def moved(array: dict[str, Any]) -> dict[str, Any]:
        key = array["dtype"], array["zlib_base64"]
        if key not in numbers:
            numbers[key] = len(parts)
            planes, as_steps = _planes(decode_array(array).ravel())
            parts.append((planes.size, as_steps))
            block.append(compressor.compress(planes.tobytes()))
        return {"dtype": array["dtype"], "shape": array["shape"], "part": numbers[key]}

    rest = _mapped(data, _ARRAY, moved)
    text = base64.b64encode(b"".join([*block, compressor.flush()])).decode()
    return {"packed": rest, "parts": parts, "zlib_base64": text}


def packed_if_long(data: Any) -> Any:
    return packed(data) if len(json.dumps(data)) > _WORTH_PACKING else data


def unpacked(saved: Any) -> Any:
    """The inverse of `packed`. Other data come back as they are."""
    if not isinstance(saved, dict) or "packed" not in saved:
        return saved
    block = np.frombuffer(zlib.decompress(base64.b64decode(saved["zlib_base64"])), np.uint8)
    parts = np.split(block, np.cumsum([size for size, _ in saved["parts"]], dtype=int))

    def restored(array: dict[str, Any]) -> dict[str, Any]:
        dtype, planes = np.dtype(array["dtype"]), parts[array["part"]]
        by_item = np.zeros((np.prod(array["shape"], dtype=int), dtype.itemsize), np.uint8)
        if planes.size:
            by_item[:, : planes.size // len(by_item)] = planes.reshape(-1, len(by_item)).T
        if saved["parts"][array["part"]][1]:
            steps = by_item.view("<u8").ravel()
            by_item = np.cumsum((steps >> 1) ^ -(steps & 1), dtype="<u8").view(np.uint8)
        return encode_array(by_item.view(dtype).reshape(array["shape"]))

    return _mapped(saved["packed"], _PACKED_ARRAY, restored)


def _planes(items: np.ndarray) -> tuple[np.ndarray, bool]:
    """Integers that mostly rise are stored as their steps: 0, -1, 1, -2 as 0, 1, 2, 3."""
    as_steps = False
    if items.dtype.str in ("<i8", "<u8"):
        steps = np.diff(items.view("<i8"), prepend=0)
        if as_steps := bool(3 * np.count_nonzero(steps > 0) > 2 * len(steps)):
            items = ((steps << 1) ^ (steps >> 63)).astype("<i8")
    planes = items.view(np.uint8).reshape(-1, items.itemsize).T
    return planes[: max(np.flatnonzero(planes.any(axis=1)), default=-1) + 1], as_steps


def _mapped(data: Any, keys: set[str], change: Any) -> Any:
    """With `change` applied to each dict that has just these keys."""
    if isinstance(data, dict):
        if data.keys() == keys:
            return change(data)
        return {name: _mapped(value, keys, change) for name, value in data.items()}
    if isinstance(data, list | tuple):
        return [_mapped(each, keys, change) for each in data]
    return data
