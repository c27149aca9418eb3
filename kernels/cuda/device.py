"""Whether there is a GPU. Importing this module loads none of the CUDA packages."""

import ctypes
import os
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec

INSTALL = 'run pip install ".[cuda12]" or ".[cuda13]" in the gpusub checkout'


def simulated() -> bool:
    """Whether kernels run on numba's CUDA simulator, which needs neither a GPU nor CuPy."""
    return os.environ.get("NUMBA_ENABLE_CUDASIM", "0").strip() not in ("", "0")


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


@cache
def driver_version() -> tuple[int, int] | None:
    """The newest CUDA that the NVIDIA driver supports, or None without a driver."""
    version = ctypes.c_int()
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1").cuDriverGetVersion(
            ctypes.byref(version)
        )
    except OSError:
        return None
    return (version.value // 1000, version.value % 1000 // 10) if version.value else None


@cache
def _hardware_obstacle() -> str | None:
    if driver_version() is None:
        return "no NVIDIA driver was found"
    if find_spec("cupy") is None:
        return f"CuPy is not installed: {INSTALL}"
    try:
        return None if import_module("cupy").is_available() else "CuPy finds no GPU"
    except Exception as error:  # a broken install can raise anything
        return f"CuPy does not load: {one_line(error)}"


def gpu_available() -> bool:
    """Whether CuPy has a real GPU. CuPy is imported only on a machine with an NVIDIA driver."""
    return _hardware_obstacle() is None


def obstacle() -> str | None:
    """Why kernels cannot be launched, or None if they can: on a GPU or on the simulator."""
    if not simulated() and not gpu_available():
        return _hardware_obstacle()
    return None if find_spec("numba_cuda") else f"numba-cuda is not installed: {INSTALL}"
