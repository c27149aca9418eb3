"""Start-up: the wall time of whole `gpusub` commands, with an empty compile cache and then with a warm one.

The exit status is 1 if a command fails or gives a wrong count.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from bench.programs import tve_text
from bench.tables import figure, hardware, markdown_table
from bench.workload import PUBLISHED_LIMIT, data_parser, positive, read_queries


def _run(arguments: Sequence[str | Path], cache: Path) -> tuple[float, str]:
    """The wall time and the output of Python with these arguments."""
    environment = os.environ | {"GPUSUB_CACHE_DIR": str(cache)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    start = time.perf_counter()
    finished = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if finished.returncode:
        raise SystemExit(f"python {' '.join(map(str, arguments))} failed: {finished.stderr.strip()}")
    return seconds, finished.stdout


def main(argv: Sequence[str] | None = None) -> int:
    parser = data_parser(__doc__)
    parser.add_argument("--graph", default="yeast", help="default: yeast")
    parser.add_argument("--set", default="dense_16", help="its first query is counted (default: dense_16)")
    parser.add_argument("--repeats", type=positive, default=7, metavar="N", help="of each warm command (default: 7)")
    arguments = parser.parse_args(argv)
    if not (queries := read_queries(arguments.data, arguments.graph, [arguments.set])):
        parser.error(f"no such set: {arguments.set}")
    with tempfile.TemporaryDirectory() as folder:
        cache, query_file = Path(folder, "cache"), Path(folder, "query.graph")
        cache.mkdir()
        query_file.write_text(tve_text(queries[0].pattern))
        data_file = arguments.data / "graphs" / f"{arguments.graph}.graph"
        count = ["-m", "gpusub", "count", data_file, query_file, "--limit", str(PUBLISHED_LIMIT), "--json"]
        cold = [_run(count, cache)]
        warm = [_run(count, cache) for _ in range(arguments.repeats)]
        runs = {"`gpusub count`, empty cache": cold, "`gpusub count`, warm": warm}
        others = {"`gpusub --help`": ["-m", "gpusub", "--help"], "`import numba` alone": ["-c", "import numba"]}
        runs |= {name: [_run(command, cache) for _ in range(arguments.repeats)] for name, command in others.items()}
    times = {name: [seconds for seconds, _ in own] for name, own in runs.items()}
    lines = [[name, len(own), figure(median(own)), figure(max(own))] for name, own in times.items()]
    print(f"{hardware()}\n\n{markdown_table(['Command', 'Runs', 'Median (s)', 'Slowest (s)'], lines)}", end="")
    counts = {json.loads(output)["count"] for _, output in cold + warm}
    if queries[0].first_1e5 is not None and counts != {queries[0].first_1e5}:
        raise SystemExit(f"counted {sorted(counts)}, not {queries[0].first_1e5}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
