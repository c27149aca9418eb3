"""A short cut for the blocks that make up nearly all of a huge file: even rows of unsigned integers, and nothing else.

Any other block is left to the general readers, which also name the bad lines.
"""

import numpy as np

from gpusub.formats.text import count_lines
from gpusub.kernels.compiling import compiled

_NEWLINE, _ZERO = b"\n0"
_MOST_DIGITS = 19  # fit in uint64; the sign bit then tells whether they fit in int64


@compiled
def _scan(data: np.ndarray, prefix: np.ndarray, separator: int, out: np.ndarray) -> bool:
    """Fill out[column, row]. The data has as many newlines as `out` has rows, the last at its end.

    Positions are unsigned, which spares each access the test for a negative index.
    """
    at, one = np.uint64(0), np.uint64(1)
    for row in range(out.shape[1]):
        for byte in prefix:
            if data[at] != byte:
                return False
            at += one
        for column in range(len(out)):
            start, value = at, np.uint64(0)
            while np.uint8(data[at] ^ _ZERO) < 10:
                value = value * np.uint64(10) + np.uint64(data[at] ^ _ZERO)
                at += one
            digits, end = np.int64(at - start), separator if column < len(out) - 1 else _NEWLINE
            is_canonical = (digits == 1) | ((digits > 1) & (data[start] != _ZERO))
            if not (is_canonical & (digits <= _MOST_DIGITS) & (np.int64(value) >= 0) & (data[at] == end)):
                return False
            out[column, row] = value
            at += one
    return True


def plain_columns(data: bytes, separators: str, prefix: bytes = b"") -> np.ndarray | None:
    """int64[columns, rows], if each line is the prefix and a row of canonical integers, all separated alike."""
    first = data[len(prefix) : data.find(b"\n")]
    separator = next((mark for mark in separators.encode() if mark in first), None)
    if separator is None or not data.startswith(prefix) or not first.replace(bytes([separator]), b"").isdigit():
        return None
    width, rows = first.count(separator) + 1, count_lines(data)
    if 2 * width * rows > len(data):
        return None
    out = np.empty((width, rows), dtype=np.int64)
    return out if _scan(np.frombuffer(data, np.uint8), np.frombuffer(prefix, np.uint8), separator, out) else None
