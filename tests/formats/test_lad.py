import pytest


@pytest.mark.parametrize("content", ["4\n2 1 2 \n1 1\n1 0\n0\n", "# about\n4 2 1 2 1 1 1 0 0"])
def test_arcs_loops_and_lone_vertices_are_read(read, content):
    graph = read(content, format="lad")
    assert (graph.vertices, graph.edges, graph.directed) == ([0, 1, 2, 3], [(0, 1), (0, 2), (1, 1), (2, 0)], False)
    assert read(content, "pattern.lad", directed=True).directed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("3\n1 1\n1 0\n", "truncated"),
        (f"{10**18}\n{10**18} 0\n", "truncated"),
        ("2\n2 1\n1 0\n", "line 2: vertex 0 should have 2 neighbours, but lists 1"),
        ("2\n1 1\n1 2\n", "line 3: 2 is not a vertex from 0 to 1"),
        ("2\n1 -1\n1 0\n", "line 2: expected a number"),
        ("1\n0\n0\n", "line 3: there is more"),
    ],
)
def test_a_bad_file_is_refused(refusal, content, message):
    assert message in refusal(content, format="lad")
