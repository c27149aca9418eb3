import numpy as np
import pytest

pytestmark = pytest.mark.gpu


@pytest.fixture
def gpu():
    from gpusub.kernels.cuda.runtime import use_gpu

    with use_gpu() as gpu:
        yield gpu


def test_transfers_go_in_slices_and_are_counted(gpu, monkeypatch):
    monkeypatch.setattr("gpusub.kernels.cuda.runtime.TRANSFER_BYTES", 32)
    values = np.arange(10) << 40
    on_device = gpu.upload(values)
    gpu.accumulate(on_device)
    assert gpu.download(on_device, 1).tolist() == values.cumsum()[1:].tolist()
    assert gpu.traffic == {"bytes_to_device": 80, "bytes_from_device": 72, "synchronizations": 3, "launches": 1}
