"""Taking whatever stands for a graph as a Graph."""

import logging
import os
from typing import Any

from gpusub.errors import InputError
from gpusub.graph.graph import Graph

_CONSTRUCTORS = {
    "networkx": "from_networkx",
    "igraph": "from_igraph",
    "rustworkx": "from_rustworkx",
    "scipy.sparse": "from_scipy",
    "pandas": "from_pandas",
    "pyarrow": "from_arrow",
    "cudf": "from_cudf",
}


def _has_label_attribute(graph: Any, library: str) -> bool:
    if library == "networkx":
        first: list[Any] = [next(iter(items), ({},))[-1] for items in (graph.nodes(data=True), graph.edges(data=True))]
        return any("label" in attributes for attributes in first)
    return library == "igraph" and "label" in graph.vs.attributes() + graph.es.attributes()


def _converted(value: Any) -> Graph:
    from gpusub.graph.libraries import library_of
    from gpusub.patterns import looks_like_path, pattern

    if isinstance(value, os.PathLike) or (isinstance(value, str) and looks_like_path(value)):
        raise InputError(f"this looks like a file; read it with gpusub.read_graph({os.fspath(value)!r})")
    if isinstance(value, str):
        return pattern(value)
    library = library_of(value)
    if library is None:
        raise InputError(
            "expected a Graph, a pattern, a graph of NetworkX, igraph or rustworkx, a sparse matrix or a table of "
            f"edges, not {type(value).__name__}; for pairs of vertices, use Graph.from_edges"
        )
    if _has_label_attribute(value, library):
        logging.getLogger("gpusub").warning(
            "the attribute 'label' is ignored; to match on it, name it in Graph.%s", _CONSTRUCTORS[library]
        )
    graph: Graph = getattr(Graph, _CONSTRUCTORS[library])(value)
    return graph


def as_graph(value: Any) -> Graph:
    """A Graph as it is, a string as a pattern, and another library's graph or edge table without its attributes."""
    return value if isinstance(value, Graph) else _converted(value)
