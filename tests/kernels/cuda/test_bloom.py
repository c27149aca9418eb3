import numpy as np
import pytest

from gpusub.errors import DeviceError
from gpusub.history import devices
from gpusub.kernels.cpu.bloom import CpuBloom

pytestmark = pytest.mark.gpu


@pytest.fixture
def bloom():
    from gpusub.kernels.cuda.bloom import CudaBloom

    return CudaBloom()


@pytest.mark.parametrize("arity", [1, 2, 3])
def test_both_devices_build_the_same_bits(bloom, arity):
    tuples = np.random.default_rng(arity).integers(2**31, size=(150, arity), dtype=np.int32)
    batches = [tuples[:100], tuples[:0], tuples[100:]]
    words = bloom.build(batches, 37)
    assert words.any()
    assert np.array_equal(words, CpuBloom().build(batches, 37))


@pytest.mark.parametrize(("first", "last"), [(0, 1), (70, 400), (64, 128), (2**31 - 130, 2**31 - 1)])
def test_both_devices_accept_the_same_vertices(bloom, first, last):
    words = CpuBloom().build([np.arange(first, last, 3)[:, None]], 9)
    bitmap = bloom.probe(words, first, last)
    assert bitmap.any()
    assert np.array_equal(bitmap, CpuBloom().probe(words, first, last))


def test_a_history_builds_on_the_device_that_was_chosen_and_refuses_wrong_bits(bloom, monkeypatch):
    batches = [np.arange(9)[:, None]]
    assert np.array_equal(devices.DeviceBloom("cuda").build(batches, 4), CpuBloom().build(batches, 4))
    devices._checked_gpu.cache_clear()
    monkeypatch.setattr(type(bloom), "build", lambda self, batches, num_words: np.zeros(num_words, np.int64))
    with pytest.raises(DeviceError, match="differ from the CPU"):
        devices.DeviceBloom("cuda").build(batches, 4)
    monkeypatch.setattr(devices, "gpu_available", lambda: True)
    monkeypatch.setattr(devices, "AUTO_ITEMS", 0)
    assert np.array_equal(devices.DeviceBloom("auto").build(batches, 4), CpuBloom().build(batches, 4))
