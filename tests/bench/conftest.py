import sys
from itertools import combinations, permutations

import numpy as np
import pytest

from bench.programs import tve_text
from bench.workload import PlainGraph


def plain(labels, edges):
    return PlainGraph(np.array(labels), np.array(edges))


def brute_force(data, query):
    edges = {frozenset(edge) for edge in data.edges.tolist()}
    return [
        image
        for image in permutations(range(len(data.labels)), len(query.labels))
        if all(data.labels[v] == label for v, label in zip(image, query.labels, strict=True))
        and all(frozenset((image[u], image[w])) in edges for u, w in query.edges)
    ]


@pytest.fixture
def data():
    pairs = np.array(list(combinations(range(9), 2)))
    return plain([0, 1, 0, 1, 0, 0, 1, 0, 0], pairs[np.random.default_rng(1).random(len(pairs)) < 0.6])


@pytest.fixture
def answered(data):
    """Queries, each with all its embeddings."""
    queries = [
        plain([0, 1, 0], [(0, 1), (1, 2)]),
        plain([0, 0, 1], [(0, 1), (1, 2), (0, 2)]),
        plain([0, 0, 1, 0], [(0, 1), (1, 2), (2, 3), (3, 0)]),
        plain([1, 1, 1, 1], [(0, 1), (1, 2), (2, 3)]),
    ]
    return [(query, brute_force(data, query)) for query in queries]


@pytest.fixture
def make_folder(tmp_path, data, answered):
    """Writes a data folder with the graph `toy`. `published` turns a true count into the one in expected.tsv."""

    def make(published=lambda count: count):
        queries = tmp_path / "data/queries/toy"
        queries.mkdir(parents=True)
        (tmp_path / "data/graphs").mkdir()
        (tmp_path / "data/graphs/toy.graph").write_text(tve_text(data))
        (queries / "small.graph").write_text("".join(tve_text(query) for query, _ in answered))
        lines = ["set\tindex\torigin\tfirst_1e5\tall\tpublished_daf_ms"]
        for index, (_, embeddings) in enumerate(answered):
            count = published(len(embeddings))
            lines.append(f"small\t{index}\tgenerated\t{count}\t{count}\t2000")
        (queries / "expected.tsv").write_text("\n".join(lines) + "\n")
        return tmp_path / "data"

    return make


@pytest.fixture
def make_program(tmp_path):
    """Writes an executable that runs some lines of Python."""

    def make(source, name="peer"):
        path = tmp_path / name
        path.write_text(f"#!{sys.executable} -S\nimport os, sys, time\n{source}\n")
        path.chmod(0o755)
        return path

    return make
