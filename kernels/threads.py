"""The process's worker threads. Compiled entry points release the GIL, so they run in parallel on these."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

MAX_THREADS = 1024


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process id, since threads do not survive a fork. It starts threads only as needed."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="gpusub")


def run_together(job: Callable[[int], object], threads: int) -> None:
    """Run job(0) on this thread, and job(1) to job(threads - 1) on others. All have ended on return, even by error."""
    others = [_pool(os.getpid()).submit(job, index) for index in range(1, threads)]
    try:
        job(0)
    finally:
        wait(others)
    for other in others:
        other.result()
