"""Reasoning from 2-paths and degree sequences, after the Glasgow solver.

If two query vertices have k common neighbours, so do their images. So the pairs with k or more, and the adjacent ones
among them, form *supplemental* graphs of the query and of the candidates, and an embedding is one of those too. In
each, a candidate's neighbours must have at least the degrees of the query vertex's neighbours.
"""

from collections.abc import Callable

import numpy as np

from gpusub.host.path_graphs import ADJACENT, SOURCE_SHIFT, TARGET_SHIFT, Paths, keep_supported, list_pairs
from gpusub.host.twins import relations_of
from gpusub.host.worker import slots_of
from gpusub.kernels.arena import Arena
from gpusub.kernels.layouts import CandidateSpace

MAX_BLOCKS = 1 << 21  # of a space; beyond these bounds, the work would take long between looks at the clock
MAX_PAIRS = 1 << 22
MAX_PATHS = 1 << 28
ALL_PAIRS_PATHS = 1 << 21  # up to which pairs with one common neighbour are kept too
SLICE_PATHS = 1 << 20
SEQUENCE_LENGTH = 32  # of the highest neighbour degrees that are compared
USELESS_DENSITY = 0.9
_TARGET_MASK = (1 << SOURCE_SHIFT - TARGET_SHIFT) - 1

Check = Callable[[], None]
Edges = tuple[np.ndarray, np.ndarray]  # sources and targets, in ascending order


def _count_paths(edges: Edges, vertices: int) -> int:
    return int((np.bincount(edges[0], minlength=vertices) ** 2).sum())


def _pairs(edges: Edges, vertices: int, least: int, check: Check) -> tuple[Edges, np.ndarray] | None:
    """The pairs that are adjacent or have `least` common neighbours, and their kinds: ADJACENT | common."""
    offsets = edges[0].searchsorted(np.arange(vertices + 1))
    paths, source = Paths(arena=Arena(), offsets=offsets, neighbors=edges[1], least=least), 0
    while source < vertices:
        source = list_pairs(paths, source, SLICE_PATHS)
        check()
        if paths.num_pairs > MAX_PAIRS:
            return None
    pairs = np.sort(paths.pairs[: paths.num_pairs])
    return (pairs >> SOURCE_SHIFT, pairs >> TARGET_SHIFT & _TARGET_MASK), pairs.astype(np.uint8) & 2 * ADJACENT - 1


def _of_kind(pairs: tuple[Edges, np.ndarray], kind: int) -> Edges:
    """The pairs that can be the image of a pair of the kind."""
    (sources, targets), kinds = pairs
    kept = (kinds & ADJACENT >= kind & ADJACENT) & (kinds & ADJACENT - 1 >= kind & ADJACENT - 1)
    return sources[kept], targets[kept]


def _degree_sequences(edges: Edges, vertices: int, length: int) -> np.ndarray:
    """[length + 1, vertices]: each vertex's degree, then its neighbours' degrees from the highest."""
    sources, targets = edges
    sequences = np.zeros((length + 1, vertices), dtype=np.int32)
    sequences[0] = degrees = np.bincount(sources, minlength=vertices)
    descending = np.sort(sources << 32 | vertices - degrees[targets])
    places = np.arange(len(sources)) - (degrees.cumsum() - degrees)[sources]
    kept = places < length
    sequences[places[kept] + 1, sources[kept]] = vertices - descending[kept].astype(np.int32)
    return sequences


