"""Symmetry breaking: order constraints that keep one embedding from each class under the query's automorphisms.

After Grochow and Kellis, "Network Motif Discovery Using Subgraph Enumeration and Symmetry-Breaking" (RECOMB 2007):
each vertex u must have a smaller image than the rest of its orbit under the automorphisms that fix all vertices before
u. The sizes of those orbits multiply to the order of the group, so the group is never listed.
"""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise, repeat
from math import factorial
from typing import NamedTuple

from gpusub.graph.store import Store
from gpusub.matching.automorphisms import AutomorphismSearch, keeps_arcs
from gpusub.matching.partition import Partition, Rows


class Symmetry(NamedTuple):
    """The number of automorphisms, and the constraints that break them."""

    group_order: int
    less_than: list[tuple[int, int]]  # image(a) < image(b). Sorted; a < b, and no b occurs twice, so this is a forest


class _Orbits:
    """The orbits under the automorphisms found so far: a union-find whose members share their orbit's list."""

    def __init__(self, num_vertices: int) -> None:
        self.of = [[u] for u in range(num_vertices)]

    def join(self, u: int, w: int) -> None:
        small, large = sorted((self.of[u], self.of[w]), key=len)
        if small is not large:
            large += small
            for x in small:
                self.of[x] = large


def _vertex_colors(store: Store, colors: Sequence[int] | None) -> list[Hashable]:
    """What an automorphism must keep at each vertex. The signature sums up the neighbours' labels, for a head start."""
    labels: list[int] = []
    for label, (start, end) in enumerate(pairwise(store.label_starts.tolist())):
        labels += [label] * (end - start)
    loops = store.loop_codes.tolist() or repeat(0)
    return list(zip(labels, store.signatures.tolist(), loops, repeat(0) if colors is None else colors, strict=False))


def _rows(store: Store, check: Callable[[], None]) -> Rows:
    rows = []
    for start, end in pairwise(store.offsets.tolist()):
        check()
        codes = store.arc_codes[start:end].tolist() if len(store.arc_codes) else repeat(0)
        rows.append(dict(zip(store.neighbors[start:end].tolist(), codes, strict=False)))
    return rows


def _are_twins(rows: Rows, members: list[int], check: Callable[[], None]) -> bool:
    """Whether these vertices of one cell can be permuted freely, with all others fixed."""
    for u, w in pairwise(members):
        check()
        if not keeps_arcs(rows, {u: w, w: u}):
            return False
    return True


def _stabilizer_chain(rows: Rows, partition: Partition, vertices: list[int], check: Callable[[], None]) -> Symmetry:
    """Fix the vertices in turn, then release them in reverse, so that each level reuses the orbits below it."""
    levels = []
    for u in vertices:
        if len(partition.cells[partition.cell_of[u]]) > 1:
            levels.append((u, len(partition.cells)))
            deque(partition.individualize(u), maxlen=0)
    search, orbits = AutomorphismSearch(rows, partition), _Orbits(len(rows))
    group_order = 1
    predecessor: dict[
        int, int
    ] = {}  # the last vertex in whose orbit each lies; the earlier ones follow by transitivity
    for u, num_cells in reversed(levels):
        search.undo(num_cells)
        unreachable: set[int] = set()
        for w in sorted(partition.cells[partition.cell_of[u]].difference(orbits.of[u])):
            if orbits.of[w] is orbits.of[u] or not unreachable.isdisjoint(orbits.of[w]):
                continue
            check()
            moves = search.find(u, w)
            if moves is None:
                unreachable.add(w)
                continue
            for x, image in moves.items():
                orbits.join(x, image)
        group_order *= len(orbits.of[u])
        predecessor.update({w: u for w in orbits.of[u] if w != u and w not in predecessor})
    return Symmetry(group_order, [(u, w) for w, u in predecessor.items()])


def break_symmetry(
    store: Store, colors: Sequence[int] | None = None, *, check: Callable[[], None] = lambda: None
) -> Symmetry:
    """The symmetry of a query, whose automorphisms keep labels, loops, arc codes and `colors` (by vertex id).

    `check` is called often, and may raise to give up.
    """
    vertex_colors = _vertex_colors(store, colors)
    if len(set(vertex_colors)) == len(vertex_colors):
        return Symmetry(1, [])
    rows = _rows(store, check)
    partition = Partition(rows, vertex_colors, check)
    deque(partition.refine(range(len(partition.cells))), maxlen=0)
    group_order = 1
    less_than: list[tuple[int, int]] = []
    entangled: list[int] = []
    for members in [sorted(cell) for cell in partition.cells if len(cell) > 1]:
        if _are_twins(rows, members, check):
            group_order *= factorial(len(members))
            less_than += pairwise(members)
        else:
            entangled += members
    if entangled:
        rest = _stabilizer_chain(rows, partition, sorted(entangled), check)
        group_order *= rest.group_order
        less_than += rest.less_than
    return Symmetry(group_order, sorted(less_than))
