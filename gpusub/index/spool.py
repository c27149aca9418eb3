"""Arrays that wait on disk between two passes."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np


def _narrowed(array: np.ndarray) -> np.ndarray:
    if array.min(initial=0) < 0 or (largest := array.max(initial=0)) >= 2**32:
        return np.ascontiguousarray(array)
    return array.astype(np.min_scalar_type(largest))


class Spool:
    """A queue of integer arrays, each in a file of its own that is deleted as it is read back."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self.bytes = 0
        self._folder = folder
        self._waiting: deque[tuple[Path, np.dtype]] = deque()
        self._written = 0

    def append(self, array: np.ndarray) -> None:
        array, path = _narrowed(array), self._folder / str(self._written)
        path.write_bytes(array.data)
        self._waiting.append((path, array.dtype))
        self._written += 1
        self.bytes += array.nbytes

    def drain(self) -> Iterator[np.ndarray]:
        """The arrays that are waiting now, as int64. Others may be appended meanwhile."""
        for _ in range(len(self._waiting)):
            path, dtype = self._waiting.popleft()
            array = np.fromfile(path, dtype)
            path.unlink()
            self.bytes -= array.nbytes
            yield array.astype(np.int64, copy=False)
