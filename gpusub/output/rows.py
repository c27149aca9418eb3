"""Turning an array of vertices into lines of text, without a Python object for each integer."""

from collections.abc import Callable, Hashable
from functools import cache

import numpy as np

_DIGITS = 4  # in one word
_BASE = 10**_DIGITS
_CELLS_AT_ONCE = 1 << 15  # so that the temporary arrays stay in the processor's cache


@cache
def _digit_words() -> np.ndarray:
    """uint32[2 * _BASE]: each number's digits with zero bytes for its leading zeros, then with the zeros written."""
    numbers = np.arange(_BASE)[:, None]
    units = 10 ** np.arange(_DIGITS - 1, -1, -1)
    padded = (numbers // units % 10 + ord("0")).astype(np.uint8)
    return np.concatenate([padded * (numbers >= units), padded]).view(np.uint32).ravel()


class _Spellings(dict[Hashable, bytes]):
    def __init__(self, spell: Callable[[Hashable], str]) -> None:
        self._spell = spell

    def __missing__(self, name: Hashable) -> bytes:
        self[name] = self._spell(name).encode(errors="backslashreplace")
        return self[name]


class RowFormat:
    """A line is its cells, with a piece of fixed text before, between and after them. No piece has a zero byte."""

    def __init__(self, pieces: list[str], spell: Callable[[Hashable], str]) -> None:
        self._pieces = [piece.encode(errors="backslashreplace") for piece in pieces]
        self._template = b"%s".join(piece.replace(b"%", b"%%") for piece in self._pieces)
        self._spellings = _Spellings(spell)

    def lines(self, rows: np.ndarray) -> bytes:
        if rows.dtype == object or rows.size == 0 or rows.min() < 0:
            return self._template * len(rows) % tuple(map(self._spellings.__getitem__, rows.ravel().tolist()))
        step = max(_CELLS_AT_ONCE // rows.shape[1], 1)
        return b"".join(self._digit_lines(rows[start : start + step]) for start in range(0, len(rows), step))

    def _digit_lines(self, rows: np.ndarray) -> bytes:
        """Lay the lines out in fields of one width, padded with zero bytes, and then delete those."""
        digit_words = -(-len(str(rows.max())) // _DIGITS)
        piece_words = -(-max(map(len, self._pieces)) // _DIGITS)
        blank = b"".join(piece.ljust(_DIGITS * (piece_words + digit_words), b"\0") for piece in self._pieces)
        text = bytearray(blank) * len(rows)
        words = np.frombuffer(text, np.uint32).reshape(len(rows), len(self._pieces), -1)[:, :-1]
        rest = rows
        for place in range(1, digit_words):
            higher = rest // _BASE
            words[:, :, -place] = _digit_words().take(rest - (higher - (higher > 0)) * _BASE)
            rest = higher
        words[:, :, piece_words] = _digit_words().take(rest)
        words[:, :, -1][rows == 0] = np.frombuffer(b"0\0\0\0", np.uint32)
        return bytes(text).translate(None, b"\0")
