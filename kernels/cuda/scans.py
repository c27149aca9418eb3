"""Scans over the edges between two sets of vertices, with one thread for each arc.

A first kernel finds each scanned vertex's *run*: its arcs into the other set's range. A prefix sum numbers the arcs of
all runs, and a second kernel takes one each. So a hub is shared among threads, and adjacent threads read adjacent arcs.
"""

from typing import Any, NamedTuple

from gpusub.kernels.cuda.residency import ResidentGraph
from gpusub.kernels.cuda.runtime import DeviceArray, Gpu
from gpusub.kernels.cuda.tasks import locate
from gpusub.kernels.rules import accepts_arc, contains, lower_bound, run_start
from gpusub.kernels.structs import Int64s

SHORT_RUN = 8


class Scan(NamedTuple):
    """The arcs of one kind from the members of a set, among first <= v < last, to those of another."""

    first: int
    last: int
    shift: int  # see `residency`
    base: int
    other_first: int
    other_last: int
    other_base: int
    kind: int
    output_base: int
    pushes: int  # in refinement: whether it is the other set that is being refined


class ArcRules(NamedTuple):
    """The fields of `Constraints` that the rules about arcs read."""

    arc_accepts: Any
    num_arc_codes: int


class Runs(NamedTuple):
    starts: Any  # [items]: the first arc; unset for an empty run
    before: Any  # [items + 1]: each run's length, one place on; after the prefix sum, the arcs of all earlier runs


class Workspace(NamedTuple):
    """What the stages of one request share."""

    gpu: Gpu
    graph: ResidentGraph
    rules: ArcRules
    words: DeviceArray  # the plan's sets


def new_runs(gpu: Gpu, items: int) -> Runs:
    return Runs(gpu.empty(items), gpu.zeros(items + 1))


def scan_at(table: Int64s, item: int) -> tuple[Scan, int]:
    at, v = locate(table, item)
    scan = Scan(
        table[at],
        table[at + 1],
        table[at + 2],
        table[at + 3],
        table[at + 4],
        table[at + 5],
        table[at + 6],
        table[at + 7],
        table[at + 8],
        table[at + 9],
    )
    return scan, v


def run_of(rows: Any, scan: Scan, v: int) -> tuple[int, int]:
    """The first arc and the end. Most runs are the rest of the row, or short, and need no second search of it all."""
    start, stop = run_start(rows, v + scan.shift, scan.other_first), rows.offsets[v + scan.shift + 1]
    if start == stop or rows.neighbors[stop - 1] < scan.other_last:
        return start, stop
    if start + SHORT_RUN < stop and rows.neighbors[start + SHORT_RUN] >= scan.other_last:
        stop = start + SHORT_RUN
    return start, lower_bound(rows.neighbors, start, stop, scan.other_last)


def num_arcs(runs: Runs) -> int:
    return runs.before[len(runs.starts)]


def arc_at(table: Int64s, runs: Runs, number: int) -> tuple[Scan, int, int]:
    """The scan, the vertex and the arc that have a number among the arcs of all runs."""
    item = lower_bound(runs.before, 1, len(runs.before), number + 1) - 1
    scan, v = scan_at(table, item)
    return scan, v, runs.starts[item] + number - runs.before[item]


def leads_to_member(rows: Any, rules: Any, words: Int64s, scan: Scan, arc: int) -> bool:
    return contains(words, scan.other_base, rows.neighbors[arc]) and accepts_arc(rows, rules, scan.kind, arc)
