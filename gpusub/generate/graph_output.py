"""A generated graph as an edge list, as t/v/e, or as an index."""

import os
from typing import BinaryIO

import numpy as np

from gpusub.generate.power_law import PowerLawGraph
from gpusub.generate.randomness import random_labels
from gpusub.index.buckets import Sort
from gpusub.index.building import DEFAULT_MEMORY, Vertices, building
from gpusub.kernels.compiling import compiled

_SPACE, _NEWLINE, _ZERO = b" \n0"
_WIDEST_NUMBER = 10
_ROWS_AT_ONCE = 1 << 20


@compiled
def _format(rows: np.ndarray, letter: int, text: np.ndarray) -> int:
    """Fill the text from its end, since digits come out last first. Return where it starts."""
    at = len(text)
    for row in range(len(rows) - 1, -1, -1):
        for column in range(rows.shape[1] - 1, -1, -1):
            text[at - 1] = _NEWLINE if column == rows.shape[1] - 1 else _SPACE
            text[at - 2] = _ZERO + rows[row, column] % 10
            at, rest = at - 2, rows[row, column] // 10
            while rest:
                text[at - 1] = _ZERO + rest % 10
                at, rest = at - 1, rest // 10
        if letter:
            text[at - 2], text[at - 1] = letter, _SPACE
            at -= 2
    return at


def _write_rows(file: BinaryIO, rows: np.ndarray, letter: str = "") -> None:
    """Write rows of integers from 0 to 2^31, each after the letter if there is one."""
    text = np.empty(rows.size * (_WIDEST_NUMBER + 1) + 2 * len(rows), dtype=np.uint8)
    file.write(text[_format(rows, ord(letter or "\0"), text) :].data)


def write_edge_list(graph: PowerLawGraph, file: BinaryIO) -> None:
    for edges in graph.edges():
        _write_rows(file, edges)


def write_tve(graph: PowerLawGraph, num_labels: int, file: BinaryIO) -> None:
    """The v lines state degrees, as the C++ matchers expect, so the edges are generated twice."""
    n = graph.num_vertices
    labels, degrees = random_labels(n, num_labels, graph.seed), np.zeros(n, dtype=np.int64)
    for edges in graph.edges():
        np.add.at(degrees, edges.ravel(), 1)
    values = np.array(labels.values)
    file.write(f"t {n} {graph.num_edges}\n".encode())
    for start in range(0, n, _ROWS_AT_ONCE):
        vertices = np.arange(start, min(start + _ROWS_AT_ONCE, n))
        _write_rows(file, np.column_stack([vertices, values[labels.ids[vertices]], degrees[vertices]]), "v")
    for edges in graph.edges():
        _write_rows(file, edges, "e")


def write_index(
    graph: PowerLawGraph,
    num_labels: int | None,
    path: str | os.PathLike[str],
    memory: int = DEFAULT_MEMORY,
    progress: bool = False,
    sort: Sort = np.ndarray.sort,
) -> None:
    def describe(names: np.ndarray) -> Vertices:
        return Vertices(names, random_labels(len(names), num_labels, graph.seed) if num_labels else None)

    with building(path, memory, progress, sort) as build:
        build.check_disk(graph.num_edges, graph.num_vertices)
        with build.bar("generating", graph.num_edges, "edges") as bar:
            for edges in graph.edges():
                build.records.add(edges.ravel())
                bar.update(len(edges))
        build.finish(describe, [None], directed=False)
