"""What is installed, whether the GPU can be used, and how it compares with the CPU."""

import math
import platform
import time
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from gpusub import __version__
from gpusub.errors import DeviceError
from gpusub.generate.power_law import PowerLawGraph
from gpusub.graph.graph import Graph
from gpusub.kernels.compiling import cache_folder
from gpusub.kernels.cpu.executor import CpuExecutor
from gpusub.kernels.cuda.device import driver_version, obstacle, one_line, simulated
from gpusub.kernels.executor import FIXED_POINT, Executor, Filtered, Request
from gpusub.kernels.threads import available_cores
from gpusub.matching.devices import MIN_ROWS_VARIABLE, executor_for, min_rows, rows_per_vertex
from gpusub.matching.translation import adjacency_of
from gpusub.matching.verification import differences, request_for

PACKAGES = {
    "numpy": ["numpy"],
    "numba": ["numba"],
    "numba-cuda": ["numba-cuda"],
    "CuPy": ["cupy-cuda12x", "cupy-cuda13x", "cupy"],
    "cuDF": ["cudf-cu12", "cudf-cu13", "cudf"],
    "nvtx": ["nvtx"],
}
SIZES, SIMULATED_SIZES = (1 << 14, 1 << 17, 1 << 20), (128,)  # in vertices
EDGES_PER_VERTEX, NUM_LABELS = 8, 4
QUERY_EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (4, 5), (5, 6), (6, 7), (1, 8), (8, 9)]
USUAL_STAGE = "3 passes"
STAGES: dict[str, dict[str, Any]] = {
    "local filters": {"passes": 0},
    USUAL_STAGE: {},
    "fixed point": {"passes": FIXED_POINT},
    "weights": {"weights": True},
    "induced": {},
}


class Timing(NamedTuple):
    rows: int
    cpu_seconds: float
    gpu_seconds: float


def _installed(names: list[str]) -> dict[str, str]:
    found = {}
    for name in names:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


def advice(driver: tuple[int, int] | None, installed: dict[str, str]) -> list[str]:
    """What stands between this machine and its GPU, as far as versions tell."""
    if driver is None:
        return ["gpusub runs on the CPU here; a GPU needs an NVIDIA driver, and in Docker the option --gpus all"]
    if driver < (12, 0):
        return ["update the NVIDIA driver to 525 or later"]
    install = f'run pip install ".[cuda{min(driver[0], 13)}]" in the gpusub checkout'
    builds = [name for name in PACKAGES["CuPy"] if name in installed]
    notes = []
    if len(builds) > 1:
        notes.append(f"{' and '.join(builds)} conflict: in a new environment, {install}")
    elif builds == ["cupy-cuda13x"] and driver < (13, 0):
        notes.append(f"cupy-cuda13x needs driver 580 or later: update it, or in a new environment {install}")
    elif not builds or "numba-cuda" not in installed:
        notes.append(install)
    if "numba-cuda" in installed and np.lib.NumpyVersion(installed["numpy"]) >= "2.5.0":
        notes.append('numba-cuda cannot compile with this numpy: run pip install "numpy<2.5"')
    return notes


def _device() -> str:
    if reason := obstacle():
        return f"none: {reason}"
    try:
        from gpusub.kernels.cuda.runtime import use_gpu

        with use_gpu() as gpu:
            free, total = gpu.memory.free_and_total_bytes()
            return f"{gpu.memory.name()}; {free / 2**30:.1f} of {total / 2**30:.1f} GiB free"
    except Exception as error:  # the GPU libraries' errors have no common base
        return f"not usable: {one_line(error)}"


