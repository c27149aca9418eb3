"""The images of some query vertices under all embeddings in a candidate space, without holding the embeddings.

Batches from the search are cut down to distinct tuples as they come. Where there are too many embeddings to list, the
search is started again on the candidates that no embedding has used so far, so each needs only one witness.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gpusub.host import state
from gpusub.host.probes import NO_PROBES
from gpusub.host.searcher import Listing, Searcher
from gpusub.host.worker import Share
from gpusub.kernels.layouts import CandidateSpace

MAX_KEYS = 10_000_000  # of one filter
LISTED_ROWS = 1 << 15  # with more embeddings than this, look for witnesses instead;
ROWS_PER_SLOT = 8  # plus these
BATCH_CELLS = 1 << 16
WITNESS_ROWS = 1 << 10  # listing so many takes about as long as starting a search on a small space
RESTARTS = 8  # for tuples of several vertices, plus one for each of so many slots. A pattern that needs more
SLOTS_PER_RESTART = 64  # is so common that its filter would reject little.
CHUNK_SLOTS = 256
SLICE_NODES = 1 << 12


class TooCostly(Exception):
    """A projection has too many tuples, or its time has run out."""


def _slots_of(words: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The slots of some blocks, ascending."""
    bits = np.flatnonzero(np.unpackbits(masks.view(np.uint8), bitorder="little").view(bool))
    return words[bits >> 6].astype(np.int64) << 6 | bits & 63


def candidate_slots(space: CandidateSpace, u: int) -> np.ndarray:
    first, stop, base = int(space.first[u]) >> 6, int(space.last[u]) + 63 >> 6, int(space.base[u])
    return _slots_of(np.arange(first, stop), space.members[base + first : base + stop])


def _distinct(codes: np.ndarray) -> np.ndarray:
    codes = np.sort(codes)
    return np.concatenate([codes[:1], codes[1:][codes[1:] != codes[:-1]]])


class _Tuples:
    """The distinct tuples of slots that some columns have had, each as one number."""

    def __init__(self, columns: tuple[int, ...], slots: int) -> None:
        if slots ** len(columns) >= 1 << 63:
            raise TooCostly
        self._columns, self._shape = list(columns), (slots,) * len(columns)
        self._parts = [np.empty(0, np.int64)]
        self._pending = 0

    def add(self, rows: np.ndarray) -> None:
        self._parts.append(_distinct(np.ravel_multi_index(tuple(rows[:, self._columns].T), self._shape)))
        self._pending += len(self._parts[-1])
        if self._pending > len(self._parts[0]) + BATCH_CELLS:
            self._merge()

    def _merge(self) -> None:
        self._parts, self._pending = [_distinct(np.concatenate(self._parts))], 0
        if len(self._parts[0]) > MAX_KEYS:
            raise TooCostly

    def slots(self) -> np.ndarray:
        self._merge()
        return np.column_stack(np.unravel_index(self._parts[0], self._shape))


