"""Candidate sets by DAG-graph DP (DAF, section 4), on CUDA.

A pass takes the query vertices in *waves*: those at one depth of the DAG, which do not depend on each other. For all
the arcs of a wave at once, it marks the candidates that have a neighbour among those of the arc's other end, and drops
the rest. The sets' sizes come back after each wave, and decide which arcs to skip and from which end to scan.
"""

from typing import Any

from gpusub.kernels.bits import bit, popcount, smaller
from gpusub.kernels.cuda.compiling import cuda, kernel
from gpusub.kernels.cuda.runtime import DeviceArray
from gpusub.kernels.cuda.scans import (
    SHORT_RUN,
    Runs,
    Scan,
    Workspace,
    arc_at,
    leads_to_member,
    new_runs,
    num_arcs,
    run_of,
    scan_at,
)
from gpusub.kernels.cuda.screening import screen
from gpusub.kernels.cuda.tasks import launch_tasks, num_items, upload_tasks, word_at, word_task
from gpusub.kernels.executor import Request
from gpusub.kernels.layouts import NONE
from gpusub.kernels.rules import contains
from gpusub.kernels.structs import Int64s
from gpusub.kernels.tracing import traced

Wave = list[tuple[int, int, int]]  # (u, w, arc): u is refined by its arc to w


def _follow(rows: Any, rules: Any, words: Int64s, marks: Int64s, scan: Scan, v: int, arc: int) -> bool:
    """Mark the end of an arc that is being refined, if the arc supports it. Returns whether that end is marked."""
    end = rows.neighbors[arc] if scan.pushes else v
    if contains(marks, scan.output_base, end):
        return True
    if not leads_to_member(rows, rules, words, scan, arc):
        return False
    cuda.atomic.or_(marks, scan.output_base + (end >> 6), bit(end))
    return True


@kernel
def probe_runs(table: Int64s, rows: Any, rules: Any, words: Int64s, marks: Int64s, runs: Runs) -> None:
    """Follow the first few arcs of each run, which settles most vertices, and leave the rest to `follow_runs`."""
    for item in range(cuda.grid(1), num_items(table), cuda.gridsize(1)):
        scan, v = scan_at(table, item)
        if contains(words, scan.base, v):
            start, stop = run_of(rows, scan, v)
            rest = smaller(start + SHORT_RUN, stop)
            for arc in range(start, rest):
                if _follow(rows, rules, words, marks, scan, v, arc) and not scan.pushes:
                    rest = stop
                    break
            runs.starts[item], runs.before[item + 1] = rest, stop - rest


@kernel
def follow_runs(table: Int64s, rows: Any, rules: Any, words: Int64s, marks: Int64s, runs: Runs) -> None:
    for number in range(cuda.grid(1), num_arcs(runs), cuda.gridsize(1)):
        scan, v, arc = arc_at(table, runs, number)
        _follow(rows, rules, words, marks, scan, v, arc)


@kernel
def keep_marked(table: Int64s, marks: Int64s, words: Int64s, sizes: Int64s) -> None:
    for item in range(cuda.grid(1), num_items(table), cuda.gridsize(1)):
        task, word = word_at(table, item)
        kept = marks[task.source_base + word]
        if words[task.target_base + word] & ~kept:
            dropped = cuda.atomic.and_(words, task.target_base + word, kept) & ~kept
            cuda.atomic.add(sizes, task.u, -popcount(dropped))


class Refinement:
    def __init__(self, work: Workspace, request: Request) -> None:
        self._work, self._request, plan = work, request, request.plan
        self._ranges = list(zip(plan.first[: plan.n].tolist(), plan.last[: plan.n].tolist(), strict=True))
        if request.roots:
            self._ranges[plan.order[0]] = request.roots
        self._bases, self._reverse_arcs = plan.base.tolist(), plan.reverse_arcs
        self._kinds = plan.relation_kinds[plan.arc_relations]
        self._checked_sizes: dict[int, int] = {}  # for arc (u, w), the size of w's set when u was last refined by it
        self.sizes: list[int] = []

    def run(self) -> int:
        """Returns a query vertex that ran out of candidates, or NONE."""
        work, request = self._work, self._request
        counts = screen(work, request.query, request.plan, self._ranges)
        self.sizes = work.gpu.download(counts).tolist()
        order = request.plan.order.tolist()
        directions = self._waves(order), self._waves(order[::-1])
        for number in range(request.passes):
            before = self.sizes
            for wave in directions[number & 1]:
                if 0 not in self.sizes:
                    self._refine(wave, counts)
            if 0 in self.sizes or (number and self.sizes == before):
                break
        return next((u for u in order if self.sizes[u] == 0), NONE)

    def _waves(self, order: list[int]) -> list[Wave]:
        """The waves in which each vertex is refined by its neighbours that come earlier in an order."""
        offsets, neighbors = self._request.query.offsets.tolist(), self._request.query.neighbors
        depths: dict[int, int] = {}
        waves: dict[int, Wave] = {}
        for u in order:
            self._work.gpu.check()
            row = neighbors[offsets[u] : offsets[u + 1]].tolist()
            arcs = [(u, w, arc) for arc, w in enumerate(row, offsets[u]) if w in depths]
            depths[u] = max((depths[w] + 1 for _, w, _ in arcs), default=0)
            waves.setdefault(depths[u], []).extend(arcs)
        return list(waves.values())

    def _scan(self, u: int, w: int, arc: int, marks_base: int) -> Scan:
        pushes = 2 * self.sizes[w] < self.sizes[u]
        if pushes:
            u, w, arc = w, u, self._reverse_arcs[arc]
        kind = int(self._kinds[arc])
        return Scan(*self._ranges[u], 0, self._bases[u], *self._ranges[w], self._bases[w], kind, marks_base, pushes)

    @traced("refine")
    def _refine(self, wave: Wave, counts: DeviceArray) -> None:
        gpu, graph, rules, words = self._work
        scans, sets, num_words = [], [], 0
        for u, w, arc in wave:
            if self._checked_sizes.get(arc) != self.sizes[w]:
                self._checked_sizes[arc] = self.sizes[w]
                first, last = self._ranges[u]
                marks_base = num_words - (first >> 6)
                scans.append(self._scan(u, w, arc, marks_base))
                sets.append(word_task(first, last, u, marks_base, self._bases[u]))
                num_words = marks_base + sets[-1].last
        if not scans:
            return
        marks = gpu.zeros(num_words)
        for batch in graph.batches(gpu, scans):
            table, items = upload_tasks(gpu, batch)
            runs = new_runs(gpu, items)
            gpu.launch(probe_runs, items, table, graph.rows, rules, words, marks, runs)
            gpu.accumulate(runs.before)
            most_arcs = sum(graph.num_arcs(scan.first, scan.last) for scan in batch)
            gpu.launch(follow_runs, most_arcs, table, graph.rows, rules, words, marks, runs)
        launch_tasks(gpu, keep_marked, sets, marks, words, counts)
        self.sizes = gpu.download(counts).tolist()
