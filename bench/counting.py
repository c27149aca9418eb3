"""Exact counts without a limit, on one thread. The parts:

published    every query with a known count: is it reproduced, and within the time-out?
slow         those of them that took DAF over a second as published, and a sample of these beside DAF here
unpublished  queries from yeast's public sets for which no count is known
patterns     triangles, 4-cliques and 4-cycles of the SNAP graphs

The exit status is 1 if gpusub gave a wrong count.
"""

import argparse
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from bench.engine import CountSolver
from bench.programs import DAF, ProgramSolver, executable
from bench.report import FIGURES, conclude, figures, grouped, solved_text
from bench.rows import OURS, Row
from bench.running import run
from bench.small_patterns import count_patterns
from bench.tables import figure, markdown_table
from bench.workload import (
    STANDARD_GRAPHS,
    Query,
    add_selection,
    data_parser,
    positive,
    read_data,
    selected_queries,
    spread,
)

PARTS = ("published", "slow", "unpublished", "patterns")


def _parser() -> argparse.ArgumentParser:
    parser = data_parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add_selection(parser, (*STANDARD_GRAPHS, "hprd-edge-labels"), every=10)
    parser.add_argument("--timeout", type=float, default=10.0, metavar="SECONDS", help="default: 10")
    parser.add_argument("--daf", type=executable, metavar="PATH")
    parser.add_argument("--daf-sample", type=positive, default=5, metavar="N", help="default: 5")
    parser.add_argument("--daf-timeout", type=float, default=20.0, metavar="SECONDS", help="default: 20")
    parser.add_argument("--unpublished-sample", type=positive, default=2, metavar="N", help="default: 2")
    parser.add_argument("--unpublished-timeout", type=float, default=60.0, metavar="SECONDS", help="default: 60")
    parser.add_argument("--igraph", action="store_true", help="count the patterns with igraph too")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="raw rows, as TSV")
    return parser


def _count(folder: Path, queries: Sequence[Query], timeout: float) -> list[Row]:
    rows = []
    for graph in dict.fromkeys(query.graph for query in queries):
        solvers = {OURS: CountSolver(read_data(folder, graph), None, timeout)}
        rows += run(solvers, [query for query in queries if query.graph == graph], None, timeout)
    return rows


def _time_text(row: Row) -> str:
    if row.solved:
        return figure(row.seconds)
    return "wrong" if row.check == "wrong" else f"over {row.timeout:g}" if row.status == "timeout" else row.status


def _report_published(rows: Sequence[Row], queries: Sequence[Query]) -> None:
    timed_by_daf = {query.name for query in queries if query.published_daf_seconds is not None}
    groups = grouped(rows, per_set=False) | {
        "published with DAF's time": [row for row in rows if row.query in timed_by_daf],
        "the `counted` sets": [row for row in rows if row.set.startswith("counted")],
        **grouped(rows, per_set=True),
    }
    lines = [
        [name, f"{100 * sum(row.solved for row in own) / len(own):.1f}%", *figures(own)]
        for name, own in groups.items()
        if own
    ]
    print(f"## Known counts\n\n{markdown_table(['Queries', 'Finished', *FIGURES], lines)}")


def _gain(theirs: Mapping[tuple[str, str, int], float], ours: Mapping[tuple[str, str, int], Row]) -> str:
    """Unfinished queries are left out: our time-out is shorter than DAF's times, and would pass for a gain."""
    gains = [seconds / ours[name].seconds for name, seconds in theirs.items() if ours[name].solved]
    if not gains:
        return "gpusub finished none"
    return f"{figure(geometric_mean(gains))}x in the geometric mean, on the {len(gains)} that gpusub finished"


def _report_slow(slow: Sequence[Query], ours: Sequence[Row], arguments: argparse.Namespace) -> list[Row]:
    """Returns DAF's rows. The sample is spread over the published times, whatever gpusub made of the queries."""
    published = {query.name: query.published_daf_seconds or 0.0 for query in slow}
    row_of = {row.query: row for row in ours if row.query in published}
    print(f"## Queries that took DAF over a second\n\nFinished: {solved_text(list(row_of.values()))}.")
    print(f"Against the times published on another machine: {_gain(published, row_of)}.\n")
    if not arguments.daf:
        return []
    sample = spread(sorted(slow, key=lambda query: published[query.name]), arguments.daf_sample)
    theirs = []
    with tempfile.TemporaryDirectory() as folder:
        for query in sample:
            data, timeout = read_data(arguments.data, query.graph), arguments.daf_timeout
            daf = ProgramSolver(DAF, [arguments.daf], data, Path(folder), None, timeout)
            theirs += run({DAF.name: daf}, [query], None, timeout)
    lines = [
        [*row.query, figure(published[row.query]), _time_text(row), _time_text(row_of[row.query])] for row in theirs
    ]
    print(markdown_table(["Graph", "Set", "Index", "DAF, published (s)", "DAF here (s)", "gpusub (s)"], lines))
    gain = _gain({row.query: row.seconds for row in theirs}, row_of)
    print(f"Side by side, with DAF charged its time-out where it did not finish: {gain}.\n")
    return theirs


def _report_each(title: str, rows: Sequence[Row]) -> None:
    lines = [[*row.query, row.solver, f"{row.count:,}" if row.solved else "-", _time_text(row)] for row in rows]
    print(f"## {title}\n\n{markdown_table(['Graph', 'Set', 'Index', 'Solver', 'Count', 'Seconds'], lines)}")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    queries = [query for own in selected_queries(parser, arguments).values() for query in own]
    slow = [query for query in queries if "slow" in arguments.parts and (query.published_daf_seconds or 0) > 1]
    known = [query for query in queries if query.total is not None] if "published" in arguments.parts else slow
    rows = _count(arguments.data, known, arguments.timeout)
    if "published" in arguments.parts:
        _report_published(rows, known)
    if slow:
        rows += _report_slow(slow, rows, arguments)
    if "unpublished" in arguments.parts:
        unknown = [query for query in queries if query.graph == "yeast" and query.total is None and not query.generated]
        own = _count(arguments.data, spread(unknown, arguments.unpublished_sample), arguments.unpublished_timeout)
        _report_each(f"No known count: {solved_text(own)} finished, from {len(unknown)} such queries", own)
        rows += own
    if "patterns" in arguments.parts:
        own = count_patterns(arguments.data / "files", arguments.timeout, arguments.igraph)
        _report_each("Small patterns", own)
        rows += own
    return conclude(rows, arguments.output)


if __name__ == "__main__":
    sys.exit(main())
