"""The graphs, queries and right answers of a data folder.

The folder holds `graphs/GRAPH.graph`, `queries/GRAPH/SET.graph` and `queries/GRAPH/expected.tsv`. They are read here
without gpusub's readers, so that the peers' input and the checks owe nothing to the code under test.
"""

import argparse
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")

STANDARD_GRAPHS = ("yeast", "human", "hprd", "wordnet")
PUBLISHED_LIMIT = 100_000


@dataclass(frozen=True, eq=False)
class PlainGraph:
    """An undirected graph without loops on the vertices 0 to n - 1."""

    labels: np.ndarray  # int64[n]
    edges: np.ndarray  # int64[m, 2], each edge once
    edge_labels: np.ndarray | None = None  # int64[m]

    def neighbours(self) -> list[list[int]]:
        rows: list[list[int]] = [[] for _ in self.labels]
        for u, v in self.edges.tolist():
            rows[u].append(v)
            rows[v].append(u)
        return rows


@dataclass(frozen=True, eq=False)
class Query:
    """A query and what is known of its answer."""

    graph: str
    set: str
    index: int
    pattern: PlainGraph
    first_1e5: int | None = None
    total: int | None = None
    published_daf_seconds: float | None = None
    generated: bool = False  # not from a public query set

    @property
    def name(self) -> tuple[str, str, int]:
        return self.graph, self.set, self.index

    def bounds(self, limit: int | None) -> tuple[int, int | None]:
        """The least and the greatest count that can be right under a limit; None where there is no greatest."""
        total = self.total
        if total is None and self.first_1e5 is not None and self.first_1e5 < PUBLISHED_LIMIT:
            total = self.first_1e5
        if total is not None:
            exact = total if limit is None else min(total, limit)
            return exact, exact
        least = self.first_1e5 or 0
        return (least, None) if limit is None else (min(least, limit), limit)


def read_plain_graphs(path: Path) -> list[PlainGraph]:
    """The graphs of a t/v/e file that lists each graph's vertices in order."""
    graphs = []
    for text in re.split(r"^t .*$", path.read_text(), flags=re.MULTILINE)[1:]:
        records = [line.split() for line in text.splitlines() if line]
        labels = np.array([record[2] for record in records if record[0] == "v"], np.int64)
        edges = np.array([record[1:] for record in records if record[0] == "e"] or np.empty((0, 2)), np.int64)
        graphs.append(PlainGraph(labels, edges[:, :2], edges[:, 2] if edges.shape[1] > 2 else None))
    return graphs


def read_tsv(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def read_data(folder: Path, graph: str) -> PlainGraph:
    return read_plain_graphs(folder / "graphs" / f"{graph}.graph")[0]


def read_queries(folder: Path, graph: str, sets: Sequence[str] | None = None, every: int = 1) -> list[Query]:
    """Every `every`-th query of each set, starting with its first."""
    folder = folder / "queries" / graph
    rows = [row for row in read_tsv(folder / "expected.tsv") if not sets or row["set"] in sets]
    patterns = {name: read_plain_graphs(folder / f"{name}.graph") for name in {row["set"] for row in rows}}
    return [
        Query(
            graph,
            row["set"],
            int(row["index"]),
            patterns[row["set"]][int(row["index"])],
            int(row["first_1e5"]) if row["first_1e5"] else None,
            int(row["all"]) if row["all"] else None,
            float(row["published_daf_ms"]) / 1000 if row["published_daf_ms"] else None,
            row["origin"] == "generated",
        )
        for row in rows
        if int(row["index"]) % every == 0
    ]


def spread(items: Sequence[Item], size: int) -> list[Item]:
    """A sample of at most `size` items, evenly spaced."""
    size = min(size, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * size)] for i in range(size)]


def positive(text: str) -> int:
    """The type of an argument that counts from 1."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def _stride(text: str) -> tuple[str, int]:
    graph, _, step = text.rpartition("=")
    return graph, positive(step)


def data_parser(description: str | None) -> argparse.ArgumentParser:
    """A parser whose first argument is the data folder."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the data folder")
    return parser


def add_selection(parser: argparse.ArgumentParser, graphs: Sequence[str] = STANDARD_GRAPHS, every: int = 1) -> None:
    """The arguments that `selected_queries` reads."""
    parser.add_argument("--graphs", nargs="+", default=graphs, metavar="GRAPH", help=f"default: {' '.join(graphs)}")
    parser.add_argument("--sets", nargs="+", metavar="SET", help="default: all")
    parser.add_argument(
        "--every",
        type=_stride,
        nargs="+",
        default=[],
        metavar="[GRAPH=]K",
        help=f"every K-th query of each set, of all graphs or of one (default: {every})",
    )
    parser.set_defaults(usual_stride=every)


def selected_queries(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> dict[str, list[Query]]:
    """The chosen queries by graph. A name that selects nothing is a usage error."""
    strides = dict(arguments.every)
    usual = strides.pop("", arguments.usual_stride)
    if unknown := set(strides) - set(arguments.graphs):
        parser.error(f"--every names a graph that is not run: {', '.join(sorted(unknown))}")
    try:
        chosen = {
            graph: read_queries(arguments.data, graph, arguments.sets, strides.get(graph, usual))
            for graph in arguments.graphs
        }
    except OSError as error:
        parser.error(f"{error.filename}: {error.strerror}")
    if unknown := set(arguments.sets or ()) - {query.set for queries in chosen.values() for query in queries}:
        parser.error(f"no such set: {', '.join(sorted(unknown))}")
    return {graph: queries for graph, queries in chosen.items() if queries}
