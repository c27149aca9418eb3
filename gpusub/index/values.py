"""Vertex names and labels as bytes, without pickle.

A string is stored as its UTF-8. Any other value is stored as the byte 0xFF, which UTF-8 never holds, and then JSON.
"""

import json
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from gpusub.errors import InputError
from gpusub.graph.edge_list import object_array

_JSON = b"\xff"
Fallback = Callable[[Any], Any]


def refuse(value: Any) -> NoReturn:
    raise InputError(
        f"an index cannot hold the {type(value).__name__} {value!r}: "
        "names and labels must be strings, numbers, bytes, or tuples or sets of those"
    )


def describe(value: Any) -> dict[str, str]:
    """A stand-in for a value that cannot be stored, good enough for a fingerprint."""
    return {"repr": repr(value)}


def _to_json(value: Any, fallback: Fallback) -> Any:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [_to_json(item, fallback) for item in value]
    if isinstance(value, frozenset):
        return {"set": sorted((_to_json(item, fallback) for item in value), key=json.dumps)}
    return {"bytes": value.hex()} if isinstance(value, bytes) else fallback(value)


def _from_json(value: Any) -> Hashable:
    if isinstance(value, list):
        return tuple(map(_from_json, value))
    if isinstance(value, dict):
        return frozenset(map(_from_json, value["set"])) if "set" in value else bytes.fromhex(value["bytes"])
    return value


def _encode(value: Any, fallback: Fallback) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="surrogatepass")
    return _JSON + json.dumps(_to_json(value, fallback)).encode()


def _decode(data: bytes) -> Hashable:
    return _from_json(json.loads(data[1:])) if data.startswith(_JSON) else data.decode(errors="surrogatepass")


def pack(values: Sequence[Any] | np.ndarray, fallback: Fallback = refuse) -> tuple[np.ndarray, np.ndarray]:
    """uint8 data and int64[values + 1] offsets; or, for an int64 array, the array itself and no offsets."""
    if isinstance(values, np.ndarray) and values.dtype == np.int64:
        return values, np.empty(0, dtype=np.int64)
    if isinstance(values, PackedValues):
        return values.data, values.offsets
    data = bytearray()
    offsets = np.zeros(len(values) + 1, dtype=np.int64)
    for number, value in enumerate(values, 1):
        data += _encode(value, fallback)
        offsets[number] = len(data)
    return np.frombuffer(data, dtype=np.uint8), offsets


def pack_labels(values: Sequence[Hashable], fallback: Fallback = refuse) -> tuple[np.ndarray, np.ndarray]:
    """As `pack`, with labels that are all integers stored as such."""
    integers = all(type(value) is int and -(2**63) <= value < 2**63 for value in values)
    return pack(np.array(values, dtype=np.int64) if integers else values, fallback)


class PackedValues:
    """Stands in for a one-dimensional array of objects, and decodes only the items that are asked for."""

    dtype = np.dtype(object)

    def __init__(self, data: np.ndarray, offsets: np.ndarray) -> None:
        self.data = data
        self.offsets = offsets

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def _item(self, position: int) -> Hashable:
        return _decode(self.data[self.offsets[:-1][position] : self.offsets[1:][position]].tobytes())

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return self._item(int(index))
        if isinstance(index, slice):
            return object_array(self.tolist())[index]
        index = np.asarray(index)
        index = np.flatnonzero(index) if index.dtype == bool else index.astype(np.int64, copy=False)
        distinct, inverse = np.unique(index, return_inverse=True)
        return object_array([self._item(position) for position in distinct.tolist()])[inverse].reshape(index.shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:]

    def tolist(self) -> list[Hashable]:
        data = self.data.tobytes()
        return [_decode(data[start:end]) for start, end in pairwise(self.offsets.tolist())]


def unpack(data: np.ndarray, offsets: np.ndarray) -> np.ndarray | PackedValues:
    """The inverse of `pack`."""
    return PackedValues(data, offsets) if len(offsets) else data
