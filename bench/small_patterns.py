"""Triangles, 4-cliques and 4-cycles of the edge lists in a data folder's files/, beside igraph."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

import gpusub
from bench.engine import answer_of, timed
from bench.libraries import LibrarySolver, Prepare, igraph_of
from bench.rows import OURS, Answer, Row, judge
from bench.workload import PlainGraph, Query, read_tsv


def _unlabelled(edges: Any) -> PlainGraph:
    return PlainGraph(np.zeros(np.max(edges) + 1, np.int64), np.array(edges))


PATTERNS = {
    "triangles": _unlabelled(list(combinations(range(3), 2))),
    "4_cliques": _unlabelled(list(combinations(range(4), 2))),
    "4_cycles": _unlabelled([(0, 1), (1, 2), (2, 3), (3, 0)]),
}


def _igraph_triangles(graph: Any) -> int:
    """From the local clustering coefficients, which igraph computes without listing the triangles."""
    degrees, closed = np.array(graph.degree()), np.array(graph.transitivity_local_undirected(mode="zero"))
    return int(np.rint(closed * degrees * (degrees - 1) / 2).sum()) // 3


def _igraph_cycles(graph: Any) -> int:
    """From the census of induced subgraphs: a square holds one 4-cycle, a diamond one, and a clique three."""
    census, square = graph.motifs_randesu(size=4), igraph_of(PATTERNS["4_cycles"])
    shapes = (square, 1), (square + [(0, 2)], 1), (square + [(0, 2), (1, 3)], 3)  # noqa: RUF005
    return sum(cycles * int(census[shape.isoclass()]) for shape, cycles in shapes)


def igraph_patterns(data: PlainGraph, limit: int | None) -> Prepare:
    graph = igraph_of(data)
    by_edges: dict[int, Callable[[Any], int]] = {
        3: _igraph_triangles,
        4: _igraph_cycles,
        6: lambda graph: len(graph.cliques(4, 4)),
    }
    return lambda pattern: partial(by_edges[len(pattern.edges)], graph)


def _read_simple(path: Path) -> PlainGraph:
    pairs = np.sort(np.loadtxt(path, np.int64, ndmin=2), axis=1)
    return _unlabelled(np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0))


def _ours(data: Any, pattern: PlainGraph, timeout: float) -> Answer:
    """Making the Matcher is timed too, so that nothing prepared for the graph is left out."""
    query = gpusub.Graph.from_edges(pattern.edges)
    return answer_of(
        *timed(lambda: gpusub.Matcher(data, device="cpu", threads=1).count(query, unique=True, timeout=timeout))
    )


def count_patterns(folder: Path, timeout: float, with_igraph: bool) -> list[Row]:
    """Runs the files for which facts.tsv has all three counts."""
    facts = {(record["file"], record["quantity"]): int(record["value"]) for record in read_tsv(folder / "facts.tsv")}
    for pattern in PATTERNS.values():
        _ours(gpusub.Graph.from_edges(list(combinations(range(5), 2))), pattern, timeout)
    rows = []
    for file in sorted({file for file, _ in facts if all((file, name) in facts for name in PATTERNS)}):
        data = gpusub.read_graph(folder / file)
        with closing(LibrarySolver(igraph_patterns, _read_simple(folder / file), None, timeout)) as igraph:
            for name, pattern in PATTERNS.items():
                query = Query(file, name, 0, pattern, total=facts[file, name])
                rows.append(judge(query, OURS, _ours(data, pattern, timeout), None, timeout))
                if with_igraph:
                    rows.append(judge(query, "igraph", igraph(pattern), None, timeout))
    return rows
