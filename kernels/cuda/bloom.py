"""Building Bloom filters, and probing them in bulk, on CUDA. The bits are those of `kernels.cpu.bloom`.

Building needs no atomics: threads scatter ones into an array with a byte for each bit, which is then packed.
"""

from collections.abc import Iterable

import numpy as np

from gpusub.kernels.bits import bit, words_for
from gpusub.kernels.bloom import HASHES, bit_of
from gpusub.kernels.cpu.bloom import accepted_word, key_of_row
from gpusub.kernels.cuda.compiling import cuda, kernel
from gpusub.kernels.cuda.runtime import use_gpu
from gpusub.kernels.structs import Bytes, Int32s, Int64s


@kernel
def scatter_keys(tuples: Int32s, arity: int, rows: int, flags: Bytes, num_words: int) -> None:
    for row in range(cuda.grid(1), rows, cuda.gridsize(1)):
        key = key_of_row(tuples, arity, row)
        for which in range(HASHES):
            flags[bit_of(key, which, num_words)] = 1


@kernel
def pack_flags(flags: Bytes, words: Int64s, num_words: int) -> None:
    for word in range(cuda.grid(1), num_words, cuda.gridsize(1)):
        mask = 0
        for offset in range(64):
            if flags[word << 6 | offset]:
                mask |= bit(offset)
        words[word] = mask


@kernel
def probe_range(words: Int64s, first: int, last: int, bitmap: Int64s, num_words: int) -> None:
    for index in range(cuda.grid(1), num_words, cuda.gridsize(1)):
        bitmap[index] = accepted_word(words, (first >> 6) + index, first, last)


class CudaBloom:
    """As `CpuBloom`."""

    def build(self, batches: Iterable[np.ndarray], num_words: int) -> np.ndarray:
        with use_gpu() as gpu:
            flags, words = gpu.zeros(64 * num_words, np.uint8), gpu.empty(num_words)
            for tuples in filter(len, batches):
                on_device = gpu.upload(np.ascontiguousarray(tuples, np.int32).reshape(-1))
                gpu.launch(scatter_keys, len(tuples), on_device, tuples.shape[1], len(tuples), flags, num_words)
            gpu.launch(pack_flags, num_words, flags, words, num_words)
            return gpu.download(words)

    def probe(self, words: np.ndarray, first: int, last: int) -> np.ndarray:
        num_words = words_for(last) - (first >> 6)
        with use_gpu() as gpu:
            bitmap = gpu.empty(num_words)
            gpu.launch(probe_range, num_words, gpu.upload(words), first, last, bitmap, num_words)
            return gpu.download(bitmap)
