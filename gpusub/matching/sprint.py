"""A first, short attempt at a small count, in structs and memory that are reused from query to query.

Most queries are answered within a fraction of a millisecond, and setting up a general run would take longer than that.
A sprint makes the same compiled calls as such a run starts with, and touches as little Python and NumPy as it can. It
declines whatever is not plain, bad input included, and is dropped if those calls do not settle the query.
"""

import ctypes
from typing import Any

import numpy as np

from gpusub.graph.graph import Graph
from gpusub.graph.store import MAX_QUERY_VERTICES, Store
from gpusub.host.backtracking import advance as advance_search
from gpusub.host.numbers import SMALL_LIMIT, to_int
from gpusub.host.searcher import new_search
from gpusub.host.state import FINISHED, FRESH
from gpusub.host.worker import Share, task_of
from gpusub.kernels.arena import Arena, allocate
from gpusub.kernels.compiling import clock, compiled
from gpusub.kernels.cpu.compaction import Compaction
from gpusub.kernels.cpu.executor import DONE, SLICE_WORK, CpuExecutor
from gpusub.kernels.cpu.executor import advance as advance_bulk
from gpusub.kernels.cpu.refinement import Refinement
from gpusub.kernels.layouts import NONE, Adjacency, CandidateSpace, Constraints, Plan
from gpusub.kernels.planning import fill_plan
from gpusub.kernels.structs import Int64s, Snapshot, Struct
from gpusub.matching.algorithms import Auto
from gpusub.matching.escalation import plain_strategy
from gpusub.matching.job import Target
from gpusub.matching.options import Options
from gpusub.matching.result import Result, Stats
from gpusub.matching.translation import has_plain_edges, plain_label_ids

MAX_CANDIDATES = 20_000
MAX_ARCS = 20_000
LIMITED_WORK, UNLIMITED_WORK = 1 << 15, 1 << 13  # in nodes
SHORTEST_TIMEOUT = 0.1  # a sprint does not look at the clock
WORKSPACE_BYTES = 4 << 20
_DEFAULTS = ("auto", Auto())
_NO_GRAPH = Adjacency()


class Intake(Struct):
    arena: Arena
    query: Constraints
    label_ids: Int64s  # the data's id for each label of the query


@compiled
def _take_in(intake: Intake, offsets: np.ndarray, neighbors: np.ndarray, label_starts: np.ndarray) -> None:
    query = intake.query
    allocate(intake.arena, query.offsets, len(offsets))
    allocate(intake.arena, query.labels, len(offsets) - 1)
    allocate(intake.arena, query.neighbors, len(neighbors))
    for label in range(len(label_starts) - 1):
        for u in range(label_starts[label], label_starts[label + 1]):
            query.labels[u], query.offsets[u + 1] = intake.label_ids[label], offsets[u + 1]
    for arc in range(len(neighbors)):
        query.neighbors[arc] = neighbors[arc]


class _Workspace:
    def __init__(self) -> None:
        self.arena = arena = Arena.in_buffer(WORKSPACE_BYTES)
        self.query, self.plan, self.space = Constraints(), Plan(arena=arena), CandidateSpace(arena=arena)
        self.label_ids = (ctypes.c_int64 * MAX_QUERY_VERTICES)()
        self.intake = Intake(arena=arena, query=self.query, label_ids=np.ctypeslib.as_array(self.label_ids))
        inputs = {"data": _NO_GRAPH, "query": self.query, "plan": self.plan, "arena": arena}
        self.refinement = Refinement(**inputs, max_passes=Auto.passes)
        self.compaction = Compaction(**inputs, space=self.space)
        self.search = search = new_search(arena, self.space, plain_strategy())
        search.task, search.status, search.suspending = task_of(Share()), FRESH, True
        search.patience = search.strategy.restart_failures
        self._blank = Snapshot(self.refinement, self.compaction, search)

    def count(self, data: Adjacency, query: Store, label_ids: list[Any], limit: int | None) -> Result | None:
        start, search = clock(), self.search
        self.label_ids[: len(label_ids)] = label_ids
        _take_in(self.intake, query.offsets, query.neighbors, query.label_starts)
        fill_plan(data, self.query, self.plan)
        if self.plan.estimate > MAX_CANDIDATES:
            return None
        planned = clock()
        self.refinement.data = self.compaction.data = data
        if advance_bulk(self.refinement, self.compaction, SLICE_WORK) != DONE:
            return None
        filtered, found, counters = clock(), 0, {}
        if self.refinement.exhausted == NONE:
            search.exact, search.wanted = limit is None, limit or SMALL_LIMIT - 1
            advance_search(search, LIMITED_WORK if limit else UNLIMITED_WORK)
            found, counters = to_int(search.heap, search.found), search.tally.nonzero_fields()
            if search.status != FINISHED and not (limit and found >= limit):
                return None
        seconds = {"plan": planned - start, "filter": filtered - planned, "search": clock() - filtered}
        nodes, failures = counters.pop("nodes", 0), counters.pop("failures", 0)
        stats = Stats(nodes, failures, self.space.candidates, spaces=1, seconds=seconds, prunings=counters)
        return Result(limit, "limit", stats) if limit and found >= limit else Result(found, "complete", stats)

    def clear(self) -> None:
        self.arena.release()
        self.refinement.data = self.compaction.data = _NO_GRAPH
        self._blank.restore()


_idle: list[_Workspace] = []  # each thread takes one for the time of a sprint


def _is_plain(options: Options) -> bool:
    limit, timeout, algorithm, induced, unique, anchors, within = options
    return (
        (limit is None or (type(limit) is int and 0 < limit < SMALL_LIMIT))
        and (timeout is None or (type(timeout) in (int, float) and timeout >= SHORTEST_TIMEOUT))
        and algorithm in _DEFAULTS
        and not (induced or unique)
        and anchors is within is None
    )


def sprint(target: Target, query: Any, options: Options) -> Result | None:
    """The result of a count, or None if that takes a general run. The options need not have been checked."""
    if type(query) is not Graph or type(target.executor) is not CpuExecutor or not _is_plain(options):
        return None
    store = query._store
    if not 0 < len(store.positions) <= MAX_QUERY_VERTICES or len(store.neighbors) > MAX_ARCS:
        return None
    label_ids = plain_label_ids(target.graph, store)
    if label_ids is None or not has_plain_edges(target.graph._store, store):
        return None
    try:
        workspace = _idle.pop()
    except IndexError:
        workspace = _Workspace()
    try:
        result = workspace.count(target.adjacency, store, label_ids, options.limit)
    except KeyboardInterrupt:
        return Result(0, "interrupted", Stats())
    workspace.clear()
    _idle.append(workspace)
    return result
