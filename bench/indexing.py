"""Indexing: the speed and peak memory of whole `gpusub index` commands on a generated graph, saved in several forms.

The exit status is 1 if a command fails, or if two forms of the same graph give different indexes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.tables import figure, hardware, markdown_table
from gpusub.cli.index import positive_count
from gpusub.generate.graph_output import write_edge_list, write_tve
from gpusub.generate.power_law import PowerLawGraph

LABELS = 1000
_SPREAD = 0x2545F4914F6CDD1D  # odd, so multiplying by it modulo 2^63 keeps ids distinct


def _edge_list(graph: PowerLawGraph, path: Path) -> None:
    with path.open("wb") as file:
        write_edge_list(graph, file)


def _tve(graph: PowerLawGraph, path: Path) -> None:
    with path.open("wb") as file:
        write_tve(graph, LABELS, file)


def _with_arrow(path: Path, tables: Iterator[dict[str, np.ndarray]]) -> None:
    import pyarrow
    from pyarrow import csv, parquet

    first = pyarrow.table(next(tables))
    with (csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter)(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(pyarrow.table(table))


def _parquet(graph: PowerLawGraph, path: Path) -> None:
    _with_arrow(path, ({"source": edges[:, 0], "target": edges[:, 1]} for edges in graph.edges()))


def _rich_csv(graph: PowerLawGraph, path: Path) -> None:
    spread = (edges * _SPREAD & 2**63 - 1 for edges in graph.edges())
    _with_arrow(path, ({"source": e[:, 0], "target": e[:, 1], "kind": (e[:, 0] ^ e[:, 1]) % 5} for e in spread))


class Form(NamedTuple):
    title: str
    file: str
    write: Callable[[PowerLawGraph, Path], None]
    options: tuple[str, ...] = ("--random-labels", str(LABELS))
    is_same_graph: bool = True


FORMS = {
    "text": Form("Edge list", "edges.txt", _edge_list),
    "tve": Form("t/v/e", "edges.graph", _tve, ()),
    "parquet": Form("Parquet", "edges.parquet", _parquet),
    "rich": Form(
        "CSV: 63-bit ids, directed, 5 edge labels",
        "edges.csv",
        _rich_csv,
        ("--directed", "--edge-label", "kind"),
        False,
    ),
}


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int  # resident
    output: str


def _run(arguments: Sequence[str | Path]) -> Usage:
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "gpusub", *arguments], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"gpusub {' '.join(map(str, arguments))} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak, output)


def _measure(form: Form, graph: PowerLawGraph, folder: Path, options: Sequence[str]) -> tuple[int, Usage]:
    """The size of the input, and what indexing it took. A small run first compiles what is needed."""
    command: list[str | Path] = ["index", folder / form.file, "-o", folder / "index", *form.options, *options]
    form.write(PowerLawGraph(500, 5000), folder / form.file)
    _run([*command, "--memory", "500K"])
    form.write(graph, folder / form.file)
    size, usage = (folder / form.file).stat().st_size, _run(command)
    (folder / form.file).unlink()
    return size, usage


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--vertices", type=positive_count, default="4M", help="default: 4M")
    parser.add_argument("--edges", type=positive_count, default="40M", help="default: 40M")
    parser.add_argument("--memory", default="1G", help="default: 1G")
    parser.add_argument("--device", default="cpu", choices=["cpu", "cuda"], help="default: cpu")
    parser.add_argument("--forms", nargs="+", default=list(FORMS), choices=FORMS, help="default: all")
    parser.add_argument("--folder", help="where to keep the files meanwhile (default: the temporary folder)")
    arguments = parser.parse_args(argv)
    graph, rows, summaries = PowerLawGraph(arguments.vertices, arguments.edges), [], set()
    options = ["--memory", arguments.memory, "--device", arguments.device]
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        for form in map(FORMS.__getitem__, arguments.forms):
            size, usage = _measure(form, graph, Path(folder), options)
            rates = [graph.num_edges / seconds / 1e6 for seconds in (usage.seconds, usage.cpu_seconds)]
            figures = size / 1e6, usage.seconds, usage.cpu_seconds, *rates, usage.peak_bytes / 1e6
            rows.append([form.title, *map(figure, figures)])
            summaries |= {usage.output} if form.is_same_graph else set()
    header = ["Input", "Size (MB)", "Wall (s)", "CPU (s)", "M edges a second", "a CPU second", "Peak resident (MB)"]
    print(f"{hardware()}\n{graph.num_vertices:,} vertices, {graph.num_edges:,} edges, {' '.join(options)}\n")
    print(markdown_table(header, rows), end="")
    if len(summaries) > 1:
        raise SystemExit(f"the same graph gave different indexes: {sorted(summaries)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
