"""Showing on a terminal that a long load is under way."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from gpusub.cli.process import on_terminal

DELAY = 1.0  # seconds before anything is shown
_REFRESH = 0.2


def _show(path: str, done: threading.Event) -> None:
    if done.wait(DELAY):
        return
    from tqdm import tqdm

    with tqdm(desc=f"reading {path}", bar_format="{desc} [{elapsed}]", leave=False) as bar:
        while not done.wait(_REFRESH):
            bar.refresh()


@contextmanager
def loading(path: str) -> Iterator[None]:
    if not on_terminal():
        yield
        return
    done = threading.Event()
    painter = threading.Thread(target=_show, args=(path, done), daemon=True)
    painter.start()
    try:
        yield
    finally:
        done.set()
        painter.join()
