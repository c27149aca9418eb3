"""The gain from a cluster's workers, on one heavy count and on a batch, in a generated graph with hubs.

`speedup` times one single-thread worker against two, on real local clusters. It needs two idle cores. Its exit status
is 1 if a count was wrong or a gain is under 1.7.

`project` is a projection, not a measurement. The real dispatcher serves many imagined workers. Each piece is really
searched, one after another on this core, and its recorded CPU time is laid out on an imagined clock, with the cost of
a Dask task as measured on a local cluster. To stand for a job that is worth a large cluster, every second of the
workers' time counts `--stretch` times, their overheads included. Its exit status is 1 if a count was wrong.
"""

import argparse
import heapq
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import psutil

import gpusub
from bench.tables import figure, hardware, markdown_table
from bench.workload import positive
from gpusub.cluster.connecting import local_cluster
from gpusub.cluster.link import Link
from gpusub.cluster.matcher import ClusterMatcher
from gpusub.cluster.messages import Report, Task
from gpusub.cluster.serving import Server

TARGET_GAIN = 1.7
VERTICES, EDGES, LABELS = 4000, 60_000, 8
IMAGINED_BUDGET = 1.0  # an imagined worker cannot be recalled in mid-task, so it hands back its rest this often

Workload = Callable[[Any], list[int]]  # from a matcher to its counts


def make_graph() -> gpusub.Graph:
    """Chung and Lu's model, with degrees that follow a power law."""
    rng = np.random.default_rng(0)
    weights = (np.arange(VERTICES) + 5.0) ** -0.75
    edges = rng.choice(VERTICES, (EDGES, 2), p=weights / weights.sum())
    return gpusub.Graph.from_edges(edges[edges[:, 0] != edges[:, 1]], labels=rng.integers(LABELS, size=VERTICES))


def heavy_count(scale: int) -> Workload:
    """Cycles whose first vertex has one of `scale` labels."""
    edges = [(u, (u + 1) % 5) for u in range(5)]
    query = gpusub.Graph.from_edges(edges, labels=[set(range(scale)), 1, *[None] * 3])
    return lambda matcher: [matcher.count(query, algorithm="daf").count]


def batch(scale: int) -> Workload:
    """Cycles of five vertices with random labels."""
    rng, edges = np.random.default_rng(1), [(u, (u + 1) % 5) for u in range(5)]
    queries = [gpusub.Graph.from_edges(edges, labels=rng.integers(LABELS, size=5)) for _ in range(160 * scale)]
    return lambda matcher: [result.count for result in matcher.count_many(queries, algorithm="daf")]


class Timing(NamedTuple):
    counts: list[int]
    wall: float
    own_cpu: float  # with a local cluster: the client and the scheduler
    workers_cpu: float


def timed(workload: Workload, matcher: Any) -> Timing:
    def clocks() -> np.ndarray:
        children = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
        return np.array([time.perf_counter(), time.process_time(), children])

    before = clocks()
    counts = workload(matcher)
    return Timing(counts, *(clocks() - before).tolist())


def _warm(matcher: Any) -> None:
    """Each worker loads its compiled code, that of the weight array included."""
    for _ in range(2):
        matcher.count_many(["triangle"] * 4, algorithm="daf", timeout=0.1)


def speedup(index: Path, workloads: dict[str, Workload], alone: dict[str, Timing]) -> int:
    timings: dict[tuple[str, int], Timing] = {}
    for workers in 1, 2:
        with local_cluster(workers, "cpu") as client:
            matcher = ClusterMatcher(index, client, "cpu", threads=1)
            _warm(matcher)
            timings |= {(name, workers): timed(workload, matcher) for name, workload in workloads.items()}
    rows, is_good = [], True
    for name in workloads:
        one, two = timings[name, 1], timings[name, 2]
        is_right, gain = one.counts == two.counts == alone[name].counts, one.wall / two.wall
        is_good &= is_right and gain >= TARGET_GAIN
        seconds = alone[name].own_cpu, one.wall, two.wall, one.workers_cpu, two.workers_cpu, two.own_cpu
        rows.append([name, *map(figure, seconds), f"{gain:.2f}x", "right" if is_right else "WRONG"])
    header = ["Work", "Matcher, CPU (s)", "1 worker (s)", "2 workers (s)", "CPU of 1 (s)", "CPU of 2 (s)"]
    print(markdown_table([*header, "CPU of their client and scheduler (s)", "Gain", "Counts"], rows))
    return 0 if is_good else 1


class TaskCost(NamedTuple):
    trip: float  # seconds from sending an empty task to having its report
    cpu: float  # of the client and the scheduler, which serve one task at a time


def measure_task_cost(index: Path) -> TaskCost:
    with local_cluster(1, "cpu") as client:
        matcher = ClusterMatcher(index, client, "cpu")
        link, costs = matcher._link(), []
        (worker,) = link.workers()
        for _ in range(30):
            wall, cpu = time.perf_counter(), time.process_time()
            link.submit(Task(matcher._source), worker)
            link.collect(60)
            costs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return TaskCost(*map(median, zip(*costs, strict=True)))


