import io
import random
from collections import Counter

import networkx as nx
import pytest


def graphml(body, attributes='edgedefault="undirected"', keys=""):
    return f"<graphml>{keys}\n<graph {attributes}>\n{body}\n</graph></graphml>"


@pytest.mark.parametrize("writer", [nx.write_graphml, nx.write_gml])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("names", [[5, 3, 9, 1, 20], ["Zoë", 'a "b"', "<&>", "x [y] #z", "7"]])
def test_what_networkx_wrote_is_read_back(read, writer, kind, names):
    rng, original = random.Random(1), kind()
    original.add_nodes_from((name, {"kind": rng.choice("é&c"), "age": rng.randrange(3)}) for name in names)
    original.add_edges_from(
        (*rng.choices(names[:4], k=2), {"type": rng.randrange(3), "weight": 0.5}) for _ in range(12)
    )
    buffer = io.BytesIO()
    writer(original, buffer)
    graph = read(buffer.getvalue(), label="kind", edge_label="type")
    assert (graph.labels, graph.directed) == (dict(original.nodes(data="kind")), original.is_directed())
    records = [(*edge, label) for edge, label in zip(graph.edges, graph.edge_labels, strict=True)]
    assert Counter(records) == Counter(original.edges(data="type"))
    plain = read(buffer.getvalue())
    assert (plain.labels, plain.edge_labels) == (None, None)


def test_graphml_defaults_extensions_and_nested_graphs(read):
    keys = '<key id="d0" for="node" attr.name="kind"><default>plain</default></key>'
    body = (
        '<edge source="a" target="c"/><node id="a"><data key="d0"> own </data><data key="d1"><y:node/></data></node>'
        '<node id="b"><graph><node id="c"/></graph></node>'
    )
    graph = read(graphml(body, keys=keys), label="Kind")
    assert (graph.labels, graph.edges) == ({"a": "own", "b": "plain", "c": "plain"}, [("a", "c")])


def test_an_undirected_edge_among_arcs_is_an_arc_each_way(read):
    content = graphml(
        '<node id="1"/><node id="2"/><edge source="1" target="1" directed="true"/><edge source="1" target="2"/>'
    )
    assert (read(content).edges, read(content).directed) == ([(1, 1), (1, 2), (2, 1)], True)
    assert (read(content, directed=False).edges, read(content, directed=False).directed) == ([(1, 1), (1, 2)], False)


def test_graphml_is_decoded_as_it_declares(read):
    content = '<?xml version="1.0" encoding="windows-1251"?>' + graphml('<node id="Юг"/>')
    assert read(content.encode("cp1251")).vertices == read(content.encode("utf-16")).vertices == ["Юг"]


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY a "x"><!ENTITY b "&a;&a;&a;">]', '[<!ENTITY b SYSTEM "other.txt">]', 'SYSTEM "other.dtd"']
)
def test_xml_entities_are_refused(refusal, doctype):
    assert "entity" in refusal(
        f"<!DOCTYPE graphml {doctype}>" + graphml('<node id="a"><data key="k">&b;</data></node>')
    )


def test_gml_labels_are_names_unless_they_repeat_or_are_asked_for(read):
    content = 'Creator "x"\ngraph\n[\n node [ id 1 label "a" graphics [ id 9 ] ] # one\n node [ id 2 label "b" ] ]'
    assert read(content).vertices == ["a", "b"]
    assert read(content, label="label").labels == {1: "a", 2: "b"}
    assert read(content.replace('"b"', '"a"')).vertices == [1, 2]


def test_a_file_holds_many_graphs(read_all):
    assert [graph.directed for graph in read_all("graph [ node [ id 1 ] ]\ngraph [ node [ id 1 ] directed 1 ]")] == [
        False,
        True,
    ]
    assert [graph.vertices for graph in read_all(graphml('<node id="1"/></graph><graph><node id="2"/>'))] == [[1], [2]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (graphml('<node id="a"><data key="kind">x</data></node>'), {"label": "knid"}, "vertex attributes are 'kind'"),
        (graphml('<node id="a"/><edge source="a" target="a"/>'), {"edge_label": "type"}, "has no edge attributes"),
        (graphml('<node id="a"/>\n<edge source="a" target="b"/>'), {}, "line 4: the edge has the vertex 'b'"),
        ("\n" + graphml('<node id="a"/>\n<node id="a"/>'), {}, "line 5: vertex 'a' is declared twice"),
        (graphml("<node/>"), {}, "line 3: <node> has no id"),
        (graphml("<hyperedge/>"), {}, "hyperedges"),
        (graphml("<node id=a/>"), {}, "line 3: not valid XML"),
        (graphml("", 'edgedefault="both"'), {}, "edgedefault must be"),
        (graphml('<node id="a"/>')[:-12], {}, "truncated"),
        ("<graphml/>", {}, "no graph"),
        ("graph [ node [ id 1 value 2 ] ]", {"label": "vlaue"}, "vertex attributes are 'id', 'value'"),
        ("graph [\n node [ id 1 ]\n edge [ source 1 ] ]", {}, "line 3: the edge has no target"),
        ("graph [\n node [ id 1 ]", {}, "line 1: this list is never closed"),
        ('graph [\n node [ id "1 ] ]', {}, "line 2: expected a key and its value"),
        pytest.param("graph [ " + "a [ " * 5000, {}, "never closed", id="deep nesting"),
    ],
)
def test_a_bad_file_is_refused(refusal, content, options, message):
    assert message in refusal(content, **options)
