import networkx as nx
import pytest

from gpusub import Graph, InputError
from gpusub.generate import queries
from gpusub.generate.queries import random_walk_queries


@pytest.fixture(scope="module")
def data():
    graph = nx.powerlaw_cluster_graph(60, 4, 0.5, seed=1)
    graph.add_edge(100, 101)  # traps a walk
    graph.add_node(102)
    nx.set_node_attributes(graph, {v: f"L{v % 9}" for v in graph}, "label")
    nx.set_edge_attributes(graph, {edge: f"E{sum(edge) % 5}" for edge in graph.edges}, "label")
    return graph


def parse(text):
    header, *lines = (line.split() for line in text.splitlines())
    query = nx.Graph()
    query.add_nodes_from((line[1], {"label": line[2]}) for line in lines if line[0] == "v")
    query.add_edges_from((line[1], line[2], {"label": line[3]}) for line in lines if line[0] == "e")
    assert header == ["t", str(len(query)), str(query.number_of_edges())]
    assert [int(line[3]) for line in lines if line[0] == "v"] == [degree for _, degree in query.degree]
    return query


@pytest.mark.parametrize(("size", "dense"), [(1, False), (4, False), (14, False), (6, True), (11, True)])
def test_queries_are_connected_subgraphs_of_the_right_density(data, size, dense):
    graph = Graph.from_networkx(data, label="label", edge_label="label")
    texts = list(random_walk_queries(graph, size, 8, dense, seed=3))
    assert texts == list(random_walk_queries(graph, size, 8, dense, seed=3))
    assert texts != list(random_walk_queries(graph, size, 8, dense, seed=4))
    for query in map(parse, texts):
        assert len(query) == size
        assert nx.is_connected(query)
        assert (2 * query.number_of_edges() > 3 * size) == dense
        assert nx.isomorphism.GraphMatcher(data, query, dict.__eq__, dict.__eq__).subgraph_is_monomorphic()


def test_a_graph_without_labels_gives_queries_without_labels():
    assert list(random_walk_queries(Graph.from_edges([("a", "b")]), 2, 1, False, 0)) == ["t 2 1\nv 0\nv 1\ne 0 1\n"]


@pytest.mark.parametrize(
    ("size", "dense", "message"),
    [(9, False, "graph of 8"), (4, True, "at least 5"), (5, True, "mean degree"), (7, False, "7 connected")],
)
def test_queries_that_cannot_exist_are_refused(monkeypatch, size, dense, message):
    monkeypatch.setattr(queries, "_MOST_STEPS", 2000)
    path = Graph.from_edges([(i, i + 1) for i in range(5)], num_vertices=8)
    with pytest.raises(InputError, match=message):
        list(random_walk_queries(path, size, 1, dense, 0))


def test_a_label_that_tve_cannot_hold_is_refused():
    with pytest.raises(InputError, match="'New York' cannot be written"):
        list(random_walk_queries(Graph.from_edges([(0, 1)], ["New York"] * 2), 2, 1, False, 0))
