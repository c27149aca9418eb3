"""Compiles recorded launches for each architecture, and prints what ptxas says. Run with the simulator off."""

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

from numba.cuda import dispatcher
from numba.cuda.typing.typeof import typeof

import gpusub.kernels.cuda
from gpusub.kernels.cuda.compiling import KERNELS, cuda

ARCHITECTURES = (7, 5), (8, 0), (9, 0), (10, 0)


def assemble(ptx, architecture, folder):
    """With the ptxas that belongs to the compiler, since an older one refuses its PTX."""
    ptxas = next(file.locate() for file in files("nvidia-cuda-nvcc") if file.stem == "ptxas")
    (folder / "kernel.ptx").write_text(ptx)
    command = [ptxas, "-v", f"-arch={architecture}", "kernel.ptx", "-o", "kernel.cubin"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {
        "spilled": [int(size) for size in re.findall(r"(\d+) bytes spill", done.stderr)],
        "registers": int(re.search(r"Used (\d+) registers", done.stderr)[1]),
        "floats": ".f64" in ptx,
    }


def main(record):
    for module in pkgutil.iter_modules(gpusub.kernels.cuda.__path__):
        import_module(f"gpusub.kernels.cuda.{module.name}")
    dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=ARCHITECTURES[0])
    reports = {name: [] for name in KERNELS}
    for name, arguments in pickle.loads(record.read_bytes()):
        for major, minor in ARCHITECTURES:
            kinds = tuple(map(typeof, arguments))
            ptx, _ = cuda.compile_ptx(KERNELS[name].py_func, kinds, device=False, cc=(major, minor))
            reports[name].append(assemble(ptx, f"sm_{major}{minor}", record.parent))
    print(json.dumps(reports))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
