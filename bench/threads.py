"""The gain from threads on searches that take over a second. It needs an otherwise idle machine.

The searches run to the end, since under a limit threads could simply be lucky in where they look. They are found by
trying queries on one thread, in rising order of their counts; those that take long enough are then timed afresh. The
exit status is 1 if a count was wrong.
"""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from statistics import geometric_mean

from bench.engine import CountSolver
from bench.rows import OURS, Row, Solver, exit_status, judge
from bench.tables import figure, markdown_table
from bench.workload import Query, add_selection, data_parser, positive, read_data, selected_queries

_FEWEST_EMBEDDINGS = 10**7  # a query with fewer is seldom worth a trial


def long_searches(solve: Solver, queries: Sequence[Query], shortest: float, budget: float) -> Iterator[Query]:
    """The queries that take at least `shortest` seconds. One without a known count gets that of its trial."""
    spent = 0.0
    for query in sorted(queries, key=lambda query: math.inf if query.total is None else query.total):
        if spent < budget and (query.total is None or query.total >= _FEWEST_EMBEDDINGS):
            start = time.perf_counter()
            answer = solve(query.pattern)
            spent += time.perf_counter() - start
            if answer.status == "solved" and answer.seconds >= shortest:
                yield replace(query, total=answer.embeddings) if query.total is None else query


def _table(pairs: Sequence[tuple[Row, Row]], threads: int) -> str:
    lines = []
    for one, many in pairs:
        times = [figure(row.seconds) if row.solved else f"{row.status}, {row.check}" for row in (one, many)]
        lines.append([*one.query, *times, f"{figure(one.seconds / many.seconds)}x"])
    gain = geometric_mean(one.seconds / many.seconds for one, many in pairs)
    header = ["Graph", "Set", "Index", "1 thread (s)", f"{threads} threads (s)", "Gain"]
    return f"{markdown_table(header, lines)}\nGeometric mean: {figure(gain)}x.\n"


def main(argv: Sequence[str] | None = None) -> int:
    parser = data_parser(__doc__)
    add_selection(parser, ("yeast",))
    parser.add_argument("--algorithms", default="auto,daf,gup,subiso", help="default: auto,daf,gup,subiso")
    parser.add_argument("--threads", type=positive, default=2, metavar="N", help="default: 2")
    parser.add_argument("--searches", type=positive, default=3, metavar="N", help="for each algorithm (default: 3)")
    parser.add_argument("--shortest", type=float, default=1.0, metavar="SECONDS", help="default: 1")
    parser.add_argument("--budget", type=float, default=30.0, metavar="SECONDS", help="for finding them (default: 30)")
    arguments = parser.parse_args(argv)
    trial_timeout, timeout = arguments.shortest + 3, arguments.shortest + 15
    rows: list[Row] = []
    for graph, queries in selected_queries(parser, arguments).items():
        data = read_data(arguments.data, graph)
        for algorithm in arguments.algorithms.split(","):
            trial = CountSolver(data, None, trial_timeout, algorithm)
            one, many = (CountSolver(data, None, timeout, algorithm, threads) for threads in (1, arguments.threads))
            pairs = []
            for query in islice(
                long_searches(trial, queries, arguments.shortest, arguments.budget), arguments.searches
            ):
                alone, together = (judge(query, OURS, solve(query.pattern), None, timeout) for solve in (one, many))
                pairs.append((alone, together))
                rows += alone, together
            print(f"## {graph}, {algorithm}\n")
            print(_table(pairs, arguments.threads) if pairs else "No search of that length was found.\n")
    return exit_status(rows)


if __name__ == "__main__":
    sys.exit(main())
