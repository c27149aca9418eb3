from pathlib import Path
from typing import NamedTuple

import pytest

from gpusub.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def gpusub_command(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a folder with a few small graphs."""
    monkeypatch.chdir(tmp_path)
    Path("k5.txt").write_text("".join(f"{u} {w}\n" for u in range(5) for w in range(u)))
    Path("people.csv").write_text(
        "payer,payee,kind,note\nann,bob,gift,x\nbob,cy,loan,x\nann,cy,gift,x\ncy,dee,gift,x\ndee,dee,loan,x\n"
    )
    Path("many.graph").write_text(
        "t # 0\nv 0 1\nv 1 1\ne 0 1\nt # 1\nv 0 1\nv 1 2\nv 2 1\ne 0 1\ne 1 2\ne 0 2\nt # 2\nv 0 1\nv 1 2\ne 0 1\n"
    )

    def run(*argv):
        return Run(main(argv), *capsys.readouterr())

    return run
