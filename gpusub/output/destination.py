"""Output files that appear only once they have been written."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import BinaryIO

from gpusub.errors import InputError


@dataclass
class Destination:
    """An open file, and the name that it will get. The name may be changed until the file is closed."""

    file: BinaryIO
    path: str | None  # None for a pipe or a device, which is written directly


def _is_special(path: str) -> bool:
    return path.startswith(("/dev/std", "/dev/fd/")) or (os.path.exists(path) and not os.path.isfile(path))


def check_writable(path: str) -> None:
    """Fail before the work is done, rather than after."""
    if path == "-":
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path) or not os.path.basename(path):
        raise InputError(f"{path}: cannot be written: this is a folder")
    if not os.path.isdir(folder):
        raise InputError(f"{path}: cannot be written: its folder does not exist")
    needed = [path] if _is_special(path) else [folder, path]
    if any(os.path.exists(place) and not os.access(place, os.W_OK) for place in needed):
        raise InputError(f"{path}: cannot be written: permission denied")


@contextmanager
def _replacing(path: str) -> Iterator[Destination]:
    path = os.path.realpath(path) if os.path.islink(path) else path
    draft = os.path.join(os.path.dirname(path), f".gpusub-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if os.path.exists(path):
                shutil.copymode(path, draft)
            destination = Destination(file, path)
            yield destination
        os.replace(draft, destination.path or path)
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)


@contextmanager
def open_destination(path: str) -> Iterator[Destination]:
    """Open a file, or standard output for "-". If the block fails, an earlier file of that name stays as it was."""
    check_writable(path)
    try:
        if path == "-":
            sys.stdout.flush()
            yield Destination(sys.stdout.buffer, None)
            sys.stdout.buffer.flush()
        elif _is_special(path):
            with open(path, "ab") as file:
                yield Destination(file, None)
        else:
            with _replacing(path) as destination:
                yield destination
    except OSError as error:
        if error.errno is None or isinstance(error, BrokenPipeError):
            raise
        name = "standard output" if path == "-" else path
        raise InputError(f"{name}: cannot be written: {error.strerror}") from None