class ImaginedCluster:
    """A `Link` that runs each task at once, and reports it when a worker of its own would have."""

    def __init__(self, workers: int, cost: TaskCost, stretch: int) -> None:
        self._servers = {str(number): Server() for number in range(workers)}
        self._cost, self._stretch = cost, stretch
        self._running: list[tuple[float, str, Report]] = []
        self._shift = -time.process_time()  # the dispatcher's own CPU time passes on the imagined clock too
        self.piece_seconds: list[float] = []

    def now(self) -> float:
        return time.process_time() + self._shift

    def workers(self) -> list[str]:
        return list(self._servers)

    def submit(self, task: Task, worker: str) -> str:
        payload, key = (
            pickle.dumps(replace(task, budget=min(task.budget, IMAGINED_BUDGET))),
            str(len(self.piece_seconds)),
        )
        start = time.process_time()
        report = self._servers[worker].perform(key, pickle.loads(payload), 1, lambda: None)
        spent = time.process_time() - start
        self.piece_seconds.append(seconds := spent * self._stretch)
        self._shift += self._cost.cpu - spent
        heapq.heappush(self._running, (self.now() + seconds + max(self._cost.trip - self._cost.cpu, 0), key, report))
        return key

    def collect(self, seconds: float) -> list[tuple[str, Report, float]]:
        if self._running:
            self._shift += max(self._running[0][0] - self.now(), 0)
        ended = []
        while self._running and self._running[0][0] <= self.now():
            when, key, report = heapq.heappop(self._running)
            ended.append((key, report, when))
        return ended

    def cancel(self, key: str) -> None:
        self._running = sorted(entry for entry in self._running if entry[1] != key)

    def send_word(self, workers: Sequence[str], recalled: Sequence[str] = (), ended: Sequence[str] = ()) -> None:
        for worker in workers:
            self._servers[worker].take_word((), ended)


class ImaginedMatcher(ClusterMatcher):
    def _link(self) -> Link:
        return self._client

    def _check_workers(self) -> None:
        """They are all this process."""


def project(
    index: Path, workloads: dict[str, Workload], alone: dict[str, Timing], sizes: list[int], stretch: int
) -> int:
    cost, rows, is_right = measure_task_cost(index), [], True
    workers_time = SimpleNamespace(perf_counter=lambda: time.process_time() * stretch)
    for name, workload in workloads.items():
        for workers in sizes:
            cluster = ImaginedCluster(workers, cost, stretch)
            matcher, start = ImaginedMatcher(index, cluster, "cpu", threads=1), cluster.now()
            # Budgets run on CPU time, so that other work on this machine does not shorten the pieces.
            with patch("gpusub.kernels.compiling.time", workers_time):
                is_right &= workload(matcher) == alone[name].counts
            span, pieces, single = cluster.now() - start, cluster.piece_seconds, alone[name].own_cpu * stretch
            seconds = map(figure, (single, sum(pieces), max(pieces), span))
            rows.append([name, workers, len(pieces), *seconds, f"{sum(pieces) / workers / span:.0%}"])
            rows[-1].append(f"{single / span:.1f}x")
            print(*rows[-1], file=sys.stderr)
    header = ["Work", "Workers", "Tasks", "Matcher (s)", "All tasks (s)", "Longest task (s)", "Projected time (s)"]
    print(f"A projection from recorded piece times, each multiplied by {stretch}. It is not a measurement.\n")
    print(markdown_table([*header, "Projected busy share", "Projected gain"], rows))
    print(f"An empty task took {figure(cost.trip * 1e3)} ms, and {figure(cost.cpu * 1e3)} ms of the client's and")
    print(f"the scheduler's CPU time. The counts were {'right' if is_right else 'WRONG'}.")
    return 0 if is_right else 1


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", choices=["speedup", "project"])
    parser.add_argument("--scale", type=int, choices=range(1, LABELS + 1), default=1, help="of the work (default: 1)")
    parser.add_argument("--workers", type=positive, nargs="+", default=[8, 64, 512], help="to project for")
    parser.add_argument("--stretch", type=positive, default=100, metavar="K", help="in a projection (default: 100)")
    arguments = parser.parse_args(argv)
    graph, workloads = make_graph(), {"Heavy count": heavy_count(arguments.scale), "Batch": batch(arguments.scale)}
    print(f"{hardware()}\n", flush=True)
    _warm(matcher := gpusub.Matcher(graph, "cpu", threads=1))
    alone = {name: timed(workload, matcher) for name, workload in workloads.items()}
    with tempfile.TemporaryDirectory() as folder:
        graph.save(index := Path(folder) / "index")
        if arguments.mode == "speedup":
            return speedup(index, workloads, alone)
        return project(index, workloads, alone, arguments.workers, arguments.stretch)


if __name__ == "__main__":
    sys.exit(main())
