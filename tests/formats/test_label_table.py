import pytest

EDGES = "1 2\n2 3\n"
LABELS = {1: "a", 2: "b", 3: "a"}


@pytest.mark.parametrize(
    ("table", "label"),
    [
        ("1 a\n2 b\n3 a", None),
        ("3;a\r\n1;a\r\n2;b\r\n1;a\r\n", None),
        ("node,department\n1,a\n2,b\n3,a\n", None),
        ("who\twhat\n1\ta\n2\tb\n3\ta\n", None),
        ("label,id\na,1\nb,2\na,3\n", None),
        (",id,kind\n0,1,a\n1,2,b\n2,3,a\n", None),
        ("Id,Age,Label\n1,30,a\n2,40,b\n3,50,a\n", None),
        ("# node label\n1 a\n2 b\n3 a\n", None),
        ("id,age,Kind\n1,30,a\n2,40,b\n3,50,a\n", "kind"),
        ("name,number,kind\nx,1,a\ny,2,b\nz,3,a\n", "kind"),
        ("1,30,a\n2,40,b\n3,50,a\n", 2),
    ],
)
def test_a_label_table_in_any_layout_gives_the_same_labels(read, write, caplog, table, label):
    assert read(EDGES, labels=write(table, "labels"), label=label).labels == LABELS
    assert not caplog.text


@pytest.mark.parametrize("header", ["", "name,role\n", "person,type\n"])
def test_named_vertices_are_labelled_with_or_without_a_header(read, write, caplog, header):
    assert read("id,bob\n", labels=write(header + "bob,x\nid,y\n", "labels")).labels == {"id": "y", "bob": "x"}
    assert not caplog.text


def test_the_table_adds_vertices_without_edges_to_an_edge_table(read, write):
    graph = read(EDGES, labels=write("id,label\n0,7\n1,7\n2,8\n3,\n", "labels"))
    assert (graph.labels, graph.edges) == ({0: 7, 1: 7, 2: 8, 3: None}, [(1, 2), (2, 3)])


def test_one_named_vertex_makes_all_of_them_text(read, write):
    assert read("1 2\n", labels=write("1 a\n2 b\nx c\n", "labels")).labels == {"1": "a", "2": "b", "x": "c"}


def test_vertices_missing_on_either_side_are_reported(read, write, caplog):
    matrix = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n"
    assert read(matrix, labels=write("0 a\n1 b\n", "labels")).labels == {1: "b", 2: None}
    assert "have no label: 1 in all, such as '2'" in caplog.text
    assert "are ignored: 1 in all, such as '0'" in caplog.text


@pytest.mark.parametrize(
    ("table", "label", "message"),
    [
        ("1 a\n2 b\n1 c\n", None, "the vertex '1' has two labels"),
        ("7 a\n8 b\n", None, "none of the graph's vertices"),
        ("id,age,kind\n1,30,a\n", None, "label= (--label)"),
        ("id,age,kind\n1,30,a\n", "knid", "the columns are 'id', 'age', 'kind'"),
        ("a\nb\nc\n", None, "expected a vertex and its label"),
        ("1 a\n2 New York\n3 a\n", None, "line 2: expected 2 columns"),
        ("id,label\n", None, "no vertices"),
    ],
)
def test_a_bad_label_table_is_refused_by_name(refusal, write, table, label, message):
    error = refusal(EDGES, labels=write(table, "people"), label=label)
    assert message in error
    assert "people" in error


@pytest.mark.parametrize(
    "table", ["a,neuron\nb,muscle\n", "a,x\nb,1\nc,2\n", "a,x\nb,y\nroot,y\n", "root,y\na,x\nb,y\n"]
)
def test_no_row_is_mistaken_for_a_header(read, write, table):
    assert read("a b\n", labels=write(table, "labels")).labels == dict(line.split(",") for line in table.split())
