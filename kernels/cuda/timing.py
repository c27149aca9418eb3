"""Keeps the start-up of the GPU out of time-outs, as compilation for the CPU is."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from gpusub.kernels import compiling


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Stop `clock`, on which time-outs are read, for work that a process does once.

    It holds the lock of compilation, so a thread that needs the device too must take that first.
    """
    account = compiling._Dispatcher
    with account._lock:
        seconds, since = account.seconds, account._since
        start = time.perf_counter()
        account._since = since or start
        try:
            yield
        finally:
            account.seconds, account._since = seconds + time.perf_counter() - start, since
