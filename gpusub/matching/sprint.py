"""A first, short attempt at a small count, in structs and memory that are reused from query to query.

Most queries are answered within a fraction of a millisecond, and setting up a general run would take longer than that.
A sprint makes the same three compiled calls as such a run starts with. If they do not settle the query, it is dropped.
"""

from gpusub.host.backtracking import advance as advance_search
from gpusub.host.numbers import SMALL_LIMIT, to_int
from gpusub.host.searcher import new_search
from gpusub.host.state import FINISHED, FRESH
from gpusub.host.worker import Share, task_of
from gpusub.kernels.arena import Arena
from gpusub.kernels.cpu.compaction import Compaction
from gpusub.kernels.cpu.executor import DONE, SLICE_WORK, CpuExecutor
from gpusub.kernels.cpu.executor import advance as advance_bulk
from gpusub.kernels.cpu.refinement import Refinement
from gpusub.kernels.layouts import NONE, Adjacency, CandidateSpace, Constraints, Plan
from gpusub.kernels.planning import fill_plan
from gpusub.kernels.structs import Snapshot
from gpusub.matching.algorithms import as_algorithm
from gpusub.matching.escalation import plain_strategy
from gpusub.matching.job import Job
from gpusub.matching.translation import has_plain_edges, plain_labels

MAX_CANDIDATES = 20_000
LIMITED_WORK, UNLIMITED_WORK = 1 << 15, 1 << 13  # in nodes
WORKSPACE_BYTES = 4 << 20
_DEFAULT = as_algorithm("auto")
_NO_GRAPH = Adjacency()


class _Workspace:
    def __init__(self) -> None:
        self.arena = arena = Arena.in_buffer(WORKSPACE_BYTES)
        self.query, self.plan = Constraints(), Plan(arena=arena)
        inputs = {"data": _NO_GRAPH, "query": self.query, "plan": self.plan, "arena": arena}
        self.refinement = Refinement(**inputs, max_passes=_DEFAULT.passes)
        self.compaction = Compaction(**inputs, space=CandidateSpace(arena=arena))
        self.search = search = new_search(arena, self.compaction.space, plain_strategy())
        search.task, search.status, search.suspending = task_of(Share()), FRESH, True
        search.patience = search.strategy.restart_failures
        self._blank = Snapshot(self.refinement, self.compaction, search)

    def count(self, job: Job, labels: object) -> int | None:
        data, store, query, search, limit = (
            job.target.adjacency,
            job.query._store,
            self.query,
            self.search,
            job.options.limit,
        )
        query.offsets, query.neighbors, query.labels = store.offsets, store.neighbors, labels
        fill_plan(data, query, self.plan)
        if self.plan.estimate > MAX_CANDIDATES:
            return None
        job.charge("plan")
        self.refinement.data = self.compaction.data = data
        stage = advance_bulk(self.refinement, self.compaction, SLICE_WORK)
        job.charge("filter")
        if stage != DONE:
            return None
        found = 0
        if self.refinement.exhausted == NONE:
            search.exact = exact = limit is None or limit >= SMALL_LIMIT
            search.wanted = SMALL_LIMIT - 1 if exact or limit is None else limit
            advance_search(search, UNLIMITED_WORK if exact else LIMITED_WORK)
            found = to_int(search.heap, search.found)
            job.note_counters(search.tally.nonzero_fields())
            job.charge("search")
            if search.status != FINISHED and (limit is None or found < limit):
                return None
        job.stats.spaces, job.stats.candidates = 1, search.space.candidates
        return found

    def clear(self) -> None:
        self.arena.release()
        self.refinement.data = self.compaction.data = _NO_GRAPH
        self._blank.restore()


_idle: list[_Workspace] = []  # threads take one each


def sprint(job: Job) -> int | None:
    """The count, or at least the limit, of a job with one vertex or more; None if that takes a general run."""
    options, data = job.options, job.target.graph
    is_plain = options.algorithm is _DEFAULT and not (options.induced or options.unique or job.restrictions)
    if not is_plain or type(job.target.executor) is not CpuExecutor or options.timeout == 0 or job.explaining:
        return None
    labels = plain_labels(data, job.query._store)
    if labels is None or not has_plain_edges(data._store, job.query._store):
        return None
    try:
        workspace = _idle.pop()
    except IndexError:
        workspace = _Workspace()
    found = workspace.count(job, labels)
    workspace.clear()
    _idle.append(workspace)
    return found
