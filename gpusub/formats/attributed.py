"""What GraphML and GML share: declared vertices, edges that refer to them, and labels chosen among attributes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.column_names import find_name
from gpusub.formats.columns import column_of, labels_of, number_names
from gpusub.formats.options import ReadOptions, shown
from gpusub.formats.text import line_error
from gpusub.graph.edge_list import EdgeList, Labels, object_array


class Vertex(NamedTuple):
    line: int
    id: str
    attributes: dict[str, str]


class Edge(NamedTuple):
    line: int
    source: str
    target: str
    directed: bool
    attributes: dict[str, str]


@dataclass
class AttributedGraph:
    directed: bool = False  # what the file says of edges in general
    vertices: list[Vertex] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    names: list[str] | None = None  # one for each vertex, to be shown in place of its id


def _attribute(file: str, wanted: str | int | None, items: list[Vertex] | list[Edge], noun: str) -> str | None:
    if wanted is None or not items:
        return None
    names = list(dict.fromkeys(name for item in items for name in item.attributes))
    if not names:
        raise InputError(f"{file}: there is no {noun} {shown(wanted)}; the file has no {noun}s")
    return names[find_name(wanted, names, file, noun)]


def _labels(items: list[Vertex] | list[Edge], attribute: str | None) -> Labels | None:
    if attribute is None:
        return None
    return labels_of(object_array([item.attributes.get(attribute) or None for item in items]))


def _ends(file: str, graph: AttributedGraph, edges: list[Edge]) -> np.ndarray:
    """Each edge's source and target, by the order in which vertices are declared."""
    order: dict[str, int] = {}
    for number, vertex in enumerate(graph.vertices):
        if order.setdefault(vertex.id, number) != number:
            raise line_error(file, vertex.line, f"vertex {shown(vertex.id)} is declared twice")
    for edge in edges:
        for end in edge.source, edge.target:
            if end not in order:
                raise line_error(file, edge.line, f"the edge has the vertex {shown(end)}, which is not declared")
    return np.array([(order[edge.source], order[edge.target]) for edge in edges], dtype=np.int64).reshape(-1, 2).T


def _edge_list(
    file: str, graph: AttributedGraph, directed: bool | None, label: str | None, edge_label: str | None
) -> EdgeList:
    edges = graph.edges
    has_arcs = graph.directed or any(edge.directed for edge in edges)
    if has_arcs and directed is not False:  # among arcs, an undirected edge is an arc each way
        edges = edges + [edge._replace(source=edge.target, target=edge.source) for edge in edges if not edge.directed]
    sources, targets = _ends(file, graph, edges)
    vertices, positions = number_names(column_of(graph.names or [vertex.id for vertex in graph.vertices]))
    labels = _labels([graph.vertices[i] for i in np.argsort(positions).tolist()], label)
    directed = has_arcs if directed is None else directed
    return EdgeList(vertices, positions[sources], positions[targets], labels, _labels(edges, edge_label), directed)


def edge_lists(file: str, graphs: list[AttributedGraph], options: ReadOptions) -> list[EdgeList]:
    """No attribute is a label unless the options name it."""
    options.refuse(("source", "target", "header"), file, "the file is not a table")
    vertices = [vertex for graph in graphs for vertex in graph.vertices]
    label = _attribute(file, options.label if options.labels is None else None, vertices, "vertex attribute")
    edge_label = _attribute(file, options.edge_label, [edge for g in graphs for edge in g.edges], "edge attribute")
    return [_edge_list(file, graph, options.directed, label, edge_label) for graph in graphs]
