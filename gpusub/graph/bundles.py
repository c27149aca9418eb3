"""Directions, edge labels and parallel edges, folded into one small code per arc.

A *mark* describes one edge as seen from one of its ends: `3 * edge label id + direction`. A *bundle* is the set of
marks between two vertices, or of the loops at one. A graph has few distinct bundles, and a *code* numbers them.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

UNDIRECTED, OUTGOING, INCOMING = 0, 1, 2
DIRECTIONS = 3


class Bundles(NamedTuple):
    """Distinct, non-empty bundles, ordered by size and then by their marks."""

    offsets: np.ndarray  # int64[codes + 1]
    marks: np.ndarray  # int64: the bundle with code c is marks[offsets[c]:offsets[c + 1]], ascending

    @property
    def num_codes(self) -> int:
        return len(self.offsets) - 1

    def edges(self, code: int) -> list[tuple[int, int]]:
        """The (edge label id, direction) pairs of one bundle."""
        return [divmod(mark, DIRECTIONS) for mark in self.marks[self.offsets[code] : self.offsets[code + 1]].tolist()]


def bundles_of(mark_sets: list[list[int]]) -> Bundles:
    """The table of the given bundles, which must already be in order."""
    offsets = np.cumsum([0, *map(len, mark_sets)], dtype=np.int64)
    return Bundles(offsets, np.fromiter(chain.from_iterable(mark_sets), dtype=np.int64))


def code_dtype(num_codes: int) -> np.dtype:
    """The narrowest unsigned type that holds every code."""
    return np.min_scalar_type(max(num_codes - 1, 0))


def bundle_marks(keys: np.ndarray, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray, Bundles]:
    """Group marks by key: the distinct keys in ascending order, the code of each one's bundle, and the table."""
    order = np.lexsort((marks, keys))
    keys, marks = keys[order], marks[order]
    fresh = np.ones(len(keys), dtype=bool)
    fresh[1:] = (keys[1:] != keys[:-1]) | (marks[1:] != marks[:-1])
    keys, marks = keys[fresh], marks[fresh]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    sizes = np.diff(starts, append=len(keys))
    codes = np.empty(len(starts), dtype=np.int64)
    table: list[list[int]] = []
    for size in np.unique(sizes).tolist():
        chosen = np.flatnonzero(sizes == size)
        rows = marks[starts[chosen, None] + np.arange(size)]
        distinct, numbers = np.unique(rows, axis=0 if size > 1 else None, return_inverse=True)
        codes[chosen] = len(table) + numbers.reshape(-1)
        table.extend(distinct.reshape(-1, size).tolist())
    return keys[starts], codes, bundles_of(table)
