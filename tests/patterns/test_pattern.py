import random
from contextlib import suppress

import networkx as nx
import pytest

from gpusub import GpusubError, InputError, TooLargeError, pattern
from tests.graph_contents import edge_set, vertex_labels


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("vertex", nx.empty_graph(1)),
        ("edge", nx.path_graph(2)),
        (" Triangle ", nx.complete_graph(3)),
        ("square", nx.cycle_graph(4)),
        ("clique:5", nx.complete_graph(5)),
        ("cycle:6", nx.cycle_graph(6)),
        ("path:4", nx.path_graph(4)),
        ("path:1", nx.path_graph(1)),
        ("star:3", nx.star_graph(3)),
        ("biclique:2x3", nx.complete_bipartite_graph(2, 3)),
        ("grid:3, 4", nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))),
    ],
)
def test_named_shapes_are_those_of_networkx(text, expected):
    graph = pattern(text)
    assert graph.vertices.tolist() == list(expected)
    assert edge_set(graph) == {(frozenset(edge), None) for edge in expected.edges}


@pytest.mark.parametrize("text", ["clique:4097", "star:4096", "grid:65x64", "path:" + "9" * 5000, "()-" * 4096 + "()"])
def test_oversized_patterns_are_refused(text):
    with pytest.raises(TooLargeError, match="4,096"):
        pattern(text)


def test_directions_and_labels_mix():
    graph = pattern("match (a:Person)-[r:KNOWS|:LIKES]->(b), (b:7)--(c:A|B)<-[:0.5]-(a)-[:SELF]->(a);")
    assert graph.directed
    assert vertex_labels(graph) == {"a": "Person", "b": 7, "c": frozenset("AB")}
    assert edge_set(graph) == {
        (("a", "b"), frozenset(["KNOWS", "LIKES"])),
        (frozenset("bc"), None),
        (("a", "c"), "0.5"),
        (frozenset("a"), "SELF"),
    }


@pytest.mark.parametrize(
    ("arrows", "ends"),
    [("-- - -[]-", frozenset("ab")), ("--> -> -[e]->", ("a", "b")), ("<-- <- <-[]-", ("b", "a"))],
)
def test_long_and_short_arrows_agree(arrows, ends):
    for arrow in arrows.split():
        graph = pattern(f"(a) {arrow} (b) // a comment")
        assert (edge_set(graph), graph.directed) == ({(ends, None)}, isinstance(ends, tuple))


def test_anonymous_vertices_get_names_that_are_free():
    assert pattern("()--(_1)--(:X), (z)").vertices.tolist() == ["_2", "_1", "_3", "z"]


def test_unusual_names_and_labels_keep_their_spelling():
    graph = pattern("(`a b`:`x``y`), (é:-3), (c:007), (d:`7`), (e:A|B), (e:B|C), (f:0)")
    assert vertex_labels(graph) == {"a b": "x`y", "é": -3, "c": "007", "d": "7", "e": "B", "f": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(a)--(b--(c)", "column 8: expected ')': (a)--(b <HERE> --(c)"),
        ("(a)--", "column 6: expected '('"),
        ("(a),\n (b) (c)", "line 2, column 6: expected an edge"),
        ("(a:)", "column 4: expected a label"),
        ("(a:A:B)", "one label"),
        ("(a:A)--(a:B)", "column 10: the vertex a already has another label"),
        ("(a)<-->(b)", "column 4: two arrowheads"),
        ("(a)-[*2]-(b)", "variable length"),
        ("(a {age: 3})", "--within"),
        ("MATCH (a) RETURN a", "leave RETURN out"),
        ("(`a)", "never closed"),
        ("triangel", "did you mean triangle"),
        ("", "not a pattern"),
        ("clique", "clique:N"),
        ("clique:-1", "clique:N"),
        ("grid:3", "grid:MxN"),
        ("cycle:2", "start at 3"),
        (None, "is a string"),
    ],
)
def test_errors_are_one_line_that_points_at_the_cause(text, message):
    with pytest.raises(InputError) as caught:
        pattern(text)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_damaged_patterns_parse_or_raise_our_error():
    rng, parsed = random.Random(0), 0
    for _ in range(3000):
        text = list(rng.choice(["MATCH (a:X|1)-[r:`y`]->(b), (b)<--()", "grid:2x3"]))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 1)] = rng.choice(["", *"()[]<>-:|,`/. \n0²٣x"])
        with suppress(GpusubError):
            parsed += pattern("".join(text)).num_vertices > 0
    assert parsed > 100
