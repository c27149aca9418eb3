"""Where filters are built and probed in bulk."""

import logging
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from gpusub.errors import DeviceError
from gpusub.history.filters import Bloom
from gpusub.kernels.cpu.bloom import CpuBloom
from gpusub.kernels.cuda.device import gpu_available, one_line

AUTO_ITEMS = 1 << 22  # keys or ids from which "auto" uses a GPU; the CPU does so many in about a tenth of a second


@cache
def _checked_gpu() -> Bloom:
    """A wrong bit would lose matches for as long as the history lasts, so the GPU first has to agree with the CPU."""
    from gpusub.kernels.cuda.bloom import CudaBloom

    gpu, cpu, batches = CudaBloom(), CpuBloom(), [np.arange(60, 300, 7)[:, None], np.arange(12).reshape(4, 3) << 27]
    words = cpu.build(batches, 11)
    if (gpu.build(batches, 11) != words).any() or (gpu.probe(words, 70, 290) != cpu.probe(words, 70, 290)).any():
        raise DeviceError("its bits differ from the CPU's")
    return gpu


class DeviceBloom:
    """A `Bloom` on the device that a matcher was given. The CPU takes what does not fit on the GPU."""

    def __init__(self, device: str) -> None:
        self._device = device

    def _run(self, items: int, work: Callable[[Bloom], np.ndarray]) -> np.ndarray:
        if self._device == "cuda" or (self._device == "auto" and items >= AUTO_ITEMS and gpu_available()):
            try:
                return work(_checked_gpu())
            except Exception as error:  # the GPU libraries' errors have no common base
                problem = f"a Bloom filter failed on the GPU: {one_line(error)}"
                if not isinstance(error, MemoryError):
                    if self._device == "cuda":
                        raise DeviceError(problem) from error
                    self._device = "cpu"
                logging.getLogger("gpusub").warning("%s; the CPU takes over", problem)
        return work(CpuBloom())

    def build(self, batches: Sequence[np.ndarray], num_words: int) -> np.ndarray:
        return self._run(sum(map(len, batches)), lambda bloom: bloom.build(batches, num_words))

    def probe(self, words: np.ndarray, first: int, last: int) -> np.ndarray:
        return self._run(last - first, lambda bloom: bloom.probe(words, first, last))
