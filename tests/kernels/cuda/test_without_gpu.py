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
    for name, reports in json.loads(python(str(HERE / "assembling.py"), record)).items():
        assert len(reports) >= 4, f"no test marked gpu launches {name}"
        for report in reports:
            assert set(report["spilled"]) == {0}, name
            assert not report["floats"], f"{name} mixes signed and unsigned integers, which gives floats"
