"""Edge lists from the graphs of NetworkX, igraph and rustworkx, and from SciPy's sparse matrices."""

import logging
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.options import listed
from gpusub.graph.edge_list import EdgeList, Labels, edge_list_from_pairs, encode_labels, encode_vertices

LabelSource = Hashable | Callable[[Any], Any]  # an attribute's name, or a function of all the attributes

_CLASSES = {
    "networkx": ("Graph",),
    "igraph": ("Graph",),
    "rustworkx": ("PyGraph", "PyDiGraph"),
    "scipy.sparse": ("sparray", "spmatrix"),
    "pandas": ("DataFrame",),
    "pyarrow": ("Table", "RecordBatch"),
    "cudf": ("DataFrame",),
}


def library_of(value: Any) -> str | None:
    """The module whose graph or table this is. One that has not been imported cannot have made it."""
    for module, classes in _CLASSES.items():
        if isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in classes)):
            return module
    return None


def require_library(value: Any, module: str) -> None:
    if library_of(value) != module:
        expected = " or ".join(f"{module}.{name}" for name in _CLASSES[module])
        raise InputError(f"expected a {expected}, not {type(value).__module__}.{type(value).__name__}")


def _labels(items: Sequence[Any], source: LabelSource, noun: str) -> Labels | None:
    """The labels among the attributes of vertices or edges. An item without the attribute has no label."""
    if source is None or not items:
        return None
    if callable(source):
        return encode_labels([source(item) for item in items])
    if not isinstance(source, Hashable):
        raise InputError(f"the {noun} label must be one attribute or a function, not {type(source).__name__}")
    items = [item if isinstance(item, Mapping) else getattr(item, "__dict__", {}) for item in items]
    if not any(source in item for item in items):
        known = dict.fromkeys(name for item in items for name in item)
        raise InputError(f"no {noun} has the attribute {source!r}; the {noun} attributes are {listed(known)}")
    return encode_labels([item.get(source) for item in items])


def _edge_list(
    names: Sequence[Any], ends: np.ndarray, labels: Labels | None, edge_labels: Labels | None, directed: bool
) -> EdgeList:
    """`ends` (integer[edges, 2]) and `labels` refer to the names in their given order."""
    vertices, positions = encode_vertices(names)
    if labels is not None:
        labels = Labels(labels.ids[np.argsort(positions)], labels.values)
    sources, targets = positions[ends.reshape(-1, 2).T]
    return EdgeList(vertices, sources, targets, labels, edge_labels, directed)


def edge_list_from_networkx(graph: Any, label: LabelSource, edge_label: LabelSource) -> EdgeList:
    require_library(graph, "networkx")
    numbers = {name: number for number, name in enumerate(graph)}
    return _edge_list(
        list(numbers),
        np.fromiter((numbers[name] for edge in graph.edges() for name in edge), dtype=np.int64),
        _labels([attributes for _, attributes in graph.nodes(data=True)], label, "vertex"),
        None if edge_label is None else _labels([edge[2] for edge in graph.edges(data=True)], edge_label, "edge"),
        graph.is_directed(),
    )


def _igraph_names(graph: Any) -> Sequence[Any]:
    if "name" in graph.vs.attributes():
        names = graph.vs["name"]
        if all(isinstance(name, Hashable) for name in names) and len(set(names) - {None}) == len(names):
            return names
        logging.getLogger("gpusub").warning("some vertex names are missing or repeated, so igraph's indices are used")
    return range(graph.vcount())


def edge_list_from_igraph(graph: Any, label: LabelSource, edge_label: LabelSource) -> EdgeList:
    require_library(graph, "igraph")
    return _edge_list(
        _igraph_names(graph),
        np.array(graph.get_edgelist(), dtype=np.int64),
        None if label is None else _labels([vertex.attributes() for vertex in graph.vs], label, "vertex"),
        None if edge_label is None else _labels([edge.attributes() for edge in graph.es], edge_label, "edge"),
        graph.is_directed(),
    )


def edge_list_from_rustworkx(graph: Any, label: LabelSource, edge_label: LabelSource) -> EdgeList:
    require_library(graph, "rustworkx")
    indices = list(graph.node_indices())  # ascending, with gaps where nodes were removed
    return _edge_list(
        indices,
        np.searchsorted(indices, np.array(graph.edge_list(), dtype=np.int64)),
        _labels(graph.nodes(), label, "vertex"),
        _labels(graph.edges(), edge_label, "edge"),
        isinstance(graph, sys.modules["rustworkx"].PyDiGraph),
    )


def edge_list_from_scipy(matrix: Any, labels: Any, edge_labels: bool, directed: bool | None) -> EdgeList:
    require_library(matrix, "scipy.sparse")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, and this one has the shape {matrix.shape}")
    if not isinstance(edge_labels, bool | np.bool_):
        raise InputError("edge_labels must be True or False: whether the matrix's values are the edge labels")
    matrix = matrix.tocsr(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix = matrix if edge_labels else matrix.astype(bool)
    if directed is None:
        directed = (matrix != matrix.T).nnz > 0
    entries = matrix.tocoo()
    ends = np.column_stack([entries.row, entries.col])
    return edge_list_from_pairs(ends, labels, entries.data if edge_labels else None, directed, matrix.shape[0])