def _words_of(space: CandidateSpace, u: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the words of u's candidates, and a view of them."""
    first, stop, base = space.first[u] >> 6, space.last[u] + 63 >> 6, space.base[u]
    return np.arange(first, stop), space.members[base + first : base + stop]


def _keep_dominating(space: CandidateSpace, query: Edges, data: Edges, check: Check) -> None:
    length = min(int(np.bincount(query[0]).max()), SEQUENCE_LENGTH)
    needed, offered = (
        _degree_sequences(query, space.n, length),
        _degree_sequences(data, len(space.vertices) + 63 & -64, length),
    )
    for u in np.flatnonzero(needed[0]).tolist():
        words, masks = _words_of(space, u)
        rows = min(needed[0, u], length) + 1
        passing = (offered[:rows, words[0] << 6 : words[-1] + 1 << 6] >= needed[:rows, u, None]).all(axis=0)
        masks &= np.packbits(passing, bitorder="little").view(np.int64)
        check()


def _candidate_edges(space: CandidateSpace) -> Edges:
    """The edges that any query edge can take."""
    starts, keys = space.row_starts, []
    for base, first, last in relations_of(space):
        bounds = starts[base + first : base + last + 1]
        words, masks = space.block_words[bounds[0] : bounds[-1]], space.block_masks[bounds[0] : bounds[-1]]
        sources = np.arange(first, last).repeat(np.diff(bounds)).repeat(np.bitwise_count(masks.view(np.uint64)))
        keys.append(sources << 32 | slots_of(words, masks))
    ordered = np.sort(np.concatenate(keys))
    ordered = ordered[np.diff(ordered, prepend=-1) != 0]
    return ordered >> 32, ordered & 0xFFFFFFFF


def _append_rows(space: CandidateSpace, edges: Edges) -> int:
    """Returns the new rows' base."""
    (sources, targets), starts = edges, space.row_starts
    firsts = np.flatnonzero(np.diff(sources << 32 | targets >> 6, prepend=-1))
    masks = np.bitwise_or.reduceat(1 << (targets & 63), firsts) if len(firsts) else firsts
    space.block_words = np.concatenate([space.block_words[: starts[-1]], targets[firsts] >> 6], dtype=np.int32)
    space.block_masks = np.concatenate([space.block_masks[: starts[-1]], masks])
    lengths = np.bincount(sources[firsts], minlength=len(space.vertices))
    space.row_starts = np.concatenate([starts, starts[-1] + lengths.cumsum()])
    return len(starts) - 1


def _make_consistent(space: CandidateSpace, check: Check) -> None:
    """Arc consistency along the query's arcs and the implied ones."""
    arcs_into: list[list[tuple[int, int]]] = [[] for _ in range(space.n)]
    for offsets, targets, bases in (
        (space.offsets, space.neighbors, space.row_bases),
        (space.implied_offsets, space.implied_targets, space.implied_bases),
    ):
        for u, w, base in np.stack([np.arange(space.n).repeat(np.diff(offsets)), targets, bases]).T.tolist():
            arcs_into[w].append((u, base))
    changed = set(range(space.n))
    while changed:
        w = min(changed)
        changed.remove(w)
        changed.update(u for u, base in arcs_into[w] if keep_supported(space, u, w, base))
        check()


def _drop_dead_slots(space: CandidateSpace) -> None:
    """Bring the counts up to date with the members, and remove from the rows the slots that no vertex has."""
    alive = np.zeros(len(space.vertices) + 63 >> 6, dtype=np.int64)
    sizes = []
    for u in range(space.n):
        words, masks = _words_of(space, u)
        alive[words] |= masks
        sizes.append(np.bitwise_count(masks.view(np.uint64)).sum())
    counts = np.bitwise_count(space.members.view(np.uint64)).astype(np.int64)
    space.ranks, space.sizes, space.candidates = counts.cumsum() - counts, sizes, int(counts.sum())
    words = space.block_words[: space.row_starts[-1]]
    masks = space.block_masks[: len(words)] & alive[words]
    kept = masks != 0
    space.row_starts = np.concatenate([[0], kept.cumsum()])[space.row_starts]
    space.block_words, space.block_masks = words[kept], masks[kept]


def _with_implied_arcs(space: CandidateSpace, query: Edges, check: Check) -> CandidateSpace | None:
    slots, data = len(space.vertices), _candidate_edges(space)
    paths = _count_paths(data, slots)
    least = 1 if min(paths, slots * slots) <= ALL_PAIRS_PATHS else 2
    query_pairs = _pairs(query, space.n, least, check)
    data_pairs = _pairs(data, slots, least, check) if paths <= MAX_PATHS else None
    if query_pairs is None or data_pairs is None:
        return None
    result, bases = space.copy(), np.full(2 * ADJACENT, -1)
    result.members = space.members.copy()
    (sources, targets), kinds = query_pairs
    for kind in sorted({ADJACENT, *kinds.tolist()}):
        edges = _of_kind(data_pairs, kind)
        _keep_dominating(result, _of_kind(query_pairs, kind), edges, check)
        if kind != ADJACENT and len(edges[0]) < USELESS_DENSITY * (len(data[0]) if kind & ADJACENT else slots * slots):
            bases[kind] = _append_rows(result, edges)
    useful = bases[kinds] >= 0
    result.implied_offsets = sources[useful].searchsorted(np.arange(space.n + 1))
    result.implied_targets, result.implied_bases = targets[useful], bases[kinds[useful]]
    _make_consistent(result, check)
    _drop_dead_slots(result)
    return result


def strengthen(space: CandidateSpace, check: Check) -> CandidateSpace:
    """A space with the same slots and embeddings, fewer candidates, and implied arcs; or itself, if it is too large."""
    query = np.arange(space.n).repeat(np.diff(space.offsets)), space.neighbors.astype(np.int64)
    blocks = space.block_masks[: space.row_starts[-1]]
    if not len(query[0]) or len(blocks) > MAX_BLOCKS or np.bitwise_count(blocks.view(np.uint64)).sum() > 2 * MAX_PAIRS:
        return space
    return _with_implied_arcs(space, query, check) or space
