"""Device memory: every call that the kernels' runtime makes to CuPy, and what takes its place on the simulator."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from gpusub.kernels.cuda.compiling import cuda


class Memory(Protocol):
    """Arrays are one-dimensional. No method is given an empty range."""

    def selected(self) -> Any:
        """A context in which the other methods, and launches, are called."""

    def name(self) -> str: ...
    def free_and_total_bytes(self) -> tuple[int, int]: ...
    def allocate(self, length: int, dtype: np.dtype, zeroed: bool) -> Any: ...
    def write(self, array: Any, start: int, values: np.ndarray) -> None: ...
    def read(self, array: Any, start: int, out: np.ndarray) -> None: ...
    def accumulate(self, array: Any) -> None: ...

    def for_kernel(self, array: Any) -> Any:
        """The array as a kernel takes it, alone or in a tuple."""


class CupyMemory:
    def __init__(self, cupy: ModuleType) -> None:
        self._cupy = cupy
        self._device = cupy.cuda.runtime.getDevice()

    @contextmanager
    def selected(self) -> Iterator[None]:
        """Numba launches on the default stream, so CuPy must use it too, whichever the caller has made current."""
        with self._cupy.cuda.Device(self._device), self._cupy.cuda.Stream.null:
            yield

    def name(self) -> str:
        properties = self._cupy.cuda.runtime.getDeviceProperties(self._device)
        return f"{properties['name'].decode()}, compute capability {properties['major']}.{properties['minor']}"

    def free_and_total_bytes(self) -> tuple[int, int]:
        free, total = self._cupy.cuda.runtime.memGetInfo()
        return free + self._cupy.get_default_memory_pool().free_bytes(), total

    def allocate(self, length: int, dtype: np.dtype, zeroed: bool) -> Any:
        return (self._cupy.zeros if zeroed else self._cupy.empty)(length, dtype=dtype)

    def write(self, array: Any, start: int, values: np.ndarray) -> None:
        array[start : start + len(values)].set(values)

    def read(self, array: Any, start: int, out: np.ndarray) -> None:
        array[start : start + len(out)].get(out=out)

    def accumulate(self, array: Any) -> None:
        self._cupy.cumsum(array, out=array)

    def for_kernel(self, array: Any) -> Any:
        return cuda.as_cuda_array(array, sync=False)


class SimulatedArray:
    """Gives every item as an int64, as compiled code widens where NumPy's scalars wrap; and checks each index."""

    def __init__(self, array: np.ndarray) -> None:
        self.dtype, self._items = array.dtype, array.data

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> np.int64:
        if index < 0:
            raise IndexError(f"index {index} is negative")
        return np.int64(self._items[index])

    def __setitem__(self, index: int, value: int) -> None:
        if index < 0:
            raise IndexError(f"index {index} is negative")
        self._items[index] = value


class SimulatedMemory:
    TOTAL_BYTES = 1 << 30

    @contextmanager
    def selected(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "overflow encountered in scalar subtract")  # as in `mask &= mask - 1`
            yield

    def name(self) -> str:
        return "numba's CUDA simulator"

    def free_and_total_bytes(self) -> tuple[int, int]:
        return self.TOTAL_BYTES, self.TOTAL_BYTES

    def allocate(self, length: int, dtype: np.dtype, zeroed: bool) -> np.ndarray:
        """As on a device, memory that was not zeroed holds something else."""
        return np.zeros(length, dtype) if zeroed else np.full(length, 0x55, dtype)

    def write(self, array: np.ndarray, start: int, values: np.ndarray) -> None:
        array[start : start + len(values)] = values

    def read(self, array: np.ndarray, start: int, out: np.ndarray) -> None:
        out[:] = array[start : start + len(out)]

    def accumulate(self, array: np.ndarray) -> None:
        np.cumsum(array, out=array)

    def for_kernel(self, array: np.ndarray) -> SimulatedArray:
        return SimulatedArray(array)
