"""Arc codes for a graph that is seen a piece at a time.

The final codes depend on all the graph's bundles. Until those are known, a bundle goes by its node in a trie of marks.
"""

from collections.abc import Iterator

import numpy as np

from gpusub.graph.bundles import Bundles, bundles_of, code_dtype
from gpusub.index.integer_table import MISSING, IntegerTable
from gpusub.index.spool import Spool

_ROOT = 0


class ArcCoder:
    def __init__(self, spool: Spool, mark_bits: int) -> None:
        self._spool = spool
        self._mark_bits = mark_bits
        self._children = IntegerTable()  # by step: parent << mark_bits | mark
        self._steps = [0]  # by node: the step that leads to it
        self._used: set[int] = set()

    def add(self, keys: np.ndarray) -> np.ndarray:
        """Note the bundles of some distinct, ascending keys, and return their arcs: the keys without marks."""
        arcs, marks = keys >> self._mark_bits, keys & (1 << self._mark_bits) - 1
        is_last = np.append(arcs[1:] != arcs[:-1], True)
        lasts = np.flatnonzero(is_last)
        nodes = np.empty(len(keys), dtype=np.int64)  # after each key's mark
        at, parents = np.append(0, lasts[:-1] + 1), np.int64(_ROOT)
        while len(at):
            nodes[at] = self._follow(parents << self._mark_bits | marks[at])
            at = at[~is_last[at]]
            at, parents = at + 1, nodes[at]
        nodes = nodes[lasts]
        self._spool.append(nodes)
        self._used.update(np.flatnonzero(np.bincount(nodes)).tolist())
        return arcs[lasts]

    def _follow(self, steps: np.ndarray) -> np.ndarray:
        nodes = self._children.get(steps)
        if len(new := np.unique(steps[nodes == MISSING])) == 0:
            return nodes
        self._children.add(new, len(self._steps) + np.arange(len(new)))
        self._steps += new.tolist()
        return self._children.get(steps)

    def _marks(self, node: int) -> list[int]:
        marks = []
        while node != _ROOT:
            node, mark = divmod(self._steps[node], 1 << self._mark_bits)
            marks.append(mark)
        return marks[::-1]

    def finish(self) -> tuple[Bundles, Iterator[np.ndarray]]:
        """`Store.arc_bundles`, and `Store.arc_codes` in pieces."""
        marks = {node: self._marks(node) for node in self._used}
        nodes = sorted(marks, key=lambda node: (len(marks[node]), marks[node]))
        codes = np.zeros(len(self._steps), dtype=code_dtype(len(nodes)))
        codes[nodes] = np.arange(len(nodes))
        pieces = (codes[piece] for piece in self._spool.drain()) if len(nodes) > 1 else iter(())
        return bundles_of([marks[node] for node in nodes]), pieces
