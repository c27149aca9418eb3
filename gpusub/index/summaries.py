"""Each vertex's signature and largest neighbour degree, from rows that are streamed once."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpusub.index.overlap import consume_behind
from gpusub.index.prefetch import AHEAD, prefetch_row
from gpusub.kernels.compiling import compiled
from gpusub.kernels.signatures import signature_width
from gpusub.kernels.tracing import traced

_DEGREE, _LABEL = 0, 1


class Summaries(NamedTuple):
    signatures: np.ndarray  # as in Store
    max_neighbor_degrees: np.ndarray


@compiled
def _summarize(first: int, last: int, rows: np.ndarray, facts: np.ndarray, width: int, out: Summaries) -> None:
    """`rows` holds those of the vertices from first to last - 1, and `facts` a degree and a label for every vertex."""
    arc = 0
    for v in range(first, last):
        signature, largest, previous, run = 0, 0, -1, 0
        for _ in range(facts[v, _DEGREE]):
            prefetch_row(facts, rows[min(arc + AHEAD, len(rows) - 1)])
            label = facts[rows[arc], _LABEL]
            run = min((run + 1) * (label == previous), width - 1)
            signature |= (1 << run) << (label * width & 63)
            largest = max(largest, facts[rows[arc], _DEGREE])
            previous = label
            arc += 1
        out.signatures[v] = signature
        out.max_neighbor_degrees[v] = largest


def row_ranges(offsets: np.ndarray, size: int) -> list[tuple[int, int]]:
    """Cut the vertices into ranges with at most `size` arcs, or one row."""
    ranges, first = [], 0
    while first < len(offsets) - 1:
        last = max(int(offsets.searchsorted(offsets[first] + size, "right")) - 1, first + 1)
        ranges.append((first, last))
        first = last
    return ranges


@traced("index: summaries")
def summarize(
    offsets: np.ndarray, label_starts: np.ndarray, pieces: Iterable[tuple[int, int, np.ndarray]]
) -> Summaries:
    """A piece is a range of vertices and their rows."""
    n, num_labels = len(offsets) - 1, len(label_starts) - 1
    facts = np.empty((n, 2), dtype=np.int32)  # side by side, so that a neighbour costs one cache miss
    facts[:, _DEGREE] = np.diff(offsets)
    facts[:, _LABEL] = np.repeat(np.arange(num_labels, dtype=np.int32), np.diff(label_starts))
    summaries = Summaries(np.empty(n, dtype=np.int64), np.empty(n, dtype=np.int32))
    width = signature_width(num_labels)
    consume_behind(pieces, lambda piece: _summarize(*piece, facts, width, summaries), threads=2)
    return summaries
