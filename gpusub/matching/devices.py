"""Where the bulk stage runs."""

from gpusub.errors import DeviceError, InputError
from gpusub.kernels.cpu.executor import CpuExecutor
from gpusub.kernels.executor import Executor
from gpusub.kernels.layouts import Adjacency

DEVICES = ("auto", "cpu", "cuda")


def executor_for(data: Adjacency, device: str) -> Executor:
    if device not in DEVICES:
        raise InputError(f"device must be one of {', '.join(DEVICES)}, not {device!r}")
    if device == "cuda":
        raise DeviceError("no CUDA device can be used")
    return CpuExecutor(data)
