"""The Python side of one backtracking search."""

from typing import Any, NamedTuple

import numpy as np

from gpusub.host.all_different import Matching
from gpusub.host.backtracking import advance
from gpusub.host.domains import Domains
from gpusub.host.leaves import Leaves
from gpusub.host.numbers import SMALL_LIMIT, Heap, to_int
from gpusub.host.parts import Parts
from gpusub.host.state import DONE, FINISHED, FRESH, STEP, SUSPENDED, Guards, Nogoods, Search, Strategy, Tally
from gpusub.host.worker import Share, split_untried, task_of
from gpusub.kernels.arena import Arena
from gpusub.kernels.layouts import NONE, CandidateSpace


class Listing(NamedTuple):
    """How embeddings are written."""

    names: np.ndarray  # int64[slots]
    columns: np.ndarray  # int32[n]
    max_rows: int  # of one batch


def new_search(arena: Arena, space: CandidateSpace, strategy: Strategy) -> Search:
    """Without a task. Its first slice allocates the rest."""
    domains, heap = Domains(arena=arena, space=space), Heap(arena=arena)
    return Search(
        arena=arena,
        space=space,
        strategy=strategy,
        domains=domains,
        matching=Matching(domains=domains),
        parts=Parts(domains=domains),
        leaves=Leaves(domains=domains, heap=heap),
        heap=heap,
        nogoods=Nogoods(),
        guards=Guards(),
        tally=Tally(),
        status=FINISHED,
        depth=NONE,
    )


class Searcher:
    """A `Worker` that follows one strategy."""

    withheld = 0

    def __init__(self, space: CandidateSpace, strategy: Strategy, listing: Listing | None) -> None:
        self.search = new_search(Arena(), space, strategy)
        self._listing = listing
        self._rows: np.ndarray | None = None
        self._share = Share()
        self.found = 0
        if listing:
            self.search.names, self.search.columns = listing.names, listing.columns

    @property
    def busy(self) -> bool:
        return self.search.status != FINISHED

    @property
    def suspended(self) -> bool:
        return self.search.status == SUSPENDED

    def start(self, share: Share) -> None:
        search, nogoods, self._share = self.search, self.search.nogoods, share
        search.task, search.status = task_of(share), FRESH
        search.patience, search.region_calls = search.strategy.restart_failures, search.strategy.region_calls
        if nogoods.count or len(share.nogoods):
            nogoods.entries, nogoods.count, nogoods.attached = share.nogoods.copy(), len(share.nogoods), 0
            nogoods.buckets[:] = nogoods.pinned[:] = 0

    def step(self, budget: int, wanted: int | None) -> bool:
        search = self.search
        if self._listing:
            if self._rows is None:
                rows = self._listing.max_rows
                self._rows = np.empty((rows if wanted is None else min(wanted, rows), search.space.n), np.int64)
                search.rows = self._rows
            search.wanted = room = len(self._rows) if wanted is None else min(wanted, len(self._rows))
            advance(search, budget)
            self.found = search.found
            return self.found < room
        search.exact = exact = wanted is None or wanted - self.found >= SMALL_LIMIT
        search.wanted = SMALL_LIMIT - 1 if exact or wanted is None else wanted - self.found
        advance(search, budget)
        self.found += to_int(search.heap, search.found)
        search.found = search.heap.top = 0
        return wanted is None or self.found < wanted

    def take(self) -> tuple[int, np.ndarray | None]:
        found, rows, self.found = self.found, self._rows, 0
        if rows is None or not found:
            return found, None
        self.search.found = 0
        if 2 * found < len(rows):
            return found, rows[:found].copy()
        self._rows = None
        return found, rows[:found]

    def remainder(self) -> Share:
        """What a suspended search has not done."""
        nogoods = self.search.nogoods
        return self._share._replace(nogoods=nogoods.entries[: nogoods.count].copy())

    def split(self) -> Share | None:
        search = self.search
        levels = search.levels[: search.depth + 1]
        share = split_untried(search.domains, levels)
        if share is None:
            return None
        depth = len(share.vertices) - 1
        levels["fruitful"][depth] = levels["partial"][depth] = True
        share = self.remainder()._replace(vertices=share.vertices, slots=share.slots)
        if search.strategy.restart_failures or (search.region_calls and depth):
            self._exclude(share)
        return share

    def _exclude(self, share: Share) -> None:
        """Keep restarts out of a share that was given away."""
        nogoods, steps = self.search.nogoods, len(share.vertices) - 1
        added: Any = np.zeros(steps + len(share.slots[-1]), nogoods.entries[:].dtype)
        depths = np.minimum(np.arange(len(added)), steps)
        added["vertex"], added["slot"] = np.array(share.vertices)[depths], np.concatenate(share.slots)
        added["parent"] = np.where(depths, nogoods.count + depths - 1, NONE)
        added["kind"] = np.where(depths < steps, STEP, DONE)
        nogoods.entries = np.concatenate([nogoods.entries[: nogoods.count], added])
        nogoods.count += len(added)

    def counters(self) -> dict[str, int]:
        return self.search.tally.nonzero_fields()
