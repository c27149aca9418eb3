"""Runs the bulk stage on a GPU. The graph's rows stay on the device, and only the candidate space comes back."""

from collections.abc import Callable

import numpy as np

from gpusub.kernels.arena import Arena
from gpusub.kernels.cuda.edges import add_edges
from gpusub.kernels.cuda.refinement import Refinement
from gpusub.kernels.cuda.residency import ResidentGraph, graph_bytes
from gpusub.kernels.cuda.runtime import Gpu, use_gpu
from gpusub.kernels.cuda.scans import ArcRules, Workspace
from gpusub.kernels.cuda.slots import add_members, number_slots
from gpusub.kernels.cuda.weights import add_weights
from gpusub.kernels.executor import Filtered, Request
from gpusub.kernels.layouts import NONE, Adjacency, CandidateSpace
from gpusub.kernels.tracing import traced

MOST_ITEMS = 1 << 24  # vertices or arcs in one batch
BUDGET_PER_ITEM = 128  # an item takes up to 60 bytes of scratch memory, so that is under half the rows' budget
HALVINGS = 4


class CudaExecutor:
    """`budget` is the device memory for the graph's rows, by default half of what is free at the first request.

    When memory runs out, it halves the budget and the batches and starts again. MemoryError means that this failed too.
    """

    def __init__(self, data: Adjacency, budget: int | None = None) -> None:
        self._data, self._budget = data, budget
        self._graph: ResidentGraph | None = None
        self._halvings = 0

    def run(self, request: Request, threads: int, check: Callable[[], None]) -> Filtered:
        with use_gpu(check) as gpu:
            while True:
                try:
                    filtered = _filter(gpu, self._resident_graph(gpu), request)
                except MemoryError:
                    self._graph, self._halvings = None, (self._halvings + 1) % (HALVINGS + 1)
                    if self._halvings == 0:
                        raise
                else:
                    filtered.traffic = dict(gpu.traffic)
                    return filtered

    def _resident_graph(self, gpu: Gpu) -> ResidentGraph:
        if self._graph is None:
            budget = self._budget or gpu.memory.free_and_total_bytes()[0] // 2
            most_items = max(min(budget // BUDGET_PER_ITEM, MOST_ITEMS) >> self._halvings, 1)
            budget = min(budget, graph_bytes(self._data)) >> self._halvings
            self._graph = ResidentGraph(gpu, self._data, budget, most_items)
        return self._graph


@traced("filter on the GPU")
def _filter(gpu: Gpu, graph: ResidentGraph, request: Request) -> Filtered:
    query, plan = request.query, request.plan
    work = Workspace(gpu, graph, gpu.mirror(ArcRules, query), gpu.zeros(plan.num_words))
    refinement = Refinement(work, request)
    if (exhausted := refinement.run()) != NONE:
        return Filtered(None, exhausted, "cuda")
    space = CandidateSpace(arena=Arena(), query=query, n=plan.n, induced=query.induced)
    space.offsets, space.neighbors, space.rank = query.offsets, query.neighbors, plan.rank.copy()
    space.sizes, space.candidates = np.array(refinement.sizes), sum(refinement.sizes)
    slots = number_slots(work, query, plan)
    sets = add_members(work, plan, slots, space)
    row_starts, blocks = add_edges(work, request, slots, space)
    if request.weights:
        add_weights(gpu, space, sets, row_starts, blocks)
    return Filtered(space, NONE, "cuda")
