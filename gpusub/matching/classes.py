"""How a search treats the classes of embeddings under the query's automorphisms.

The automorphisms act freely, so every class has as many embeddings as the group has elements. A search can visit one
embedding of each class, or all of them and divide, or anything between.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from math import factorial, prod
from typing import NamedTuple

import numpy as np

from gpusub.graph.store import Store
from gpusub.host.state import Strategy

MAX_CLOSED = 400  # query vertices up to which implied pairs are added; they help a search that takes another order


class Classes(NamedTuple):
    pairs: tuple[tuple[int, int], ...] = ()  # the search visits only embeddings with slot(a) > slot(b)
    broken: int = 1  # each embedding that it visits stands for this many
    group_order: int = 1

    def constrain(self, strategy: Strategy, n: int) -> None:
        if self.pairs:
            entries = np.array(sorted([(a, b, 1) for a, b in self.pairs] + [(b, a, -1) for a, b in self.pairs]))
            strategy.order_offsets = entries[:, 0].searchsorted(np.arange(n + 1))
            strategy.ordered_with, strategy.order_signs = entries[:, 1], entries[:, 2]


def _closure(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    later: dict[int, set[int]] = {}
    for a, b in sorted(pairs, reverse=True):  # a pair always has a < b
        later.setdefault(a, set()).update({b}, later.get(b, ()))
    return [(a, b) for a in later for b in later[a]]


def _twin_leaves(query: Store, colors: list[Hashable]) -> tuple[list[Hashable], int]:
    """Colours that tell interchangeable leaves apart, and the number of ways to permute those."""
    labels = query.label_starts.searchsorted(np.arange(len(colors)), side="right")
    seen: Counter[Hashable] = Counter()
    for u in np.flatnonzero(np.diff(query.offsets) <= 1).tolist():
        arcs = slice(query.offsets[u], query.offsets[u + 1])
        details = query.neighbors[arcs], query.arc_codes[arcs], query.loop_codes[u : u + 1]
        kind = (colors[u], labels[u], *(detail.tobytes() for detail in details))
        colors[u] = colors[u], seen[kind]
        seen[kind] += 1
    return colors, prod(map(factorial, seen.values()))


def find_classes(
    query: Store, restrictions: dict[int, np.ndarray], in_bulk: bool, check: Callable[[], None]
) -> Classes:
    """Break all symmetry, except among interchangeable leaves if those are to be counted in bulk."""
    from gpusub.matching.symmetry import break_symmetry

    n, unbroken = len(query.positions), 1
    colors: list[Hashable] = [restrictions[u].tobytes() if u in restrictions else None for u in range(n)]
    if in_bulk:
        colors, unbroken = _twin_leaves(query, colors)
    numbers: dict[Hashable, int] = {}
    symmetry = break_symmetry(query, [numbers.setdefault(color, len(numbers)) for color in colors], check=check)
    # Vertices of high degree have low slots. The first vertex gets the highest slot, and so the shortest rows.
    pairs = _closure(symmetry.less_than) if n <= MAX_CLOSED else symmetry.less_than
    return Classes(tuple(pairs), symmetry.group_order, symmetry.group_order * unbroken)
