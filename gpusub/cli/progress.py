"""A progress bar for a long load. A thread watches the file's offset, so the readers need not know of it."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

DELAY = 1.0  # seconds before anything is shown
_REFRESH = 0.2


def _follow(path: str, descriptor: int, done: threading.Event) -> None:
    if done.wait(DELAY):
        return
    from tqdm import tqdm

    size, offset = os.fstat(descriptor).st_size, os.lseek(descriptor, 0, os.SEEK_CUR)
    with tqdm(desc=f"reading {path}", initial=offset, total=size, unit="B", unit_scale=True, leave=False) as bar:
        while not done.wait(_REFRESH):
            bar.n = os.lseek(descriptor, 0, os.SEEK_CUR)
            bar.set_postfix_str("building the graph" if bar.n >= size else "")


@contextmanager
def reading_bar(path: str, descriptor: int) -> Iterator[None]:
    """Show how much of an open, regular file has been read, if the block lasts."""
    done = threading.Event()
    painter = threading.Thread(target=_follow, args=(path, descriptor, done), daemon=True)
    painter.start()
    try:
        yield
    finally:
        done.set()
        painter.join()
