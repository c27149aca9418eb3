import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gpusub.kernels import bits
from gpusub.kernels.arena import Arena, reserve
from gpusub.kernels.bits import bit, bits_below, highest_bit, lowest_bit, popcount, scramble
from gpusub.kernels.compiling import compiled
from gpusub.kernels.structs import Int64s, Struct

ROOT = Path(__file__).parents[2]


class Results(Struct):
    arena: Arena
    items: Int64s
    length: int


@compiled
def _append_operations(results, word):
    at = results.length
    results.length += 6
    reserve(results.arena, results.items, results.length)
    for value in bit(word), bits_below(word), popcount(word), lowest_bit(word), highest_bit(word), scramble(word, 5):
        results.items[at] = value
        at += 1


def test_word_operations_compile_to_what_their_python_bodies_say():
    words = [0, 1, -1, 63, 64, -(2**63), 2**63 - 1, *np.random.default_rng(0).integers(-(2**63), 2**63, 9000).tolist()]
    results = Results(arena=Arena())
    for word in words:
        _append_operations(results, word)
    operations = bit, bits_below, popcount, lowest_bit, highest_bit, lambda word: bits.scramble(word, 5)
    assert results.items[: results.length].tolist() == [operation(word) for word in words for operation in operations]


@pytest.fixture
def run(tmp_path):
    """Run a program whose compiled function has its callee in another module of the package."""
    (tmp_path / "callee.py").write_text("from gpusub.kernels.subroutines import jitable\nstep = jitable(lambda: 1)")
    (tmp_path / "caller.py").write_text(
        "from gpusub.callee import step\n"
        "from gpusub.kernels.compiling import compiled\nfrom gpusub.kernels.layouts import Plan\n"
        "@compiled\ndef entry(plan, index):\n    return plan.order[index] + step()\n"
    )

    def run(index=0, **variables):
        program = (
            f"import gpusub; gpusub.__path__.append({str(tmp_path)!r}); from gpusub.caller import *; "
            f"print(entry(Plan(order=[10]), {index}))"
        )
        environment = os.environ | {"GPUSUB_CACHE_DIR": str(tmp_path / "cache")} | variables
        return subprocess.run(
            [sys.executable, "-B", "-c", program], cwd=ROOT, env=environment, text=True, capture_output=True
        )

    return run


def test_the_first_run_says_that_it_compiles_and_an_edit_to_a_callee_is_noticed(run, tmp_path):
    first, second = run(), run()
    assert (first.stdout, second.stdout) == ("11\n", "11\n")
    assert "compiling" in first.stderr
    assert second.stderr == ""
    (tmp_path / "callee.py").write_text("from gpusub.kernels.subroutines import jitable\nstep = jitable(lambda: 2)")
    assert run().stdout == "12\n"


def test_spans_are_checked_when_bounds_checks_are_on(run):
    assert "IndexError" in run(index=1, NUMBA_BOUNDSCHECK="1").stderr
