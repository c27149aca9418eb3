import os
import signal
import subprocess
import sys
import time
from argparse import ArgumentTypeError

import pytest

import gpusub
from gpusub.cli import main
from gpusub.cli.index import memory_size, positive_count

GRAPH = "generate graph --vertices 300 --edges 2k --seed 4"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return run


def test_every_way_to_a_generated_index_gives_the_same_one(run):
    run(f"{GRAPH} -o edges.txt")
    run(f"{GRAPH} --labels 5 -o labelled.graph")
    (summary,) = {
        run(f"{GRAPH} --labels 5 --format index -o g"),
        run("index edges.txt --random-labels 5 --seed 4 -o g"),
        run("index edges.txt --random-labels 5 --seed 4 -o g --memory 64K"),
        run("index labelled.graph -o g --memory 64K"),
        run("index g --check"),
    }
    assert summary.startswith("g: 300 vertices, 2000 edges, 5 labels; fingerprint ")


def test_generated_queries_can_be_read_back(run):
    run(f"{GRAPH} --labels 5 --format index -o g")
    run("generate queries g --vertices 8 --dense --count 3 -o q.graph")
    assert [(query.num_vertices, query.num_edges > 12) for query in gpusub.read_graphs("q.graph")] == [(8, True)] * 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("index edges.txt", "-o/--output"),
        ("index edges.txt -o g --memory lots", "such as 500M"),
        ("index edges.txt -o g --labels edges.txt --random-labels 3", "not both"),
        ("index edges.txt -o g --labels nowhere --memory 64K", "nowhere: no such file"),
        ("index edges.txt -o .", "is not an index"),
        ("index edges.txt -o edges.txt/g", "was not written"),
        ("index . --check", "not a gpusub index"),
        (f"{GRAPH} --format index", "name one with -o"),
        (f"{GRAPH} --format edgelist --labels 3", "holds no labels"),
        ("generate queries edges.txt --vertices 3 -o edges.txt", "would replace an input"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(run, line, message):
    run(f"{GRAPH} -o edges.txt")
    error = run(line, status=2)
    assert message in error
    assert error.count("\n") == 1
    assert os.listdir() == ["edges.txt"]


def test_sizes_are_binary_and_counts_decimal():
    assert [memory_size(text) for text in ("8G", "1.5gb", "500MiB", "70000")] == [8 << 30, 3 << 29, 500 << 20, 70_000]
    assert [positive_count(text) for text in ("41.7M", "1.47G", "1e6", "1_000")] == [
        41_700_000,
        1_470_000_000,
        10**6,
        1000,
    ]
    for text in "0", "1.5", "-1", "1MB", "":
        with pytest.raises(ArgumentTypeError):
            positive_count(text)


def test_a_terminated_build_leaves_no_litter(tmp_path):
    command = [sys.executable, "-m", "gpusub", "index", "-", "-o", tmp_path / "g", "--memory", "64K"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as build:
        build.stdin.write(b"1 2\n" * 70_000)
        build.stdin.flush()
        while not list(tmp_path.glob(".g*/ends")) and build.poll() is None:
            time.sleep(0.05)
        build.send_signal(signal.SIGTERM)
        assert build.wait() == 130
    assert os.listdir(tmp_path) == []
