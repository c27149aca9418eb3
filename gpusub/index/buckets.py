"""An external sort of arcs: they are dealt to files by ranges of source ids, and each file is sorted in memory.

An arc is one int64 key: its source counted from the bucket's first, then its target, then its mark (see
graph/bundles.py). So a plain sort of integers orders directed and labelled arcs too.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpusub.graph.bundles import DIRECTIONS, INCOMING, OUTGOING, UNDIRECTED
from gpusub.index.overlap import map_ahead
from gpusub.kernels.compiling import compiled
from gpusub.kernels.subroutines import inlined

Sort = Callable[[np.ndarray], None]  # in place
_ID_BITS = 32
_ID_MASK = (1 << _ID_BITS) - 1


class KeyLayout(NamedTuple):
    target_bits: int
    mark_bits: int  # 0 if all arcs have the same mark
    forward: int  # the direction of an edge as seen from its source
    backward: int  # and from its target


def key_layout(num_vertices: int, num_edge_labels: int, directed: bool) -> KeyLayout:
    forward, backward = (OUTGOING, INCOMING) if directed else (UNDIRECTED, UNDIRECTED)
    largest_mark = DIRECTIONS * (num_edge_labels - 1) + backward
    return KeyLayout(num_vertices.bit_length(), largest_mark.bit_length(), forward, backward)


def bucket_starts(records: np.ndarray, capacity: int, layout: KeyLayout) -> np.ndarray:
    """Cut the ids into ranges with at most `capacity` records, or one vertex, whose keys fit in 63 bits."""
    widest = 1 << (63 - layout.target_bits - layout.mark_bits)
    totals = np.cumsum(records)
    starts = [0]
    while (start := starts[-1]) < len(records):
        end = int(totals.searchsorted(totals[start] - records[start] + capacity, "right"))
        starts.append(min(max(end, start + 1), start + widest))
    return np.array(starts, dtype=np.int64)


@inlined
def _put(
    keys: np.ndarray, cursors: np.ndarray, starts: np.ndarray, layout: KeyLayout, source: int, target: int, mark: int
) -> None:
    bucket = source >> _ID_BITS
    arc = ((source & _ID_MASK) - starts[bucket]) << layout.target_bits | target & _ID_MASK
    keys[cursors[bucket]] = arc << layout.mark_bits | mark
    cursors[bucket] += 1


@compiled
def _deal(
    ends: np.ndarray, labels: np.ndarray, starts: np.ndarray, layout: KeyLayout, cursors: np.ndarray, keys: np.ndarray
) -> None:
    """A counting sort by bucket of both arcs of each record. The cursors start at 0, and stop at the buckets' ends."""
    for address in ends:
        cursors[(address >> _ID_BITS) + 1] += 1
    for bucket in range(1, len(cursors)):
        cursors[bucket] += cursors[bucket - 1]
    for record in range(len(labels)):
        source, target, mark = ends[2 * record], ends[2 * record + 1], DIRECTIONS * labels[record]
        _put(keys, cursors, starts, layout, source, target, mark + layout.forward)
        _put(keys, cursors, starts, layout, target, source, mark + layout.backward)


def without_repeats(ascending: np.ndarray) -> np.ndarray:
    fresh = np.ones(len(ascending), dtype=bool)
    np.not_equal(ascending[1:], ascending[:-1], out=fresh[1:])
    return ascending if fresh.all() else ascending[fresh]


def ids_of(addresses: np.ndarray) -> np.ndarray:
    return addresses & _ID_MASK


class Buckets:
    def __init__(self, folder: Path, starts: np.ndarray, capacity: int, layout: KeyLayout) -> None:
        folder.mkdir()
        self.layout = layout
        self.num_vertices = int(starts[-1])
        self._folder = folder
        self._starts = starts
        self._capacity = capacity

    def addresses(self) -> np.ndarray:
        """For each vertex id, its bucket and itself in one integer, so that one look-up by name finds both."""
        addresses = np.arange(self.num_vertices)
        for bucket, (start, end) in enumerate(pairwise(self._starts.tolist())):
            addresses[start:end] |= bucket << _ID_BITS
        return addresses

    def add(self, ends: np.ndarray, labels: np.ndarray) -> None:
        """Store records other than loops: the addresses of source and target in turn, and an edge label id for each."""
        cursors, keys = np.zeros(len(self._starts), dtype=np.int64), np.empty(len(ends), dtype=np.int64)
        _deal(ends, labels, self._starts, self.layout, cursors, keys)
        for bucket, (start, end) in enumerate(pairwise([0, *cursors[:-1].tolist()])):
            if start < end:
                with (self._folder / str(bucket)).open("ab") as file:
                    file.write(keys[start:end].data)

    def drain(self, sort: Sort, size: int) -> Iterator[tuple[int, np.ndarray]]:
        """The distinct keys in order, about `size` at a time, with the id from which their sources are counted.

        All the marks of an arc come together.
        """
        marks = (1 << self.layout.mark_bits) - 1
        firsts = self._starts[:-1].tolist()
        in_order = map_ahead(lambda bucket: self._take_sorted(self._folder / str(bucket), sort), range(len(firsts)))
        for first, keys in zip(firsts, in_order, strict=True):
            start = 0
            while start < len(keys):
                end = int(keys.searchsorted(keys[min(start + size, len(keys)) - 1] | marks, "right"))
                yield first, without_repeats(keys[start:end])
                start = end

    def _take_sorted(self, path: Path, sort: Sort) -> np.ndarray:
        """Only a single vertex can overfill a bucket. Its repeats are dropped as it is read, which bounds the rest."""
        keys = np.empty(0, dtype=np.int64)
        if path.exists():
            with path.open("rb") as file:
                while len(more := np.fromfile(file, np.int64, max(self._capacity, len(keys)))):
                    keys = np.concatenate([without_repeats(keys), more]) if len(keys) else more
                    sort(keys)
            path.unlink()
        return keys
