"""Comparing what the GPU makes with what the CPU makes."""

from itertools import combinations

import numpy as np

from gpusub.graph.graph import Graph
from gpusub.kernels.executor import Request
from gpusub.kernels.layouts import Adjacency, CandidateSpace
from gpusub.kernels.planning import make_plan
from gpusub.matching.translation import translate

_NOT_COMPARED = "arena", "query"


def differences(expected: CandidateSpace | None, found: CandidateSpace | None) -> list[str]:
    """The names of the fields in which two spaces differ. Spare capacity for blocks does not count."""
    if expected is None or found is None:
        return [] if expected is found else ["existence"]

    def value(space: CandidateSpace, name: str) -> np.ndarray:
        return getattr(space, name)[: space.row_starts[-1]] if name.startswith("block_") else getattr(space, name)

    names = [name for name in CandidateSpace.__annotations__ if name not in _NOT_COMPARED]
    return [name for name in names if not np.array_equal(value(expected, name), value(found, name))]


def request_for(data: Graph, adjacency: Adjacency, query: Graph, induced: bool = False) -> Request:
    constraints = translate(data, query, induced, {})
    return Request(constraints, make_plan(adjacency, constraints))


def small_case() -> tuple[Graph, Graph]:
    """A directed graph of a few words of vertices, with a hub, and a query on which every stage has work to do."""
    n = 150
    edges = [(v, (v * step + 1) % n) for v in range(n) for step in (2, 7)]
    edges += [(0, v) for v in range(1, n, 2)] + list(combinations(range(6), 2))
    data = Graph.from_edges(edges, labels=[v % 3 for v in range(n)], directed=True)
    query_edges = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (4, 5)]
    return data, Graph.from_edges(query_edges, labels=[0, 1, 2, 0, 1, 2], directed=True)
