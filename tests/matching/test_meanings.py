import math
import random

import networkx as nx
import pytest

import gpusub
from gpusub import Graph, Matcher
from tests.oracle import Case, plain, random_case, rows_of

ALGORITHMS = ["auto", "daf", "gup", "subiso"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_mix_of_options_agrees_with_brute_force(algorithm):
    matched = 0
    for seed in range(700):
        case = random_case(random.Random(seed))
        matched += case.check(Matcher(case.data.graph(), device="cpu"), algorithm=algorithm) > 0
    assert matched > 250


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "query",
    [
        plain([], n=0),
        plain([], n=1),
        plain([], n=3),
        plain([(0, 1)]),
        plain([(0, 1), (0, 2), (0, 3)]),
        plain([(0, 1), (2, 3)]),
        plain([(0, 1), (1, 2), (0, 2)], n=4),
    ],
    ids=["empty", "vertex", "vertices", "edge", "star", "two edges", "triangle and vertex"],
)
def test_degenerate_queries_agree_with_brute_force(algorithm, query):
    data = plain(list(nx.gnm_random_graph(9, 16, seed=1).edges), n=10)
    for options in {}, {"induced": True}, {"unique": True}:
        assert Case(data, query, options).check(Matcher(data.graph()), algorithm=algorithm) > 0


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("induced", [False, True])
def test_agrees_with_networkx(directed, induced):
    for seed in range(15):
        data = nx.gnp_random_graph(14, 0.3, seed=seed, directed=directed)
        query = nx.gnp_random_graph(4, 0.4, seed=seed + 99, directed=directed)
        theirs = (nx.isomorphism.DiGraphMatcher if directed else nx.isomorphism.GraphMatcher)(data, query)
        mappings = theirs.subgraph_isomorphisms_iter() if induced else theirs.subgraph_monomorphisms_iter()
        expected = sorted(tuple(sorted(mapping, key=mapping.get)) for mapping in mappings)
        assert sorted(rows_of(Matcher(data).find(query, induced=induced))) == expected


def test_a_labelled_loop_does_not_match_a_loop_with_another_label():
    matcher = Matcher(Graph.from_edges([(0, 0), (1, 1), (0, 1)], edge_labels="ABA"))
    assert rows_of(matcher.find(Graph.from_edges([(0, 0)], edge_labels="B"))) == [(1,)]


def test_opposite_arcs_with_two_labels_match_a_query_of_one_alone():
    matcher = Matcher(Graph.from_edges([("a", "b"), ("b", "a")], edge_labels="AB", directed=True))
    assert list(matcher.iter("(x)-[:A]->(y)")) == [{"x": "a", "y": "b"}]
    assert matcher.count("(x)-[:A]->(y)", induced=True).count == 0


def test_occurrences_that_share_a_vertex_set_are_distinct():
    assert Matcher("clique:5").count(nx.complete_bipartite_graph(2, 3), unique=True).count == 10


@pytest.mark.parametrize("unique", [False, True])
def test_twenty_disjoint_edges_are_found_in_a_grid(unique):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 10))
    query = Graph.from_edges([(2 * i, 2 * i + 1) for i in range(20)])
    (row,) = rows_of(Matcher(grid).find(query, limit=1, unique=unique))
    assert len(set(row)) == 40
    assert all(grid.has_edge(*row[2 * i : 2 * i + 2]) for i in range(20))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_star_in_a_star_is_counted_exactly(algorithm):
    matcher = Matcher("star:200")
    assert matcher.count("star:15", algorithm=algorithm).count == math.perm(200, 15)
    assert matcher.count("star:20", algorithm=algorithm, unique=True).count == math.comb(200, 20)


def test_parallel_edges_do_not_multiply_embeddings():
    assert Matcher(Graph.from_edges([(0, 1), (0, 1), (1, 0)])).count("path:2").count == 2


def test_a_filler_label_of_zero_is_no_constraint_on_data_without_labels():
    query = Graph.from_edges([(0, 1)], labels=[0, 0], edge_labels=[0])
    assert Matcher("triangle").count(query).count == 6
    assert Matcher(Graph.from_edges([(0, 1), (1, 2)], edge_labels=[0, 1])).count(query).count == 2


def test_a_label_that_the_data_lacks_gives_no_match_and_a_notice(caplog):
    result = Matcher(Graph.from_edges([(0, 1)], labels=[1, 2**63 - 1])).count("(a:Person)--(b)")
    assert (result.count, result.status) == (0, "complete")
    assert "no vertex with the label 'Person'" in caplog.text


def test_a_directed_query_on_undirected_data_names_the_option():
    with pytest.raises(gpusub.InputError, match="--directed"):
        Matcher("triangle").count("(a)-->(b)")


def test_more_edge_labels_than_fit_in_a_byte():
    path = [(i, i + 1) for i in range(700)]
    matcher = Matcher(Graph.from_edges(path, edge_labels=range(700), directed=True))
    assert list(matcher.iter("(a)-[:650]->(b)-[:651]->(c)")) == [{"a": 650, "b": 651, "c": 652}]
