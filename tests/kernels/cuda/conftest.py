"""A test marked `gpu` in this folder runs on a GPU, and otherwise on the simulator: see test_without_gpu.py."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest

from gpusub.kernels.cuda.device import obstacle


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and obstacle():
        pytest.skip(obstacle())


@pytest.fixture(scope="session", autouse=True)
def record_launches():
    """If asked, write down each kernel that is launched, with a sample of each distinct set of argument types."""
    if "GPUSUB_LAUNCHES_FILE" not in os.environ:
        yield
        return
    from gpusub.kernels.cuda.runtime import DeviceArray, Gpu

    launches, launch = {}, Gpu.launch

    def sample(value):
        if isinstance(value, DeviceArray):
            return np.empty(0, value.dtype)
        return type(value)(*map(sample, value)) if isinstance(value, tuple) else 0

    def kind(value):
        if isinstance(value, DeviceArray):
            return value.dtype
        return (type(value), *map(kind, value)) if isinstance(value, tuple) else None

    def recording(gpu, kernel, items, *arguments):
        launch(gpu, kernel, items, *arguments)
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"
        if items and (key := (name, *map(kind, arguments))) not in launches:
            launches[key] = name, [sample(argument) for argument in arguments]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Gpu, "launch", recording)
        yield
    Path(os.environ["GPUSUB_LAUNCHES_FILE"]).write_bytes(pickle.dumps(list(launches.values())))
