import sys
from types import SimpleNamespace

import distributed
import pytest

from gpusub.cluster import connecting


@pytest.mark.parametrize(
    ("asked", "device", "visible", "started"),
    [(8, "auto", "0,1,2", 3), (2, "cuda", "0,1,2", 2), (8, "cpu", "0,1,2", None), (8, "auto", "", None)],
)
def test_there_is_one_worker_for_each_gpu(monkeypatch, asked, device, visible, started):
    utilities = SimpleNamespace(get_gpu_count=lambda: 4, get_n_gpus=lambda: len(visible.split(",")))
    monkeypatch.setitem(sys.modules, "dask_cuda", SimpleNamespace(LocalCUDACluster="one for each GPU"))
    monkeypatch.setitem(sys.modules, "dask_cuda.utils", utilities)
    monkeypatch.setattr(connecting, "driver_version", lambda: (13, 0))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    expected = ("one for each GPU", started) if started else (distributed.LocalCluster, asked)
    assert connecting._kind_and_size(asked, device) == expected
