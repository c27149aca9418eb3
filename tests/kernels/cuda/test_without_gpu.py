"""The tests marked `gpu` on the simulator, and the real compiler on what they launched."""

import json
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[2]


def python(*arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_ENABLE_CUDASIM": "0"} | variables
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_kernel_is_right_on_the_simulator_and_assembles_for_four_architectures_without_spills(tmp_path):
    record = str(tmp_path / "launches")
    options = ["-q", "-m", "gpu", "-p", "no:cacheprovider", f"--basetemp={tmp_path / 'inner'}"]
    summary = python("-m", "pytest", *options, str(HERE), NUMBA_ENABLE_CUDASIM="1", GPUSUB_LAUNCHES_FILE=record)
    assert "skipped" not in summary
    compiled, loaded = (
        json.loads(python(str(HERE / "assembling.py"), record, GPUSUB_CACHE_DIR=str(tmp_path))) for _ in range(2)
    )
    for name, kernel in compiled.items():
        assert len(kernel["assembled"]) >= 4, f"no test marked gpu launches {name}"
        assert loaded[name]["cached"]
        for report in kernel["assembled"]:
            assert set(report["spilled"]) == {0}, name
            assert not report["floats"], f"{name} mixes signed and unsigned integers, which gives floats"


def test_the_simulator_needs_no_cupy():
    script = """
import sys
sys.modules["cupy"] = None
import gpusub
result = gpusub.Matcher("clique:4", device="cuda").count("triangle")
print(result.count, result.stats.device)
"""
    assert python("-c", script, NUMBA_ENABLE_CUDASIM="1") == "24 cuda\n"


def test_a_small_query_on_a_large_graph_loads_no_cuda_package():
    script = """
import sys
import gpusub
data = gpusub.Graph.from_edges([(0, 1)], labels=[0, 0] + [1] * 50_000)
result = gpusub.Matcher(data).count(gpusub.Graph.from_edges([(0, 1)], labels=[0, 0]))
print(result.count, [name for name in ("cupy", "numba.cuda", "cuda.bindings", "nvtx") if name in sys.modules])
"""
    assert python("-c", script) == "2 []\n"


def test_stages_are_nvtx_ranges_only_when_asked():
    script = """
import gpusub, nvtx
names, push, pop = [], nvtx.push_range, nvtx.pop_range
nvtx.push_range = lambda **options: (names.append(options["message"]), push(**options))
nvtx.pop_range = lambda **options: (names.append("end"), pop(**options))
gpusub.Matcher("clique:4", device="cuda")
print(2 * names.count("end") == len(names), *sorted(set(names)), sep=",", end="")
"""
    balanced, *names = python("-c", script, NUMBA_ENABLE_CUDASIM="1", GPUSUB_NVTX="1").split(",")
    assert balanced == "True"
    assert set(names) >= {"screen", "refine", "number slots", "write edges", "weigh", "upload rows", "download"}
    assert python("-c", script, NUMBA_ENABLE_CUDASIM="1") == "True"
