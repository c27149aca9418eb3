"""Runs solvers over queries."""

import sys
import time
from collections.abc import Mapping, Sequence
from itertools import groupby

from bench.rows import Row, Solver, judge
from bench.workload import Query


def run(solvers: Mapping[str, Solver], queries: Sequence[Query], limit: int | None, timeout: float) -> list[Row]:
    """The solvers take turns set by set, so that a drift in the machine's speed touches all alike."""
    rows = []
    for (graph, name), group in groupby(queries, lambda query: (query.graph, query.set)):
        members = list(group)
        for solver, solve in solvers.items():
            start = time.perf_counter()
            done = [judge(query, solver, solve(query.pattern), limit, timeout) for query in members]
            solved, seconds = sum(row.solved for row in done), time.perf_counter() - start
            print(f"{graph} {name} {solver}: {solved} of {len(done)} in {seconds:.1f} s", file=sys.stderr)
            rows += done
    return rows
