import logging
import subprocess
import sys
from pathlib import Path

import pytest

import gpusub
from gpusub.cli import COMMANDS, main
from gpusub.cli.process import run_guarded


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help_imports_neither_numpy_nor_numba(command):
    argv = [sys.executable, "-X", "importtime", "-m", "gpusub", *command, "--help"]
    done = subprocess.run(argv, capture_output=True, text=True, check=True, cwd=Path(gpusub.__file__).parents[1])
    assert done.stdout.startswith("usage: gpusub")
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "numba"}


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["cuont"], "invalid choice"),
        (["count", "data"], "QUERY"),
        (["count", "data", "edge", "--limit", "-1"], "0 or more"),
        (["count", "data", "edge", "--limit", "1.5"], "whole number"),
        (["count", "data", "edge", "--timeout", "nan"], "seconds"),
        (["count", "data", "edge", "--anchor", "a"], "--anchor"),
        (["count", "data", "edge", "--uniq"], "unrecognized arguments: --uniq"),
    ],
)
def test_a_wrong_command_line_gets_one_line(argv, cause, capsys):
    assert main(argv) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_ctrl_c_wrapped_in_another_error_is_still_an_interruption(capsys):
    def command():
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            raise ImportError("initialization failed") from error

    assert run_guarded(command) == 130
    assert capsys.readouterr().err == "gpusub: interrupted\n"


def test_a_repeated_notice_is_printed_once(capsys):
    def command():
        for message in "one", "two", "one":
            logging.getLogger("gpusub").warning(message)
        return 0

    assert run_guarded(command) == 0
    assert capsys.readouterr().err == "gpusub: one\ngpusub: two\n"
