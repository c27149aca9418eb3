"""Time and failing branches with and without a history, for each algorithm and query set.

Each graph's history is warmed up, and each algorithm starts from a copy of that. Every query is then counted once
without it and once with it, in alternating order, so the history has never seen the query. Time is the process's CPU
time on one thread, with selection and learning; time-outs are read on that clock too, and a query that times out counts
with the time that it took. Failing branches are added up over the queries that both runs solve. The exit status is 1 if
a count was wrong.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import gpusub
from bench.engine import graph_of, warm_up_queries
from bench.tables import figure, hardware, markdown_table
from bench.workload import PUBLISHED_LIMIT, Query, add_selection, data_parser, read_data, selected_queries, spread
from gpusub.history.filters import RATE, build_filter
from gpusub.history.history import History
from gpusub.history.warming import warm
from gpusub.kernels.cpu.bloom import CpuBloom
from gpusub.matching.job import make_target

ALGORITHMS = ("auto", "daf", "gup", "subiso")
COLUMNS = ["Queries", "Solved", "With", "Mean ms", "With", "Speed-up", "Failing branches", "With"]
ABSENT_KEYS = 1_000_000


class Run(NamedTuple):
    seconds: float
    solved: bool
    failures: int
    right: bool


Pair = tuple[Run, Run]  # without a history, and with one


def _on_cpu_clock(module: str) -> Any:
    """So that a busy machine does not shorten the module's time-outs."""
    return patch(f"gpusub.{module}.clock", time.process_time)


def _run(matcher: Any, query: Query, algorithm: str, timeout: float) -> Run:
    graph = graph_of(query.pattern)
    start = time.process_time()
    result = matcher.count(graph, limit=PUBLISHED_LIMIT, timeout=timeout, algorithm=algorithm)
    seconds = time.process_time() - start
    if result.status == "interrupted":
        raise KeyboardInterrupt
    solved, (least, most) = result.status != "timeout", query.bounds(PUBLISHED_LIMIT)
    right = (most is None or result.count <= most) and (not solved or result.count >= least)
    return Run(seconds, solved, result.stats.failures, right)


def _figures(pairs: Sequence[Pair]) -> list[object]:
    sides = [[pair[side] for pair in pairs] for side in (0, 1)]
    both = [pair for pair in pairs if pair[0].solved and pair[1].solved]
    return [
        len(pairs),
        *(sum(run.solved for run in side) for side in sides),
        *(figure(1000 * sum(run.seconds for run in side) / len(side)) for side in sides),
        f"{geometric_mean(plain.seconds / helped.seconds for plain, helped in pairs):.2f}",
        *(f"{sum(pair[side].failures for pair in both):,}" for side in (0, 1)),
    ]


def _compare(matchers: Sequence[Any], queries: Sequence[Query], algorithm: str, timeout: float) -> list[Pair]:
    pairs = []
    for number, query in enumerate(queries):
        runs = {side: _run(matchers[side], query, algorithm, timeout) for side in (number % 2, 1 - number % 2)}
        pairs.append((runs[0], runs[1]))
    return pairs


def _warm_up(graph: Any, folder: Path, seconds: float) -> str:
    target = make_target(graph, "cpu", 1, None)
    history, start = History(folder, target), time.process_time()
    with _on_cpu_clock("history.warming"), _on_cpu_clock("history.learning"):
        patterns, done = warm(history, target, seconds)
    seconds, summary = time.process_time() - start, history.store.summary()
    size = f"{summary.filters:,} filters, {summary.bytes / 1e6:.1f} MB"
    return f"Warm-up: {done:,} of {patterns:,} patterns in {seconds:.1f} s; {size}."


def _measure_graph(name: str, queries: Sequence[Query], arguments: Any, folder: Path) -> bool:
    """Prints its table, and returns whether all counts were right."""
    data = read_data(arguments.data, name)
    unrelated = [graph_of(pattern) for pattern in warm_up_queries(data)]
    graph, lines, right = graph_of(data), [], True
    print(f"## {name}\n\n{_warm_up(graph, folder / 'warm', arguments.warm_up)}\n", flush=True)
    for algorithm in arguments.algorithms:
        copy = shutil.copytree(folder / "warm", folder / algorithm)
        matchers = [gpusub.Matcher(graph, "cpu", 1, history) for history in (None, copy)]
        for pattern in unrelated:  # loads the compiled code
            matchers[0].count(pattern, limit=PUBLISHED_LIMIT, timeout=0.1, algorithm=algorithm)
            for variant in [gpusub.Auto(), gpusub.Auto(restarts=False)] * (algorithm == "auto"):
                matchers[0].count(pattern, timeout=0.05, algorithm=variant)
        matchers[1].explain(unrelated[1], timeout=0.1)  # which learns nothing
        everything = []
        for query_set, members in groupby(queries, lambda query: query.set):
            sample = spread(list(members), arguments.sample * (10 if algorithm == "auto" else 1))
            with _on_cpu_clock("matching.job"):
                pairs = _compare(matchers, sample, algorithm, arguments.timeout)
            lines.append([algorithm, query_set, *_figures(pairs)])
            everything += pairs
        lines.append([algorithm, "all", *_figures(everything)])
        right &= all(run.right for pair in everything for run in pair)
    print(markdown_table(["Algorithm", "Set", *COLUMNS], lines), flush=True)
    return right


def false_positive_table() -> str:
    bloom, lines = CpuBloom(), []
    for keys in (10**power for power in range(2, 8)):
        words = build_filter(bloom, (0,), np.arange(keys, dtype=np.int32)[:, None], True).bits.words
        accepted = np.bitwise_count(bloom.probe(words, keys, keys + ABSENT_KEYS).view(np.uint64)).sum()
        lines.append([f"{keys:,}", figure(accepted / ABSENT_KEYS)])
    return markdown_table(["Keys", f"False positives (sized for {RATE})"], lines)


def main(argv: Sequence[str] | None = None) -> int:
    parser = data_parser(__doc__)
    add_selection(parser)
    add = parser.add_argument
    add("--algorithms", nargs="+", choices=ALGORITHMS, default=ALGORITHMS, help="default: all")
    add("--sample", type=int, default=2, metavar="N", help="queries of each set; for auto, 10 N (default: 2)")
    add("--timeout", type=float, default=0.25, metavar="SECONDS", help="default: 0.25")
    add("--warm-up", type=float, default=8.0, metavar="SECONDS", help="for each graph (default: 8)")
    arguments = parser.parse_args(argv)
    if arguments.sample < 1:
        parser.error("--sample must be 1 or more")
    chosen, right = selected_queries(parser, arguments), True
    print(f"{hardware()}\n", flush=True)
    for name, queries in chosen.items():
        with tempfile.TemporaryDirectory() as folder:
            right &= _measure_graph(name, queries, arguments, Path(folder))
    print(false_positive_table())
    if not right:
        print("a count was wrong", file=sys.stderr)
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
