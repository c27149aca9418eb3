"""The public graph class."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusub.graph.edge_list import EdgeList, edge_list_from_pairs
from gpusub.graph.names import Names
from gpusub.graph.store import Store, build_store


class Graph:
    """An immutable data graph or query. Make one with `read_graph`, `pattern` or a `from_` method."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._names = Names(store)

    @classmethod
    def _from_edge_list(cls, edges: EdgeList) -> Graph:
        return cls(build_store(edges))

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        labels: Any = None,
        edge_labels: Any = None,
        directed: bool = False,
        num_vertices: int | None = None,
    ) -> Graph:
        """A graph from pairs of vertices, which may be integers, strings or any hashable values.

        `labels` is a sequence in which `labels[i]` belongs to vertex `i`, or a dict by vertex. `edge_labels[j]` belongs
        to the j-th edge. In a query, the label None accepts any label, and a set accepts any of its members. Vertices
        without edges exist only if `labels` or `num_vertices` says so.

        >>> Graph.from_edges([(0, 1), (1, 2)], labels=[7, 7, 9])
        <Graph: 3 vertices, 2 edges, 2 labels>
        """
        return cls._from_edge_list(edge_list_from_pairs(edges, labels, edge_labels, directed, num_vertices))

    @property
    def num_vertices(self) -> int:
        return len(self._store.positions)

    @property
    def num_edges(self) -> int:
        """Distinct edges, loops included. Parallel edges count separately only if their labels or directions differ."""
        return self._store.num_edges

    @property
    def directed(self) -> bool:
        return self._store.directed

    @property
    def vertices(self) -> np.ndarray:
        """The vertices: integers in ascending order, or other names in the order in which they were first given.

        For a query, this is the order of the columns of `Result.embeddings`.
        """
        vertices = self._store.vertices[:]
        vertices.flags.writeable = False
        return vertices

    def __repr__(self) -> str:
        parts = [f"{self.num_vertices} vertices", f"{self.num_edges} {'directed ' * self.directed}edges"]
        for values, noun in (self._store.label_values, "labels"), (self._store.edge_label_values, "edge labels"):
            if values != (None,):
                parts.append(f"{len(values)} {noun}")
        return f"<Graph: {', '.join(parts)}>"
