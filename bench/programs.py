"""The peers that are C++ programs: one process a query, timed by the program's own clock.

No clock covers the start of the process or the loading of the data graph. What each covers, from its source:

- DAF (SNUCSE-CTA/DAF): parsing the query, the DAG, the candidate space and the search, but not the constructors that
  allocate for them. It counts leaves without listing them. When filtering leaves no candidates, it prints its answer
  and may then crash in a destructor; `stdbuf` keeps that answer from being lost in its output buffer.
- GraphQL (RapidsAtHKUST/SubgraphMatching, built with ENABLE_FAILING_SET): the filter, the edge tables, the order and
  the search. As published it prints its total to 0.1 ms, which is too coarse for HPRD: widen that format.
- RapidMatch (RapidsAtHKUST/RapidMatch): the filter, the order, the encoding and the search. Its count-only shortcut is
  compiled for homomorphisms alone, so here it visits every embedding; it stores none.
- Glasgow (ciaranm/glasgow-subgraph-solver): the model, with its supplemental graphs, and the search, in whole
  milliseconds.

GraphQL and RapidMatch fix the greatest query size when they are compiled (MAXIMUM_QUERY_GRAPH_SIZE), and a greater
one slows them on small queries. So each takes a second build, which gets only the queries that the first cannot hold.
"""

import argparse
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.rows import Answer
from bench.workload import PlainGraph


def tve_text(graph: PlainGraph, degrees: bool = True) -> str:
    lines = [f"t {len(graph.labels)} {len(graph.edges)}"]
    for v, (label, row) in enumerate(zip(graph.labels.tolist(), graph.neighbours(), strict=True)):
        lines.append(f"v {v} {label} {len(row)}" if degrees else f"v {v} {label}")
    return "\n".join([*lines, *(f"e {u} {v}" for u, v in graph.edges.tolist()), ""])


def labelled_lad_text(graph: PlainGraph) -> str:
    rows = zip(graph.labels.tolist(), graph.neighbours(), strict=True)
    return "\n".join(
        [str(len(graph.labels)), *(" ".join(map(str, [label, len(row), *row])) for label, row in rows), ""]
    )


class Program(NamedTuple):
    """How to call a peer and read what it prints."""

    name: str
    text_of: Callable[[PlainGraph], str]
    arguments: str  # with {data} and {query}
    limit_flag: str
    count_prefix: str
    time_prefix: str
    time_unit: float  # seconds
    greatest_query: int | None = None  # vertices, as published


DAF = Program(
    "DAF", lambda graph: tve_text(graph, degrees=False), "-d {data} -q {query}", "-m", "#Matches:", "Total time:", 1e-3
)
GRAPHQL = Program(
    "GraphQL",
    tve_text,
    "-d {data} -q {query} -filter GQL -order GQL -engine LFTJ",
    "-num",
    "#Embeddings:",
    "Total time (seconds):",
    1.0,
    greatest_query=64,
)
RAPIDMATCH = Program(
    "RapidMatch",
    tve_text,
    "-d {data} -q {query} -order nd -preprocess true -time_limit 86400",
    "-num",
    "#Embeddings:",
    "Query time (seconds):",
    1.0,
    greatest_query=32,
)
GLASGOW = Program(
    "Glasgow",
    labelled_lad_text,
    "--format vertexlabelledlad --count-solutions {query} {data}",
    "--solution-limit",
    "solution_count =",
    "runtime =",
    1e-3,
)


def executable(text: str) -> Path:
    """The type of an argument that names a program."""
    if not (os.path.isfile(text) and os.access(text, os.X_OK)):
        raise argparse.ArgumentTypeError(f"{text} is not an executable file")
    return Path(text).absolute()


def output_within(command: Sequence[str | Path], seconds: float) -> str | None:
    """What a command prints, whatever its exit status; None if it had to be killed."""
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=seconds).stdout
    except subprocess.TimeoutExpired:
        return None


def printed_value(output: str, prefix: str) -> str | None:
    """The word after `prefix` on the first line that starts with it."""
    found = re.search(rf"^{re.escape(prefix)} *(\S+)", output, re.MULTILINE)
    return found[1] if found else None


def printed_seconds(output: str, program: Program) -> float | None:
    """The program's time. One that is printed as zero is taken as half of its last digit."""
    if (text := printed_value(output, program.time_prefix)) is None:
        return None
    return (float(text) or 0.5 * 10.0 ** -len(text.partition(".")[2])) * program.time_unit


class ProgramSolver:
    """Runs one program on one data graph. `folder` takes its input files."""

    def __init__(
        self,
        program: Program,
        builds: Sequence[Path],
        data: PlainGraph,
        folder: Path,
        limit: int | None,
        timeout: float,
    ) -> None:
        self._program, self._builds, self._limit = program, builds, limit
        self._data_file, self._query_file = folder / f"{program.name}.data", folder / f"{program.name}.query"
        self._data_file.write_text(program.text_of(data))
        self._patience = timeout + self._loading_allowance(data, timeout)

    def _loading_allowance(self, data: PlainGraph, timeout: float) -> float:
        """How long a process may outlive the time-out, so that starting and loading never cost it an answer."""
        edge = PlainGraph(data.labels[data.edges[0]], np.array([[0, 1]]))
        start = time.perf_counter()
        output = self._run(edge, 1, timeout + 5)
        elapsed = time.perf_counter() - start
        return 0.05 + 1.5 * max(0.0, elapsed - (printed_seconds(output or "", self._program) or 0.0))

    def _run(self, query: PlainGraph, limit: int | None, seconds: float) -> str | None:
        program = self._program
        self._query_file.write_text(program.text_of(query))
        words = [word.format(data=self._data_file, query=self._query_file) for word in program.arguments.split()]
        if limit is not None:
            words += [program.limit_flag, str(limit)]
        launcher = ["stdbuf", "-oL"] if program is DAF and shutil.which("stdbuf") else []
        return output_within([*launcher, self._builds[-1 if self._is_large(query) else 0], *words], seconds)

    def _is_large(self, query: PlainGraph) -> bool:
        return self._program.greatest_query is not None and len(query.labels) > self._program.greatest_query

    def __call__(self, query: PlainGraph) -> Answer:
        if self._is_large(query) and len(self._builds) == 1:
            return Answer("failed")
        if (output := self._run(query, self._limit, self._patience)) is None:
            return Answer("timeout")
        count, seconds = printed_value(output, self._program.count_prefix), printed_seconds(output, self._program)
        if count is None or seconds is None:
            return Answer("failed")
        # A program that adds a batch of embeddings at a time may overshoot the limit; that is no fault.
        return Answer("solved", seconds, int(count) if self._limit is None else min(int(count), self._limit))
