import io

import networkx as nx
import numpy as np
import pytest

from gpusub import InputError
from gpusub.generate import power_law
from gpusub.generate.graph_output import write_edge_list
from gpusub.generate.power_law import PowerLawGraph
from gpusub.generate.randomness import random_labels


def edges_of(*arguments, **options):
    return np.concatenate(list(PowerLawGraph(*arguments, **options).edges()))


@pytest.mark.parametrize(("n", "m"), [(2, 1), (3, 3), (40, 39), (40, 40), (40, 779), (40, 780), (700, 9000)])
def test_the_graph_is_simple_connected_and_of_the_exact_size(n, m):
    edges = edges_of(n, m, seed=n)
    graph = nx.Graph(edges.tolist())
    assert (sorted(graph), graph.number_of_edges(), len(edges)) == (list(range(n)), m, m)
    assert nx.number_of_selfloops(graph) == 0
    assert nx.is_connected(graph)


@pytest.mark.parametrize(("max_degree", "expected"), [(None, 3600), (900, 900), (12_000, 12_000)])
def test_the_largest_hub_has_about_the_degree_that_was_asked_for(max_degree, expected):
    assert np.bincount(edges_of(50_000, 500_000, max_degree=max_degree).ravel()).max() == pytest.approx(expected, 0.1)


def test_degrees_fall_with_rank_by_the_power_law():
    degrees = np.sort(np.bincount(edges_of(100_000, 1_000_000).ravel()))[::-1]
    assert np.log10(degrees[300] / degrees[30_000]) / 2 == pytest.approx(0.75, abs=0.05)


def test_the_seed_alone_decides_the_graph(monkeypatch):
    first = edges_of(300, 2000, seed=5)
    monkeypatch.setattr(power_law, "_EDGES_AT_ONCE", 7)
    assert np.array_equal(edges_of(300, 2000, seed=5), first)
    assert not np.array_equal(edges_of(300, 2000, seed=6), first)


def test_the_text_is_the_edges():
    file = io.BytesIO()
    write_edge_list(PowerLawGraph(1200, 3000), file)
    assert file.getvalue().decode() == "".join(f"{a} {b}\n" for a, b in edges_of(1200, 3000).tolist())


def test_random_labels_are_equally_likely():
    assert np.bincount(random_labels(70_000, 7, seed=0).ids).tolist() == pytest.approx([10_000] * 7, 0.04)


@pytest.mark.parametrize("sizes", [(1, 1), (2**31, 2**32), (10, 8), (10, 46), (10, 20, 0, 3), (10, 20, 0, 10)])
def test_impossible_sizes_are_refused(sizes):
    with pytest.raises(InputError):
        PowerLawGraph(*sizes)
