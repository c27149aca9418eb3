"""A hash table from int64 keys to non-negative int64 values, worked on a batch at a time.

A slot holds a key and its value plus one, so that a zero marks it as free. Keys below the number of slots go to the
slot of their own number: dense ids then never collide, and cost one memory access as in a plain array.
"""

from typing import Any

import numpy as np

from gpusub.index.prefetch import AHEAD, prefetch_row
from gpusub.kernels.compiling import compiled
from gpusub.kernels.subroutines import inlined

MISSING = -1
_KEY, _VALUE = 0, 1
_MAX_LOAD = 0.75
_MOVED_AT_ONCE = 1 << 18


@inlined
def _scramble(key: int) -> Any:
    """Multiplies unsigned, since the compiler may assume that signed products do not overflow."""
    bits = np.uint64(key ^ (key >> 31)) * np.uint64(0x2545F4914F6CDD1D)
    return np.int64((bits ^ (bits >> np.uint64(29))) * np.uint64(0x5851F42D4C957F2D)) >> 31


@inlined
def _first_slot(key: int, mask: int) -> int:
    return (key ^ _scramble(key & ~mask)) & mask


@inlined
def _slot_of(slots: np.ndarray, keys: np.ndarray, i: int) -> int:
    """The slot of the i-th key, or the free one in which it belongs, by double hashing."""
    key, mask = keys[i], len(slots) - 1
    prefetch_row(slots, _first_slot(keys[min(i + AHEAD, len(keys) - 1)], mask))
    slot = _first_slot(key, mask)
    while (slots[slot, _KEY] != key) & (slots[slot, _VALUE] != 0):
        slot = (slot + (_scramble(key) | 1)) & mask
    return slot


@compiled
def _add(slots: np.ndarray, keys: np.ndarray, amounts: np.ndarray) -> int:
    added = 0
    for i in range(len(keys)):
        slot = _slot_of(slots, keys, i)
        is_new = slots[slot, _VALUE] == 0
        slots[slot, _KEY] = keys[i]
        slots[slot, _VALUE] += amounts[i] + is_new
        added += is_new
    return added


@compiled
def _get(slots: np.ndarray, keys: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(keys)):
        values[i] = slots[_slot_of(slots, keys, i), _VALUE] - 1


def _int64(array: np.ndarray) -> np.ndarray:
    """The one kind of array that the functions above are compiled for."""
    return np.require(array, np.int64, ["C", "W"])


def _empty_slots(keys: int) -> np.ndarray:
    return np.zeros((1 << int(max(keys, 8) / _MAX_LOAD).bit_length(), 2), dtype=np.int64)


class IntegerTable:
    def __init__(self, expected_keys: int = 0) -> None:
        self._slots = _empty_slots(expected_keys)
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, keys: np.ndarray, amounts: np.ndarray) -> None:
        """Add each amount to its key's value, which starts at 0. Keys may repeat."""
        done = 0
        while done < len(keys):
            if self._size > _MAX_LOAD * len(self._slots):
                self._grow()
            end = done + min((len(self._slots) - self._size) // 2, _MOVED_AT_ONCE)
            self._size += _add(self._slots, _int64(keys[done:end]), _int64(amounts[done:end]))
            done = end

    def get(self, keys: np.ndarray) -> np.ndarray:
        """The value of each key, or MISSING."""
        values = np.empty(len(keys), dtype=np.int64)
        _get(self._slots, _int64(keys), values)
        return values

    def keys(self) -> np.ndarray:
        """The keys, in no particular order."""
        return self._slots[:, _KEY][self._slots[:, _VALUE] != 0]

    def _grow(self) -> None:
        old, self._slots = self._slots, _empty_slots(self._size)
        for start in range(0, len(old), _MOVED_AT_ONCE):
            block = old[start : start + _MOVED_AT_ONCE]
            block = block[block[:, _VALUE] != 0]
            _add(self._slots, _int64(block[:, _KEY]), block[:, _VALUE] - 1)
