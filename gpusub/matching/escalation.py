"""The default search: cheap at first, and stronger each time that it is stuck.

A stuck search is suspended with its progress in its nogoods, and the next stage goes on from those. All stages number
their slots alike, so no embedding is lost or repeated.
"""

import threading
from collections import Counter

import numpy as np

from gpusub.host import state
from gpusub.host.probes import NO_PROBES
from gpusub.host.searcher import Listing, Searcher
from gpusub.host.state import Strategy
from gpusub.host.worker import Share
from gpusub.kernels.layouts import CandidateSpace
from gpusub.matching.algorithms import Auto
from gpusub.matching.classes import Classes
from gpusub.matching.job import Job

PLAIN, PROPAGATING, STRENGTHENED = range(3)
PLAIN_FAILURES = 500  # in a row, before the first stage gives up
RESTART_FAILURES = 100
CONSISTENT_SIZE = 32
PROPAGATING_FAILURES = 5000


class Ladder:
    """The space and the strategy of each stage, made when the first thread needs them."""

    def __init__(self, job: Job, algorithm: Auto, space: CandidateSpace, classes: Classes) -> None:
        self._algorithm, self._space, self._classes, self._job = algorithm, space, classes, job
        self._stages: dict[int, tuple[CandidateSpace, Strategy]] = {}
        self._lock = threading.Lock()
        self.last = STRENGTHENED if algorithm.path_counts else PROPAGATING
        self.first = PLAIN if algorithm.restarts else self.last
        self.counters: dict[str, int] = {}

    def stage(self, number: int) -> tuple[CandidateSpace, Strategy]:
        with self._lock:
            if number not in self._stages:
                self._stages[number] = self._make_stage(number)
            return self._stages[number]

    def _make_stage(self, number: int) -> tuple[CandidateSpace, Strategy]:
        algorithm, space = self._algorithm, self._space
        strategy = Strategy(order=state.FAIL_FIRST, deferring=state.DEFER_ENCLOSED, backjumping=True)
        self._classes.constrain(strategy, space.n)
        strategy.probes = NO_PROBES if number == PLAIN else self._job.probes()
        if number == PLAIN:
            strategy.restart_failures = PLAIN_FAILURES
            return space, strategy
        strategy.restart_failures = RESTART_FAILURES * algorithm.restarts
        strategy.all_different, strategy.vertex_guards = algorithm.all_different, algorithm.vertex_nogoods
        strategy.arc_consistency = CONSISTENT_SIZE * algorithm.arc_consistency
        strategy.guard_bytes = algorithm.guard_bytes
        return space, strategy


class Escalator:
    """A `Worker` that climbs a ladder."""

    def __init__(self, ladder: Ladder, listing: Listing | None) -> None:
        self._ladder, self._listing = ladder, listing
        self._searcher: Searcher
        self._earlier: Counter[str] | None = None
        self.stage = -1

    @property
    def busy(self) -> bool:
        return self.stage >= 0 and self._searcher.busy

    @property
    def found(self) -> int:
        return self._searcher.found

    def start(self, share: Share) -> None:
        stage = max(share.stage, self.stage, self._ladder.first)
        if stage != self.stage:
            if self.stage >= 0:
                self._earlier = Counter(self.counters())
            self._searcher, self.stage = Searcher(*self._ladder.stage(stage), self._listing), stage
        self._searcher.search.suspending = stage == PLAIN
        self._searcher.start(share._replace(stage=stage) if stage else share)

    def step(self, budget: int, wanted: int | None) -> bool:
        if self._searcher.suspended:
            self.start(self._searcher.remainder()._replace(stage=self.stage + 1))
        search = self._searcher.search
        if PLAIN < self.stage < self._ladder.last and search.tally.failures > PROPAGATING_FAILURES:
            search.suspending = True
        return self._searcher.step(budget, wanted) and not self._searcher.suspended

    def take(self) -> tuple[int, np.ndarray | None]:
        return self._searcher.take()

    def split(self) -> Share | None:
        return self._searcher.split()

    def counters(self) -> dict[str, int]:
        counters = self._searcher.counters()
        return counters if self._earlier is None else self._earlier + Counter(counters)
