"""GraphML, parsed by Expat as a stream. Entity declarations are refused, and nothing outside the file is loaded."""

import re
from typing import NamedTuple
from xml.parsers import expat

from gpusub.errors import InputError
from gpusub.formats.attributed import AttributedGraph, Edge, Vertex, edge_lists
from gpusub.formats.detection import Input
from gpusub.formats.options import codec_name, shown
from gpusub.formats.text import Text, line_error
from gpusub.graph.edge_list import EdgeList

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")


class _Key(NamedTuple):
    name: str
    domain: str  # node, edge, all, ...


class _Element(NamedTuple):
    """An open element."""

    tag: str
    xml_attributes: dict[str, str]
    values: dict[str, str]  # what its <data> children have set, by attribute name


class _Reader:
    def __init__(self, file: str) -> None:
        self.graphs: list[AttributedGraph] = []
        self._file = file
        self._keys: dict[str, _Key] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._open: list[_Element] = []
        self._directed: list[bool] = []  # the edgedefault of each open graph
        self._value: list[str] = []
        self._depth_in_value = 0  # elements inside <data> are someone's extension, and only their text counts
        self._skipped_lines = 0
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.EntityDeclHandler = self._refuse_entity
        self._parser.SkippedEntityHandler = self._refuse_entity

    def read(self, text: Text) -> None:
        started = False
        try:
            for data, line in text.blocks(1 << 20, longest_line=float("inf")):
                if not started:  # XML allows nothing before its declaration, not even an empty line
                    self._skipped_lines = line - 1 + data[: len(data) - len(data.lstrip())].count(b"\n")
                    data = data.lstrip()
                    started = bool(data)
                self._parser.Parse(data, False)
            if self._open:
                raise InputError(f"{self._file}: the file ends inside <{self._open[-1].tag}>; is it truncated?")
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            raise line_error(self._file, error.lineno + self._skipped_lines, cause) from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _error(self, cause: str) -> InputError:
        return line_error(self._file, self._line, cause)

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self._error(f"the XML entity {shown(name)} is refused; write its text in place")

    def _required(self, element: _Element, name: str) -> str:
        if not (value := element.xml_attributes.get(name, "").strip()):
            raise self._error(f"<{element.tag}> has no {name}")
        return value

    def _start(self, name: str, xml_attributes: dict[str, str]) -> None:
        if self._depth_in_value:
            self._depth_in_value += 1
            return
        tag = name.rpartition(":")[2]
        if not self._open and tag != "graphml":
            raise self._error(f"this XML is not GraphML: it starts with {shown(f'<{tag}>')}")
        element = _Element(tag, xml_attributes, dict(self._defaults.get(tag, {})))
        self._open.append(element)
        if tag in ("data", "default"):
            self._depth_in_value, self._value = 1, []
        elif tag == "key":
            key = self._required(element, "id")
            self._keys[key] = _Key(xml_attributes.get("attr.name", key), xml_attributes.get("for", "all"))
        elif tag == "graph":
            self._directed.append(self._choice(element, "edgedefault", {"directed": True, "undirected": False}, False))
            if len(self._directed) == 1:  # a nested graph is a part of the outer one
                self.graphs.append(AttributedGraph(self._directed[0]))
        elif tag in ("node", "edge"):
            self._add(element)
        elif tag == "hyperedge":
            raise self._error("hyperedges cannot be matched")

    def _choice(self, element: _Element, name: str, meanings: dict[str, bool], default: bool) -> bool:
        value = element.xml_attributes.get(name)
        if value is not None and value.strip().lower() not in meanings:
            raise self._error(f"{name} must be {' or '.join(meanings)}, not {shown(value)}")
        return default if value is None else meanings[value.strip().lower()]

    def _add(self, element: _Element) -> None:
        if not self._directed:
            raise self._error(f"<{element.tag}> is outside any <graph>")
        if element.tag == "node":
            self.graphs[-1].vertices.append(Vertex(self._line, self._required(element, "id"), element.values))
            return
        source, target = self._required(element, "source"), self._required(element, "target")
        directed = self._choice(
            element, "directed", {"true": True, "false": False, "1": True, "0": False}, self._directed[-1]
        )
        if "label" in element.xml_attributes:  # where TinkerPop 2 and Neo4j put an edge's type
            element.values["label"] = element.xml_attributes["label"]
        self.graphs[-1].edges.append(Edge(self._line, source, target, directed, element.values))

    def _characters(self, text: str) -> None:
        if self._depth_in_value:
            self._value.append(text)

    def _end(self, _: str) -> None:
        self._depth_in_value = max(self._depth_in_value - 1, 0)
        if self._depth_in_value:
            return
        element = self._open.pop()
        if element.tag == "graph":
            self._directed.pop()
        elif element.tag == "data":
            key = self._required(element, "key")
            self._open[-1].values[self._keys[key].name if key in self._keys else key] = "".join(self._value).strip()
        elif element.tag == "default" and self._open[-1].tag == "key":
            name, domain = self._keys[self._required(self._open[-1], "id")]
            for tag, defaults in self._defaults.items():
                if domain in (tag, "all"):
                    defaults[name] = "".join(self._value).strip()


def _declared_encoding(file: Input) -> str | None:
    """A declaration that can be read as ASCII and says Unicode is left over from before the file was saved again."""
    declared = _DECLARED_ENCODING.match(file.stream.peek(256))
    if not declared or declared[1].lower().startswith((b"utf", b"us-ascii")):
        return None
    try:
        return codec_name(declared[1].decode())
    except InputError as error:
        raise line_error(file.stream.name, 1, str(error)) from None


def read_graphml(file: Input) -> list[EdgeList]:
    """Every top-level graph of a GraphML file."""
    reader = _Reader(file.stream.name)
    reader.read(Text(file.stream, file.options.encoding or _declared_encoding(file)))
    return edge_lists(file.stream.name, reader.graphs, file.options)
