"""A compiled pass over a block of a table whose chosen columns are all integers."""

import numpy as np

from gpusub.formats.layout import Layout
from gpusub.formats.text import count_lines
from gpusub.kernels.compiling import compiled
from gpusub.kernels.subroutines import inlined

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PERCENT, _MINUS, _SLASH, _ZERO, _NINE, _BACKTICK, _BRACE = b'\t\n "#%-/09`{'
_FAILED = -1
_UNREAD = -1
_TENTH_OF_LARGEST = (2**63 - 1) // 10


@inlined
def _after_padding(data: np.ndarray, i: int, delimiter: int) -> int:
    while (data[i] == _SPACE or data[i] == _TAB) and (data[i] != delimiter or delimiter == _SPACE):
        i += 1
    return i


@inlined
def _integer(data: np.ndarray, i: int) -> tuple[int, int]:
    """The end and the value of the canonical integer that starts here, or _FAILED."""
    first = i + 1 if data[i] == _MINUS else i
    end, value = first, 0
    while _ZERO <= data[end] <= _NINE:
        if value >= _TENTH_OF_LARGEST:
            return _FAILED, 0
        value = 10 * value + data[end] - _ZERO
        end += 1
    if end == first or (data[first] == _ZERO and end > i + 1):
        return _FAILED, 0
    return end, -value if first > i else value


@inlined
def _after_other(data: np.ndarray, i: int, delimiter: int) -> int:
    """The end of a cell that is not read, or _FAILED if it may start a quotation, a comment or a dictionary."""
    if data[i] == _PERCENT or data[i] == _SLASH or data[i] == _BACKTICK or data[i] == _BRACE:
        return _FAILED
    while data[i] != delimiter and data[i] != _NEWLINE and not (delimiter == _SPACE and data[i] == _TAB):
        if data[i] == _QUOTE or data[i] == _HASH or data[i] < _SPACE or (data[i] > 127 and delimiter == _SPACE):
            return _FAILED
        i += 1
    return i


@compiled
def _scan(data: np.ndarray, delimiter: int, slots: np.ndarray, out: np.ndarray) -> int:
    """Put cell c of each row into out[slots[c]], and return the rows or _FAILED. A newline ends the data."""
    i = rows = 0
    while i < len(data):
        if data[i] == _NEWLINE:
            i += 1
            continue
        for cell in range(len(slots)):
            start = _after_padding(data, i, delimiter)
            if slots[cell] == _UNREAD:
                end = _after_other(data, start, delimiter)
            else:
                end, out[slots[cell], rows] = _integer(data, start)
            if end == _FAILED or (end == start and delimiter == _SPACE):
                return _FAILED
            i = _after_padding(data, end, delimiter)
            if cell == len(slots) - 1:
                if data[i] != _NEWLINE:
                    return _FAILED
            elif delimiter == _SPACE:
                if i == end:
                    return _FAILED
            elif data[i] == delimiter:
                i += 1
            else:
                return _FAILED
        rows += 1
    return rows


def scan_integers(data: bytes, layout: Layout) -> list[np.ndarray] | None:
    """As `parse_carefully`, or None if the block has anything but even rows with integers in the chosen columns."""
    columns, delimiter = layout.columns, layout.dialect.delimiter
    if max(columns) >= layout.width or len(set(columns)) < len(columns) or delimiter == "-":
        return None
    slots = np.full(layout.width, _UNREAD, dtype=np.int64)
    slots[list(columns)] = range(len(columns))
    out = np.empty((len(columns), count_lines(data)), dtype=np.int64)
    rows = _scan(np.frombuffer(data, np.uint8), ord(delimiter), slots, out)
    return None if rows == _FAILED else list(out[:, :rows])
