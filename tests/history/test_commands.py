import json

import pytest

from gpusub.cli import main
from tests.history.histories import RING


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.txt").write_text("".join(f"{a} {b}\n" for a, b in RING))

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_a_history_is_warmed_used_listed_pruned_and_cleared(call):
    assert "9 vertices, 9 edges" in call("history warm ring.txt --history h --max-size 1M")
    answer = json.loads(call("count ring.txt triangle --history h --algorithm daf --json"))
    assert (answer["count"], sum(answer["stats"]["filters"].values())) == (6, 18)
    assert "triangle" in call("explain ring.txt triangle --history h")
    assert "of 1,048,576 bytes" in call("history list h")
    first = json.loads(call("history list --history h --json").splitlines()[0])
    assert (first["pattern"], first["vertices"], first["keys"]) == ("triangle", ["v0"], 3)
    assert "removed 4 dominated" in call("history prune h")
    call("history clear h")
    assert "there is no history" in call("history list h", 2)


def test_a_learned_pattern_is_listed_with_its_directions(call):
    call("count ring.txt (a)-->(b) --directed --history h --algorithm daf")
    assert "(v0)-->(v1)" in call("history list h")


def test_a_warm_up_that_is_cut_short_says_so(call):
    assert "0 of 5 patterns" in call("history warm ring.txt --history h --timeout 0", 3)


@pytest.mark.parametrize(
    "line", ["", "list", "list missing", "prune h --max-size 0", "warm ring.txt", "clear ring.txt"]
)
def test_bad_arguments_get_one_line(call, line):
    assert len(call(f"history {line}", 2).splitlines()) == 1
