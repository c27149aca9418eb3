"""Two stages of a pass at once. NumPy, the hashes and compiled code all release the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def map_ahead(function: Callable[[Item], Answer], items: Iterable[Item], threads: int = 1) -> Iterator[Answer]:
    """As `map`, with the function run on other threads, and at most that many items ahead.

    The items are produced on this thread, since that may wait on a pipe, where Ctrl-C must reach it.
    """
    pending: deque[Future[Answer]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def consume_behind(items: Iterable[Item], consume: Callable[[Item], object], threads: int = 1) -> None:
    """Consume the items while the next are produced. With one thread, they are consumed in order."""
    deque(map_ahead(consume, items, threads), maxlen=0)
