"""Running workers on threads, with work stealing.

Work goes in rounds. A round ends after a few milliseconds, or as soon as a worker runs out of work or of room. Between
rounds only the caller's thread runs: it hands on results, looks at the clock, and splits busy workers' shares for idle
ones. So nothing needs a lock, and no thread is left running while the caller holds the results.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from gpusub.host.worker import Share, Worker
from gpusub.kernels.compiling import clock
from gpusub.kernels.threads import run_together
from gpusub.kernels.tracing import traced

SLICE_NODES = 1 << 13  # about a millisecond
ROUND_SECONDS = 0.025
ALONE_SECONDS = 0.004  # a search that ends within this time never starts a thread


class Team:
    def __init__(self, new_worker: Callable[[], Worker], threads: int, share: Share) -> None:
        self._new_worker, self._threads = new_worker, threads
        self.workers = [new_worker()]
        self.workers[0].start(share)
        self._rounds = 0
        self._end = 0.0

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self.workers)

    @traced("search")
    def run_round(self, wanted: int | None, seconds: float | None = None) -> list[tuple[int, np.ndarray | None]]:
        """What each worker has found. Together they may have more than is wanted."""
        seconds = ROUND_SECONDS if seconds is None else seconds
        if self._rounds and self._threads > 1:
            self._steal()
        busy = [worker for worker in self.workers if worker.busy]
        self._rounds += 1
        self._end = clock() + (seconds if len(busy) == self._threads else min(seconds, ALONE_SECONDS))
        if len(busy) == 1:
            self._work(busy[0], wanted)
        else:
            run_together(lambda index: self._work(busy[index], wanted), len(busy))
        return [worker.take() for worker in busy]

    def _work(self, worker: Worker, wanted: int | None) -> None:
        try:
            while worker.step(SLICE_NODES, wanted) and worker.busy and clock() < self._end:
                pass
        finally:
            # With many threads, the others go on for a little, or else rounds would be too short to pay.
            self._end = min(self._end, clock() + 1e-4 * (self._threads - 2))

    def _steal(self) -> None:
        victims = [worker for worker in self.workers if worker.busy]
        idle = [worker for worker in self.workers if not worker.busy]
        turn = self._rounds % len(victims)
        victims = victims[turn:] + victims[:turn]
        while victims and (idle or len(self.workers) < self._threads):
            victim = victims.pop(0)
            if (share := victim.split()) is not None:
                if not idle:
                    idle.append(self._new_worker())
                    self.workers.append(idle[0])
                idle.pop().start(share)
                victims.append(victim)

    def counters(self) -> dict[str, int]:
        if len(self.workers) == 1:
            return self.workers[0].counters()
        return sum((Counter(worker.counters()) for worker in self.workers), Counter())
