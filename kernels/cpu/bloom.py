"""Building Bloom filters, and probing them in bulk, on the CPU. The CUDA kernels run the same two rules."""

from collections.abc import Iterable

import numpy as np

from gpusub.kernels.bits import bit, larger, smaller, words_for
from gpusub.kernels.bloom import EMPTY_KEY, HASHES, bit_of, extend_key, may_contain
from gpusub.kernels.compiling import compiled
from gpusub.kernels.structs import Int32s, Int64s, Struct
from gpusub.kernels.subroutines import inlined


class _Work(Struct):
    words: Int64s  # the filter
    tuples: Int32s  # [rows, arity]
    bitmap: Int64s


@inlined
def key_of_row(tuples: Int32s, arity: int, row: int) -> int:
    key = EMPTY_KEY
    for index in range(row * arity, (row + 1) * arity):
        key = extend_key(key, tuples[index])
    return key


@inlined
def accepted_word(words: Int64s, word: int, first: int, last: int) -> int:
    """Which vertices of one word of ids lie in first <= v < last, and pass a single-vertex filter."""
    mask = 0
    for v in range(larger(word << 6, first), smaller((word + 1) << 6, last)):
        if may_contain(words, 0, len(words), extend_key(EMPTY_KEY, v)):
            mask |= bit(v)
    return mask


@compiled
def _insert(work: _Work, arity: int, rows: int) -> None:
    for row in range(rows):
        key = key_of_row(work.tuples, arity, row)
        for which in range(HASHES):
            index = bit_of(key, which, len(work.words))
            work.words[index >> 6] |= bit(index)


@compiled
def _probe(work: _Work, first: int, last: int) -> None:
    for index in range(len(work.bitmap)):
        work.bitmap[index] = accepted_word(work.words, (first >> 6) + index, first, last)


class CpuBloom:
    def build(self, batches: Iterable[np.ndarray], num_words: int) -> np.ndarray:
        """The filter of the rows of some arrays of data vertex ids, as int64[num_words]."""
        words = np.zeros(num_words, np.int64)
        work = _Work(words=words)
        for tuples in batches:
            work.tuples = tuples
            _insert(work, tuples.shape[1], len(tuples))
        return words

    def probe(self, words: np.ndarray, first: int, last: int) -> np.ndarray:
        """The vertices first <= v < last that a filter accepts, as a bitmap that starts at the word first >> 6."""
        bitmap = np.empty(words_for(last) - (first >> 6), np.int64)
        _probe(_Work(words=words, bitmap=bitmap), first, last)
        return bitmap
