import pytest

BODY = "v 0 7\nv 1 7\nv 2 9\ne 0 1\ne 1 2\n"


@pytest.mark.parametrize(
    "header", ["t 3 2\n", "t 0 3\n", "t 5 3\n", "t # 0\n", "t # 4 * 12\n", "t#0\n", "t 0\n", "t 0 3 2\n", ""]
)
def test_every_kind_of_header_gives_the_same_graph(read, header):
    graph = read(header + BODY)
    assert (graph.labels, graph.edges, graph.edge_labels) == ({0: 7, 1: 7, 2: 9}, [(0, 1), (1, 2)], None)


def test_degrees_comments_and_padding_change_nothing(read, caplog):
    graph = read("# about\nt 3 2\r\n\r\nv 0  7 1\r\n v\t1 7 2 # hub\r\nv 2 9 1 \r\n% edges\r\ne 0 1 # one\r\ne 1 2")
    assert (graph.labels, graph.edges, graph.edge_labels) == ({0: 7, 1: 7, 2: 9}, [(0, 1), (1, 2)], None)
    assert not caplog.text


@pytest.mark.parametrize("headers", [["t 3 2"] * 4, [f"t {i} 3" for i in range(4)], [f"t # {i}" for i in range(4)]])
def test_a_file_holds_many_graphs(read_all, headers):
    graphs = read_all("".join(f"{header}\n{BODY}" for header in headers) + "t # -1\n")
    assert [graph.edges for graph in graphs] == [[(0, 1), (1, 2)]] * 4


def test_a_graph_may_be_empty(read, read_all):
    assert read("t 0 0\n").vertices == []
    assert [len(graph.vertices) for graph in read_all(f"t 0 0\nt 3 2\n{BODY}t 1 0\nv 0 1\n")] == [0, 3, 1]


def test_ids_may_have_gaps_and_any_order_and_labels_any_size(read):
    graph = read(f"v {2**62} {2**63 - 1}\nv 5 {-(2**63)}\ne 5 {2**62}\n")
    assert graph.labels == {5: -(2**63), 2**62: 2**63 - 1}
    assert read(f"t 2 1\nv b {2**63}\nv a 1\ne a b\n").labels == {"b": str(2**63), "a": "1"}


@pytest.mark.parametrize(
    ("first", "second", "labels"),
    [("0", "0", [0, 0]), ("0.5", "1", ["0.5", "1"]), ("#", "=", ["#", "="]), ("3", "", [3, None])],
)
def test_an_edge_label_is_any_token(read, first, second, labels):
    assert read(f"t 2 2\nv 0 1\nv 1 1\ne 0 1 {first}\ne 1 1 {second}\n").edge_labels == labels


def test_edges_listed_in_both_directions_may_be_counted_once(read):
    assert read("t 2 1\nv 0 1\nv 1 1\ne 0 1\ne 1 0\n").edges == [(0, 1), (1, 0)]


@pytest.mark.parametrize("edges", [[(0, 1), (1, 2), (2, 3), (3, 0)], [(0, 1), (1, 2), (2, 3)], [(0, 1), (2, 3)]])
def test_a_file_cut_after_any_line_is_refused(refusal, edges):
    lines = [f"t 4 {len(edges)}\n", *(f"v {v} 1\n" for v in range(4)), *(f"e {u} {v}\n" for u, v in edges)]
    for kept in range(1, len(lines)):
        assert "line 1: the header says" in refusal("".join(lines[:kept]))


def test_degrees_show_lost_edges_where_the_header_cannot(read, caplog):
    read("t # 0\nv 0 1 1\nv 1 1 2\nv 2 1 1\ne 0 1\n")
    assert "line 3: the degree is given as 2" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t 2 1\nv 0 1\nv 1 1\ne 0 2\n", "line 4: the edge has the vertex '2', which no v line declares"),
        ("e 0 1\ne 1 2\n", "line 1: the edge has the vertex '0'"),
        ("t 2 0\nv 0 1\nv 0 2\n", "line 3: vertex '0' is declared twice"),
        ("t 2 1\nv 0 1\nv 1 1\ne 0\n", "line 4: expected 'e SOURCE TARGET [LABEL]'"),
        ("t 1 0\nv 0 New York\n", "line 2: expected 'v ID LABEL [DEGREE]'"),
        ("t 1 0\nv 0 1\nvertex 1 1\n", "line 3: expected a line that starts with t, v or e"),
        ("t two one\nv 0 1\nv 1 1\ne 0 1\n", "line 1: expected 't VERTICES EDGES'"),
        ("t 3 1\n" + BODY, "says 1 edges, but the graph has 2"),
        (f"t {10**18} {10**18}\nv 0 1\n", "truncated"),
    ],
)
def test_a_malformed_file_is_refused_with_its_line(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize("content", ["t u\nu v\nv t\n", "v w\nw x\nx v\n", "e v\nv t\nt e\n", "t 1\n1 2\n2 t\n"])
def test_edges_of_vertices_named_t_v_or_e_are_an_edge_list(read, content):
    assert read(content).edges == [tuple(line.split()) for line in content.splitlines()]
