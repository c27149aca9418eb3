"""Patterns and queries in the data graph's terms: what each vertex and each edge accepts.

Directions, edge labels and parallel edges all become the set of the data's arc codes that an edge accepts. A query
contains a pattern wherever it accepts no more than the pattern does.
"""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusub.kernels.layouts import NONE, UNRESTRICTED, Constraints

ALL = -1  # the set of all codes; any other set is an integer with a bit for each member
_ONLY_LABEL = re.compile(r'\[\[([0-9]{1,10})\],"')


class Kind(NamedTuple):
    """What a vertex accepts."""

    labels: tuple[int, ...] | None  # data label ids, or None for all
    loops: int  # a set of loop codes

    def covers(self, other: "Kind") -> bool:
        if other.loops & ~self.loops:
            return False
        return self.labels is None or (other.labels is not None and set(other.labels) <= set(self.labels))

    @property
    def label(self) -> int:
        """Its only label, or NONE."""
        return self.labels[0] if self.labels and len(self.labels) == 1 else NONE


class Step(NamedTuple):
    """A vertex of a pattern, with its edges from earlier ones."""

    kind: Kind
    edges: tuple[tuple[int, int], ...]  # (the earlier vertex, the set of codes that the arc from it accepts)


Pattern = tuple[Step, ...]


def encode(pattern: Pattern) -> str:
    steps = [[kind.labels, hex(kind.loops), [[u, hex(codes)] for u, codes in edges]] for kind, edges in pattern]
    return json.dumps(steps, separators=(",", ":"))


def decode(text: str) -> Pattern:
    """Raises ValueError or TypeError if the text is no pattern."""
    pattern = tuple(
        Step(
            Kind(None if labels is None else tuple(map(int, labels)), int(loops, 16)),
            tuple((int(u), int(codes, 16)) for u, codes in edges),
        )
        for labels, loops, edges in json.loads(text)
    )
    if not pattern or any(not 0 <= u < w for w, step in enumerate(pattern) for u, _ in step.edges):
        raise ValueError("not a pattern")
    return pattern


def labels_in(text: str) -> frozenset[int]:
    """The labels of an encoded pattern's vertices that accept only one, much more quickly than by decoding it."""
    return frozenset(map(int, _ONLY_LABEL.findall(text)))


def _code_sets(kinds: np.ndarray, accepts: np.ndarray, num_codes: int, items: int) -> list[int]:
    if not len(kinds):
        return [ALL] * items
    rows = accepts.reshape(-1, num_codes) if num_codes else np.zeros((kinds.max() + 1, 0), np.uint8)
    sets = [ALL if row.all() else int.from_bytes(np.packbits(row, bitorder="little"), "little") for row in rows]
    return [sets[kind] for kind in kinds.tolist()]


def _permitted_labels(query: Constraints, label_starts: np.ndarray, first: int, last: int, base: int) -> np.ndarray:
    """The labels of which a query vertex permits some data vertex."""
    low, high = label_starts.searchsorted([first, last - 1], side="right") - 1
    labels = np.arange(low, high + 1)
    if base == UNRESTRICTED:
        return labels
    words = query.allowed[base + (first >> 6) : base + (last + 63 >> 6)]
    flags = np.unpackbits(words.view(np.uint8), bitorder="little")[first & 63 :][: last - first]
    return labels[np.maximum.reduceat(flags, np.maximum(label_starts[labels] - first, 0)) != 0]


def _label_sets(query: Constraints, label_starts: np.ndarray) -> list[tuple[int, ...] | None]:
    labels = query.labels.tolist()
    if NONE not in labels:
        return [(label,) for label in labels]
    bases = query.allowed_base.tolist() or [UNRESTRICTED] * len(labels)
    spans = list(zip(query.first.tolist(), query.last.tolist(), bases, strict=True))
    found = {span: tuple(_permitted_labels(query, label_starts, *span).tolist()) for span in set(spans)}
    return [None if len(found[span]) == len(label_starts) - 1 > 1 else found[span] for span in spans]


class Outline:
    """A query, ready for patterns to be placed in it. Sets of its vertices are integers, with a bit for each."""

    def __init__(self, kinds: list[Kind], rows: list[dict[int, int]]) -> None:
        self.kinds = kinds
        self.rows = rows  # rows[u][w]: the codes that the arc from u to w accepts
        self.labels = [kind.label for kind in kinds]
        self.everything = (1 << len(kinds)) - 1
        self.by_kind: dict[Kind, int] = {}
        for u, kind in enumerate(kinds):
            self.by_kind[kind] = self.by_kind.get(kind, 0) | 1 << u
        self._fitting: dict[Kind, int] = {}
        self._branching: dict[int, int] = {}
        self._adjacent: dict[int, list[int]] = {}

    @classmethod
    def of_query(cls, query: Constraints, label_starts: np.ndarray) -> "Outline":
        offsets, neighbors = query.offsets.tolist(), query.neighbors.tolist()
        n = len(offsets) - 1
        codes = _code_sets(query.arc_kinds, query.arc_accepts, query.num_arc_codes, len(neighbors))
        loops = _code_sets(query.loop_kinds, query.loop_accepts, query.num_loop_codes, n)
        arcs = list(zip(neighbors, codes, strict=True))
        rows = [dict(arcs[offsets[u] : offsets[u + 1]]) for u in range(n)]
        return cls(list(map(Kind, _label_sets(query, label_starts), loops)), rows)

    @classmethod
    def of_pattern(cls, pattern: Pattern) -> "Outline":
        """A pattern keeps the codes of each edge in one direction. In the other it claims nothing."""
        rows: list[dict[int, int]] = [{} for _ in pattern]
        for w, step in enumerate(pattern):
            for u, codes in step.edges:
                rows[u][w], rows[w][u] = codes, ALL
        return cls([step.kind for step in pattern], rows)

    def pattern(self, order: Sequence[int]) -> Pattern:
        """The whole query as a pattern whose vertex i is order[i]."""
        rank, rows = {u: place for place, u in enumerate(order)}, self.rows
        return tuple(
            Step(self.kinds[w], tuple(sorted([(rank[u], rows[u][w]) for u in rows[w] if rank[u] < place])))
            for place, w in enumerate(order)
        )

    def fitting(self, kind: Kind) -> int:
        """The vertices that accept no more than a kind does."""
        if kind not in self._fitting:
            self._fitting[kind] = sum(members for own, members in self.by_kind.items() if kind.covers(own))
        return self._fitting[kind]

    def branching(self, degree: int) -> int:
        """The vertices with so many neighbours or more."""
        if degree not in self._branching:
            self._branching[degree] = sum([1 << u for u, row in enumerate(self.rows) if len(row) >= degree])
        return self._branching[degree]

    def adjacent(self, codes: int) -> list[int]:
        """For each vertex, the ends of its arcs that accept no more than these codes."""
        if codes not in self._adjacent:
            self._adjacent[codes] = [sum([1 << w for w, own in row.items() if not own & ~codes]) for row in self.rows]
        return self._adjacent[codes]
