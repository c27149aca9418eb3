"""Reasoning from 2-paths and degree sequences, after the Glasgow solver (McCreesh and Prosser, 2015).

If two query vertices have k common neighbours, so do their images. So for each k there is a *supplemental* pair of
graphs, of the vertices with k or more, and an embedding is one of those too. In every such pair, a candidate's
neighbours must have at least the degrees of the query vertex's neighbours.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusub.host.twins import relations_of
from gpusub.kernels.layouts import CandidateSpace

MAX_SLOTS = 8192  # the graphs are dense matrices
MAX_PATHS = 1 << 27  # 2-paths that are worth counting
MAX_COMMON = 4
SEQUENCE_LENGTH = 48  # of the highest neighbour degrees that are compared
USELESS_DENSITY = 0.9
ROWS_AT_ONCE = 256

Check = Callable[[], None]


class Strengthened(NamedTuple):
    space: CandidateSpace  # with the same slots, fewer candidates, and further rows
    implied: tuple[np.ndarray, np.ndarray, np.ndarray]  # the offsets, targets and bases of Strategy


def _unpacked(words: np.ndarray) -> np.ndarray:
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little").view(bool)


def _packed(flags: np.ndarray) -> np.ndarray:
    return np.packbits(flags, axis=-1, bitorder="little").view(np.int64)


def _candidate_edges(space: CandidateSpace, side: int) -> np.ndarray:
    """bool[side, side]: the edges that any query edge can take."""
    matrix = np.zeros((side, side >> 6), dtype=np.int64)
    starts, words, masks = space.row_starts, space.block_words, space.block_masks
    for base, first, last in relations_of(space):
        bounds = starts[base + first : base + last + 1]
        blocks = slice(bounds[0], bounds[-1])
        matrix[np.arange(first, last).repeat(np.diff(bounds)), words[blocks]] |= masks[blocks]
    return _unpacked(matrix)


def _common_neighbors(edges: np.ndarray, check: Check) -> np.ndarray:
    """uint8: how many each pair of distinct vertices has, up to MAX_COMMON."""
    common = np.zeros(edges.shape, dtype=np.uint8)
    for vertex, row in enumerate(edges):
        common[vertex] = np.minimum(edges[row].sum(axis=0, dtype=np.uint16), MAX_COMMON)
        if vertex % 16 == 0:
            check()
    np.fill_diagonal(common, 0)
    return common


def _degree_sequences(edges: np.ndarray, length: int, check: Check) -> np.ndarray:
    """int16[length, vertices]: each vertex's degree, then its neighbours' degrees from the highest."""
    degrees = np.bitwise_count(_packed(edges).view(np.uint64)).sum(axis=1).astype(np.int16)
    by_degree = np.argsort(-degrees, kind="stable")
    ranks = np.argsort(by_degree)
    sequences = np.zeros((length + 1, len(edges)), dtype=np.int16)
    sequences[0] = degrees
    for start in range(0, len(edges), ROWS_AT_ONCE):
        rows, columns = np.divmod(np.flatnonzero(edges[start : start + ROWS_AT_ONCE]), len(edges))
        rows, columns = np.divmod(np.sort(rows * len(edges) + ranks[columns]), len(edges))
        places = np.arange(len(rows)) - rows.searchsorted(rows)
        kept = places < length
        sequences[places[kept] + 1, rows[kept] + start] = degrees[by_degree[columns[kept]]]
        check()
    return sequences


def _keep_dominating(members: np.ndarray, query: np.ndarray, data: np.ndarray, check: Check) -> None:
    length = min(int(query.sum(axis=1).max()), SEQUENCE_LENGTH)
    needed, offered = _degree_sequences(query, length, check), _degree_sequences(data, length, check)
    for u, row in enumerate(members):
        row &= (offered >= needed[:, u, None]).all(axis=0)
        check()


def _members(space: CandidateSpace, side: int) -> np.ndarray:
    """bool[n, side]."""
    matrix, members = np.zeros((space.n, side >> 6), dtype=np.int64), space.members
    for u, (base, first, last) in enumerate(zip(space.base, space.first >> 6, space.last + 63 >> 6, strict=True)):
        matrix[u, first:last] = members[base + first : base + last]
    return _unpacked(matrix)


def _with_members(space: CandidateSpace, members: np.ndarray) -> CandidateSpace:
    result, packed = space.copy(), _packed(members)
    spans = zip(packed, space.first >> 6, space.last + 63 >> 6, strict=True)
    result.members = words = np.concatenate([row[first:last] for row, first, last in spans])
    counts = np.bitwise_count(words.view(np.uint64)).astype(np.int64)
    result.ranks, result.sizes, result.candidates = counts.cumsum() - counts, members.sum(axis=1), int(counts.sum())
    return result


def _append_rows(space: CandidateSpace, edges: np.ndarray) -> int:
    """Returns the new rows' base."""
    packed, starts = _packed(edges), space.row_starts
    rows, words = np.nonzero(packed)
    space.block_words = np.concatenate([space.block_words[: starts[-1]], words])
    space.block_masks = np.concatenate([space.block_masks[: starts[-1]], packed[rows, words]])
    space.row_starts = np.concatenate([starts, starts[-1] + rows.searchsorted(np.arange(len(edges)), side="right")])
    return len(starts) - 1


def strengthen(space: CandidateSpace, check: Check) -> Strengthened | None:
    """None if the space is too large for it."""
    side, query_side = len(space.vertices) + 63 & -64, space.n + 63 & -64
    if side > MAX_SLOTS:
        return None
    data, query = _candidate_edges(space, side), np.zeros((query_side, query_side), dtype=bool)
    if np.count_nonzero(data) * side > MAX_PATHS << 4:
        return None
    query[np.arange(space.n).repeat(np.diff(space.offsets)), space.neighbors] = True
    members = _members(space, side)
    _keep_dominating(members, query, data, check)
    query_common, data_common = _common_neighbors(query, check), _common_neighbors(data, check)
    graphs = {}
    for least in range(1, int(query_common.max()) + 1):
        graph = data_common >= least
        _keep_dominating(members, query_common >= least, graph, check)
        if np.count_nonzero(graph) < USELESS_DENSITY * len(space.vertices) ** 2:
            graphs[least] = graph
    result, bases = _with_members(space, members), np.zeros(MAX_COMMON + 1, dtype=np.int64)
    for least, graph in graphs.items():
        bases[least] = _append_rows(result, graph)
    sources, targets = np.nonzero(np.isin(query_common, list(graphs)))
    offsets = sources.searchsorted(np.arange(space.n + 1))
    return Strengthened(result, (offsets, targets, bases[query_common[sources, targets]]))
