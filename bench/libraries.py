"""The peers that are Python libraries. None has a time-out, so each runs in a process that can be killed.

Their time is the wall time of the matching call, with both graphs already built. igraph's VF2 can stop at a limit only
through a callback, which is handed a list as long as the data graph for every embedding; that cost is in its time.
"""

import multiprocessing
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from multiprocessing.connection import Connection
from operator import eq
from typing import Any

from bench.rows import Answer
from bench.workload import PlainGraph

# Given a data graph and then a query, a library returns the call that counts. Only that call is timed.
Prepare = Callable[[PlainGraph], Callable[[], int]]
Library = Callable[[PlainGraph, int | None], Prepare]

_PIPE_ALLOWANCE = 0.1


def igraph_of(graph: PlainGraph) -> Any:
    import igraph

    return igraph.Graph(len(graph.labels), graph.edges.tolist())


def igraph_vf2(data: PlainGraph, limit: int | None) -> Prepare:
    target, colours = igraph_of(data), data.labels.tolist()

    def count(pattern: Any, pattern_colours: list[int]) -> int:
        found = 0

        def wants_more(*_: object) -> bool:
            nonlocal found
            found += 1
            return found != limit

        target.subisomorphic_vf2(pattern, color1=colours, color2=pattern_colours, callback=wants_more)
        return found

    return lambda query: partial(count, igraph_of(query), query.labels.tolist())


def rustworkx_vf2(data: PlainGraph, limit: int | None) -> Prepare:
    import rustworkx

    def build(graph: PlainGraph) -> Any:
        built: Any = rustworkx.PyGraph()
        built.add_nodes_from(graph.labels.tolist())
        built.add_edges_from_no_data([(u, v) for u, v in graph.edges.tolist()])
        return built

    def count(target: Any, pattern: Any) -> int:
        mappings = rustworkx.vf2_mapping(target, pattern, eq, id_order=False, subgraph=True, induced=False)
        return sum(1 for _ in islice(mappings, limit))

    target = build(data)
    return lambda query: partial(count, target, build(query))


def networkx_vf2(data: PlainGraph, limit: int | None) -> Prepare:
    import networkx

    def build(graph: PlainGraph) -> Any:
        built = networkx.Graph()
        built.add_nodes_from((v, {"label": label}) for v, label in enumerate(graph.labels.tolist()))
        built.add_edges_from(graph.edges.tolist())
        return built

    def count(target: Any, pattern: Any) -> int:
        mappings = networkx.isomorphism.GraphMatcher(target, pattern, node_match=eq).subgraph_monomorphisms_iter()
        return sum(1 for _ in islice(mappings, limit))

    target = build(data)
    return lambda query: partial(count, target, build(query))


LIBRARIES: dict[str, Library] = {"igraph": igraph_vf2, "rustworkx": rustworkx_vf2, "NetworkX": networkx_vf2}


def _serve(pipe: Connection, library: Library, data: PlainGraph, limit: int | None) -> None:
    prepare = library(data, limit)
    while True:
        count = prepare(pipe.recv())
        pipe.send("started")
        start = time.perf_counter()
        embeddings = count()
        pipe.send(Answer("solved", time.perf_counter() - start, embeddings))


class LibrarySolver:
    """Keeps a library loaded with one data graph in a child process, and replaces the child after a time-out."""

    def __init__(self, library: Library, data: PlainGraph, limit: int | None, timeout: float) -> None:
        self._arguments, self._timeout = (library, data, limit), timeout
        self._child: Any = None

    def __call__(self, query: PlainGraph) -> Answer:
        if self._child is None:
            self._start()
        try:
            self._pipe.send(query)
            self._pipe.recv()
            if self._pipe.poll(self._timeout + _PIPE_ALLOWANCE):
                return self._pipe.recv()
            status = "timeout"
        except (EOFError, ConnectionError):
            status = "failed"
        self.close()
        return Answer(status)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._child = context.Process(target=_serve, args=(theirs, *self._arguments), daemon=True)
        self._child.start()
        theirs.close()

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child.join()
            self._pipe.close()
            self._child = None