class Projector:
    """Its methods return distinct rows of data vertex ids. `check` raises to stop the work."""

    def __init__(self, space: CandidateSpace, check: Callable[[], None]) -> None:
        self._space, self.check = space, check
        self._slots = len(space.vertices)
        self._witness_rows = WITNESS_ROWS + self._slots // 64
        self._strategy = state.Strategy(
            order=state.FAIL_FIRST, deferring=state.DEFER_LEAVES, backjumping=True, probes=NO_PROBES
        )
        self._names, self._columns = np.arange(self._slots), np.arange(space.n, dtype=np.int32)
        self._searcher: Searcher | None = None

    def _batches(self, share: Share, most: int) -> Iterator[np.ndarray]:
        """A share's embeddings, as slots, until `most` have come. `_cut_short` then says if there may be more."""
        if self._searcher is None or self._searcher.busy:
            listing = Listing(self._names, self._columns, max(BATCH_CELLS // self._space.n, 1))
            self._searcher = Searcher(self._space, self._strategy, listing)
        searcher = self._searcher
        searcher.start(share)
        while searcher.busy and most > 0:
            self.check()
            if not searcher.step(SLICE_NODES, most) or not searcher.busy:
                found, rows = searcher.take()
                if rows is not None:
                    most -= found
                    yield rows

    @property
    def _cut_short(self) -> bool:
        return self._searcher is not None and self._searcher.busy

    def by_listing(self, wanted: Sequence[tuple[int, ...]]) -> list[np.ndarray] | None:
        """Several projections in one search, or None if there are too many embeddings."""
        projections = [_Tuples(columns, self._slots) for columns in wanted]
        for rows in self._batches(Share(), LISTED_ROWS + ROWS_PER_SLOT * self._slots):
            for tuples in projections:
                tuples.add(rows)
        return None if self._cut_short else [self._space.vertices[tuples.slots()] for tuples in projections]

    def _next_slots(self, columns: tuple[int, ...], prefix: tuple[int, ...]) -> np.ndarray:
        """The slots that the next column can have, after those of the prefix."""
        space, w = self._space, columns[len(prefix)]
        for u, slot in zip(columns, prefix, strict=False):
            for arc in range(space.offsets[u], space.offsets[u + 1]):
                if space.neighbors[arc] == w:
                    row = space.row_bases[arc] + slot
                    blocks = slice(space.row_starts[row], space.row_starts[row + 1])
                    return _slots_of(space.block_words[blocks], space.block_masks[blocks])
        return candidate_slots(space, w)

    def _chunks(self, u: int) -> list[np.ndarray]:
        """A restart repeats the failed searches of one chunk only."""
        slots = candidate_slots(self._space, u)
        return [slots[start : start + CHUNK_SLOTS] for start in range(0, len(slots), CHUNK_SLOTS)]

    def vertices_by_witnesses(self, orbits: Sequence[Sequence[int]]) -> Iterator[np.ndarray]:
        """The projection on each orbit of the query's automorphisms. An embedding is a witness for all its vertices."""
        seen = np.zeros((len(orbits), self._slots), bool)
        for own, (u, *_) in zip(seen, orbits, strict=True):
            for chunk in self._chunks(u):
                while len(chunk := chunk[~own[chunk]]):
                    for rows in self._batches(Share((u,), (chunk,)), self._witness_rows):
                        for flags, orbit in zip(seen, orbits, strict=True):
                            flags[rows[:, orbit]] = True
                    if not self._cut_short:
                        break
            if np.count_nonzero(own) > MAX_KEYS:
                raise TooCostly
            yield self._space.vertices[own][:, None]

    def by_witnesses(self, columns: tuple[int, ...]) -> np.ndarray:
        """One projection. A slot leaves the work list only with a witness, or once its search has run to the end."""
        tuples = _Tuples(columns, self._slots)
        pending: list[tuple[tuple[int, ...], np.ndarray]] = [((), chunk) for chunk in self._chunks(columns[0])]
        restarts = RESTARTS + self._slots // SLOTS_PER_RESTART
        while pending:
            prefix, slots = pending.pop()
            depth, seen = len(prefix), []
            share = Share(columns[: depth + 1], (*(np.array([slot]) for slot in prefix), slots))
            for rows in self._batches(share, self._witness_rows):
                tuples.add(rows)
                seen.append(rows[:, columns[depth]])
            if not self._cut_short:
                continue
            if (restarts := restarts - 1) < 0:
                raise TooCostly
            if depth + 1 == len(columns):
                pending.append((prefix, slots[~np.isin(slots, np.concatenate(seen))]))
            elif len(slots) > 1:
                pending += [(prefix, part) for part in np.array_split(slots, min(len(slots), 8))]
            else:
                prefix = (*prefix, int(slots[0]))
                pending.append((prefix, self._next_slots(columns, prefix)))
        return self._space.vertices[tuples.slots()]
