"""Sizing and building filters."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gpusub.kernels.bloom import HASHES

MAX_RATE = 0.01  # the paper's p_max
RATE = 0.002  # what filters are sized for: well below p_max, or none could ever replace another
BATCH_ROWS = 1 << 20


class Bloom(Protocol):
    """The bulk operations on filters. Both devices give identical bits: see `kernels.cpu.bloom`."""

    def build(self, batches: Sequence[np.ndarray], num_words: int) -> np.ndarray: ...

    def probe(self, words: np.ndarray, first: int, last: int) -> np.ndarray: ...


class Bits(NamedTuple):
    words: np.ndarray
    first: int = 0  # each tuple starts with a vertex first <= v < last, so no other need be probed in bulk
    last: int = 0


class Built(NamedTuple):
    """A filter that is not stored yet."""

    vertices: tuple[int, ...]
    keys: int
    exact: bool
    bits: Bits

    @property
    def rate(self) -> float:
        """Of false positives, from the share of its bits that are set."""
        return float(np.bitwise_count(self.bits.words.view(np.uint64)).mean() / 64) ** HASHES


def words_needed(keys: int, rate: float = RATE) -> int:
    return max(math.ceil(-HASHES * keys / math.log1p(-(rate ** (1 / HASHES))) / 64), 1)


def build_filter(bloom: Bloom, vertices: tuple[int, ...], tuples: np.ndarray, exact: bool) -> Built:
    """From distinct rows of data vertex ids."""
    batches = [tuples[start : start + BATCH_ROWS] for start in range(0, len(tuples), BATCH_ROWS)]
    bounds = (int(tuples[:, 0].min()), int(tuples[:, 0].max()) + 1) if len(tuples) else (0, 0)
    return Built(vertices, len(tuples), exact, Bits(bloom.build(batches, words_needed(len(tuples))), *bounds))


def empty_filter() -> Built:
    """All that a pattern without embeddings needs."""
    return Built((0,), 0, True, Bits(np.zeros(1, np.int64)))
