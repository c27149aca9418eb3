"""Giving a graph the labels of a separate vertex table."""

import logging
import os
from dataclasses import replace
from functools import cached_property

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.columns import as_text, joined, labels_of, number_names
from gpusub.formats.edge_chunks import label_chunks
from gpusub.formats.options import Path, ReadOptions, shown
from gpusub.graph.edge_list import EdgeList, Labels
from gpusub.graph.names import other_spelling


class _Spellings:
    """The vertices of a graph, as a container of the tokens that name them."""

    def __init__(self, vertices: np.ndarray) -> None:
        self._vertices = vertices

    @cached_property
    def _names(self) -> set[str]:
        return set(as_text(self._vertices).tolist())

    def __contains__(self, token: object) -> bool:
        if self._vertices.dtype == object:
            return token in self._names
        number = other_spelling(str(token))
        if not isinstance(number, int) or not -(2**63) <= number < 2**63:
            return False
        position = self._vertices.searchsorted(number)
        return bool(position < len(self._vertices) and self._vertices[position] == number)


def _label_ids(file: str, vertices: np.ndarray, rows: np.ndarray, labels: Labels) -> np.ndarray:
    """The label id of each vertex, or one past the last if no row has it. Rows may repeat, but not disagree."""
    ids = np.full(len(vertices), len(labels.values))
    ids[rows] = labels.ids
    if (clashes := np.flatnonzero(ids[rows] != labels.ids)).size:
        vertex = rows[clashes[0]]
        both = " and ".join(shown(labels.values[i]) for i in (labels.ids[clashes[0]], ids[vertex]))
        raise InputError(f"{file}: the vertex {shown(vertices[vertex])} has two labels, {both}")
    return ids


def _notice(file: str, vertices: np.ndarray, what: str) -> None:
    if len(vertices):
        message = "%s: %s: %s in all, such as %s"
        logging.getLogger("gpusub").warning(message, file, what, f"{len(vertices):,}", shown(vertices[0]))


def with_label_table(graph: EdgeList, path: Path, options: ReadOptions, adds_vertices: bool) -> EdgeList:
    """The graph with the table's labels. If `adds_vertices`, rows for unknown vertices add them, without edges."""
    file = os.fsdecode(path)
    chunks = list(label_chunks(path, options, vertices=_Spellings(graph.vertices)))
    if not chunks:
        raise InputError(f"{file}: the table has no vertices")
    labels = labels_of(joined([chunk.labels for chunk in chunks]))
    vertices, positions = number_names(joined([graph.vertices, *(chunk.vertices for chunk in chunks)]))
    own, rows = np.split(positions, [len(graph.vertices)])
    ids = _label_ids(file, vertices, rows, labels)
    unlisted = ids[own] == len(labels.values)
    if len(own) and unlisted.all():
        examples = f"it has {shown(vertices[rows[0]])}, and the graph has {shown(graph.vertices[0])}"
        raise InputError(f"{file}: the table has none of the graph's vertices: {examples}")
    _notice(file, graph.vertices[unlisted], "vertices that the table lacks have no label")
    if None in labels.values:
        ids[ids == len(labels.values)] = labels.values.index(None)
    values = labels.values if None in labels.values else [*labels.values, None]
    if not adds_vertices:
        _notice(file, np.delete(vertices, own), "vertices that the graph lacks are ignored")
        return replace(graph, labels=Labels(ids[own], values))
    sources, targets = own[graph.sources], own[graph.targets]
    return replace(graph, vertices=vertices, sources=sources, targets=targets, labels=Labels(ids, values))
