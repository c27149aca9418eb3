"""GML: nested lists of keys and values.

NetworkX's reader refuses much that other programs write: repeated edges, nodes without labels, text outside ASCII.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from gpusub.formats.attributed import AttributedGraph, Edge, Vertex, edge_lists
from gpusub.formats.options import ReadOptions, shown
from gpusub.formats.text import Text, line_error
from gpusub.graph.edge_list import EdgeList

_SPACE = r"(?:\s++|#.*+)*+"
_ITEM = re.compile(rf'{_SPACE}(?:(\])|([^\W\d][^\s\[\]"]*+){_SPACE}(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\S.*|\Z))')
_ENTITY = re.compile(r"&#?\w{1,32};")


class _List(NamedTuple):
    line: int
    path: tuple[str, ...]  # its key after those of the lists around it; cut off where it no longer matters
    values: dict[str, str]


def _lists(file: str, text: str) -> Iterator[_List]:
    """Each list as it closes, with its plain values."""
    stack = [_List(1, (), {})]
    line, counted = 1, 0
    for item in _ITEM.finditer(text):
        closing, key, opening, quoted, bare, other = item.groups()
        if key and not opening:
            value = bare or _ENTITY.sub(lambda entity: html.unescape(entity[0]), quoted).strip()
            stack[-1].values[key] = value
            continue
        position = item.start(2 if key else 1 if closing else 6)
        line, counted = line + text.count("\n", counted, position), position
        if opening:
            stack.append(_List(line, (*stack[-1].path, key.lower())[:3], {}))
        elif closing and len(stack) > 1:
            yield stack.pop()
        elif closing or other:
            raise line_error(file, line, f"expected a key and its value, found {shown(closing or other)}")
    if len(stack) > 1:
        raise line_error(file, stack[-1].line, "this list is never closed; is the file truncated?")


def _required(file: str, item: _List, key: str) -> str:
    if not item.values.get(key):
        raise line_error(file, item.line, f"the {item.path[-1]} has no {key}")
    return item.values[key]


def _finished(file: str, graph: AttributedGraph, item: _List, options: ReadOptions) -> AttributedGraph:
    """`directed` may come after the edges. Labels that are all different are names, as NetworkX writes them."""
    flag = item.values.get("directed", "0").lower()
    if flag not in ("0", "1", "false", "true"):
        raise line_error(file, item.line, f"directed must be 0 or 1, not {shown(flag)}")
    directed = flag in ("1", "true")
    names = [vertex.attributes.get("label", "") for vertex in graph.vertices]
    is_label = options.labels is None and str(options.label).lower() == "label"
    are_names = all(names) and len(set(names)) == len(names) and not is_label
    edges = [edge._replace(directed=True) for edge in graph.edges] if directed else graph.edges
    return AttributedGraph(directed, graph.vertices, edges, names if are_names else None)


def read_gml(text: Text, options: ReadOptions) -> list[EdgeList]:
    """Every graph of a GML file."""
    file, graph, graphs = text.name, AttributedGraph(), []
    for item in _lists(file, text.read().decode()):
        if item.path == ("graph", "node"):
            graph.vertices.append(Vertex(item.line, _required(file, item, "id"), item.values))
        elif item.path == ("graph", "edge"):
            source, target = _required(file, item, "source"), _required(file, item, "target")
            graph.edges.append(Edge(item.line, source, target, False, item.values))
        elif item.path == ("graph",):
            graphs.append(_finished(file, graph, item, options))
            graph = AttributedGraph()
    return edge_lists(file, graphs, options)
