"""Repeats recorded launches through numba-cuda's real dispatcher, up to the call of the driver. Then it assembles each
kernel for every architecture, and prints what ptxas says. Run with the simulator off."""

import json
import pickle
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import files
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock, patch

import numpy as np
from cuda.core._kernel_arg_handler import ParamHolder

import gpusub.kernels.cuda
from gpusub.kernels.cuda.compiling import KERNELS
from gpusub.kernels.cuda.memory import CupyMemory
from gpusub.kernels.cuda.runtime import Gpu
from tests.kernels.cuda.stand_ins import fake_cupy

ARCHITECTURES = (7, 5), (8, 0), (9, 0), (10, 0)


def do_without_a_driver():
    """Returns the list to which each launch adds its number of parameters."""
    context, launched = MagicMock(), []
    context.device = SimpleNamespace(compute_capability=ARCHITECTURES[0], id=0, supports_bfloat16=False)

    def launch(stream, config, kernel, *parameters):
        ParamHolder(parameters)
        launched.append(len(parameters))

    patch("numba.cuda.cudadrv.devices._runtime.get_or_create_context", return_value=context).start()
    patch("numba.cuda.cudadrv.devices._runtime.ensure_context").start()
    patch("numba.cuda.cudadrv.driver._to_core_stream").start()
    patch("numba.cuda.dispatcher.LaunchConfig").start()
    patch("numba.cuda.dispatcher.launch", launch).start()
    return launched


def on_device(gpu, sample, length):
    if isinstance(sample, np.ndarray):
        return gpu.zeros(length, sample.dtype)
    return type(sample)(*(on_device(gpu, field, length) for field in sample)) if isinstance(sample, tuple) else sample


def assemble(ptx, architecture, folder):
    """With the ptxas that belongs to the compiler, since an older one refuses its PTX."""
    ptxas = next(file.locate() for file in files("nvidia-cuda-nvcc") if file.stem == "ptxas")
    assert f".target {architecture}" in ptx
    (folder / "kernel.ptx").write_text(ptx)
    command = [ptxas, "-v", f"-arch={architecture}", "kernel.ptx", "-o", "kernel.cubin"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {"spilled": [int(size) for size in re.findall(r"(\d+) bytes spill", done.stderr)], "floats": ".f64" in ptx}


def main(record):
    for module in pkgutil.iter_modules(gpusub.kernels.cuda.__path__):
        import_module(f"gpusub.kernels.cuda.{module.name}")
    launched, gpu = do_without_a_driver(), Gpu(CupyMemory(fake_cupy()), lambda: None)
    launches = pickle.loads(record.read_bytes())
    for name, samples in launches:
        for length in 3, 1, 0:
            gpu.launch(KERNELS[name], 10**length, *(on_device(gpu, sample, length) for sample in samples))
    assert len(launched) == 3 * len(launches)
    assert sum(len(kernel.overloads) for kernel in KERNELS.values()) == len(launches)
    reports = {name: {"cached": bool(kernel.stats.cache_hits), "assembled": []} for name, kernel in KERNELS.items()}
    for name, kernel in KERNELS.items():
        for compiled in () if reports[name]["cached"] else kernel.overloads.values():
            for cc in ARCHITECTURES:
                ptx = compiled.library.get_asm_str(cc=cc)
                reports[name]["assembled"].append(assemble(ptx, "sm_{}{}".format(*cc), record.parent))
    print(json.dumps(reports))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