def describe() -> Iterator[tuple[str, str]]:
    yield "gpusub", __version__
    yield "Python", f"{platform.python_version()} on {platform.platform()}, {available_cores()} cores"
    installed: dict[str, str] = {}
    for title, names in PACKAGES.items():
        installed |= (found := _installed(names))
        versions = [version if name == title.lower() else f"{version} ({name})" for name, version in found.items()]
        yield title, ", ".join(versions) or "not installed"
    yield "cache", str(cache_folder())
    driver = driver_version()
    yield "driver", f"supports CUDA {driver[0]}.{driver[1]}" if driver else "none"
    yield "GPU", _device()
    yield "auto", f"uses a GPU from {min_rows():,} rows for each query vertex"
    for note in advice(driver, installed):
        yield "advice", note


def _timed(executor: Executor, request: Request) -> tuple[Filtered, float]:
    """The best of three runs, which leaves out compilation and the upload of the graph."""
    seconds = math.inf
    for _ in range(1 if simulated() else 3):
        start = time.perf_counter()
        filtered = executor.run(request, available_cores(), lambda: None)
        seconds = min(seconds, time.perf_counter() - start)
    return filtered, seconds


def break_even(timings: Sequence[Timing]) -> int | None:
    """The rows from which the GPU stays ahead, between timings in ascending order; None if it is behind at the last."""
    behind = [index for index, timing in enumerate(timings) if timing.gpu_seconds > timing.cpu_seconds]
    if not behind:
        return timings[0].rows
    if behind[-1] == len(timings) - 1:
        return None
    low, high = timings[behind[-1] : behind[-1] + 2]
    loss, gain = low.gpu_seconds - low.cpu_seconds, high.cpu_seconds - high.gpu_seconds
    return round(low.rows + (high.rows - low.rows) * loss / (loss + gain))


def _conclusion(timings: list[Timing]) -> str:
    if simulated():
        return "The times are the simulator's, and say nothing about a GPU."
    if (rows := break_even(timings)) is None:
        return f"The CPU is still faster at {timings[-1].rows:,} rows: set {MIN_ROWS_VARIABLE} above that."
    return f"The GPU is faster from about {rows:,} rows: export {MIN_ROWS_VARIABLE}={rows}"


def verify() -> Iterator[str]:
    """The lines of a Markdown table, then a conclusion. Raises DeviceError without a GPU, or if a stage differs."""
    query = Graph.from_edges(QUERY_EDGES, labels=[u % NUM_LABELS for u in range(10)])
    executor_for(adjacency_of(query._store), "cuda")
    yield "\n| Rows | Stage | CPU ms | GPU ms | Launches | Waits | Arrays |\n|---:|---|---:|---:|---:|---:|---|"
    timings, failures = [], 0
    for size in SIMULATED_SIZES if simulated() else SIZES:
        edges = np.concatenate(list(PowerLawGraph(size, EDGES_PER_VERTEX * size).edges()))
        data = Graph.from_edges(edges, labels=np.arange(size) % NUM_LABELS)
        adjacency = adjacency_of(data._store)
        cpu, gpu = CpuExecutor(adjacency), executor_for(adjacency, "cuda")
        for stage, options in STAGES.items():
            request = request_for(data, adjacency, query, induced=stage == "induced")._replace(**options)
            (expected, cpu_seconds), (found, gpu_seconds) = _timed(cpu, request), _timed(gpu, request)
            wrong = differences(expected.space, found.space) if found.device == "cuda" else ["device"]
            failures += bool(wrong)
            if stage == USUAL_STAGE:
                timings.append(Timing(rows_per_vertex(request), cpu_seconds, gpu_seconds))
            counts = " | ".join(str(found.traffic.get(name, 0)) for name in ("launches", "synchronizations"))
            verdict = f"DIFFER: {', '.join(wrong)}" if wrong else "equal"
            times = f"{1000 * cpu_seconds:.1f} | {1000 * gpu_seconds:.1f}"
            yield f"| {rows_per_vertex(request):,} | {stage} | {times} | {counts} | {verdict} |"
    if failures:
        raise DeviceError(f"the GPU differs from the CPU in {failures} of the comparisons; use --device cpu")
    yield f"\nEvery array equals the CPU's. {_conclusion(timings)}"
