"""Which of the filters that fit a query to use (SUFF, section 4)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gpusub.history.placing import Entry, Filter, Placement

PER_LEVEL = 1  # the paper's k, for multi-vertex filters
PER_VERTEX = 4  # single-vertex filters, which cost nothing during the search


class Placed(NamedTuple):
    """A filter on a tuple of query vertices."""

    entry: Entry
    filter: Filter
    vertices: tuple[int, ...]


def single_vertex_filters(placements: Iterable[Placement]) -> dict[int, list[Placed]]:
    """For each query vertex that has any, its smallest filters, the smallest first."""
    offers: dict[int, dict[int, Placed]] = {}
    for entry, image in placements:
        for vertices, stored in entry.filters.items():
            if len(vertices) == 1:
                own = offers.setdefault(image[vertices[0]], {})
                if stored.id not in own:
                    own[stored.id] = Placed(entry, stored, (image[vertices[0]],))
    return {u: sorted(own.values(), key=lambda placed: placed.filter.keys)[:PER_VERTEX] for u, own in offers.items()}


def _edges_of(placement: Placement, rank: Sequence[int]) -> list[tuple[int, int]]:
    """The query edges that a pattern covers, as the levels of their ends, the earlier first."""
    entry, image = placement
    levels = [rank[u] for u in image]
    ends = [(levels[u], levels[w]) for w, step in enumerate(entry.pattern) for u, _ in step.edges]
    return [(a, b) if a < b else (b, a) for a, b in ends]


def _greedy(offers: dict[Placed, set[tuple[int, int]]], most: int) -> list[Placed]:
    """Algorithm 2. It stops when no filter vouches for a further edge, and of equals takes the smallest."""
    chosen: list[Placed] = []
    covered: set[tuple[int, int]] = set()
    while len(chosen) < most:
        best = max(offers, key=lambda placed: (len(offers[placed] - covered), -placed.filter.keys))
        if offers[best] <= covered:
            break
        chosen.append(best)
        covered |= offers[best]
    return chosen


def multi_vertex_filters(placements: Iterable[Placement], rank: Sequence[int], most: int = PER_LEVEL) -> list[Placed]:
    """The filters of most utility at each level of a matching order, in which u is at level rank[u].

    A filter is probed at the level of its last vertex. Its utility is the edges of its pattern with both ends still
    unmatched there (Eq. 1): it vouches for those before the search can look at them.
    """
    levels: dict[int, dict[Placed, set[tuple[int, int]]]] = {}
    for placement in placements:
        entry, image = placement
        edges = _edges_of(placement, rank)
        horizon = max(edges, default=(0, 0))[0]
        for vertices, stored in entry.filters.items():
            if len(vertices) > 1 and (level := max([rank[image[u]] for u in vertices])) < horizon:
                placed = Placed(entry, stored, tuple([image[u] for u in vertices]))
                ahead = {edge for edge in edges if edge[0] > level}
                offers = levels.setdefault(level, {})
                offers[placed] = offers[placed] | ahead if placed in offers else ahead
    return [placed for offers in levels.values() for placed in _greedy(offers, most)]
