"""Queries typed on the spot: a subset of Cypher's patterns, and the names of common shapes."""

import re

from gpusub.errors import InputError
from gpusub.graph.graph import Graph
from gpusub.patterns.cypher import parse_cypher
from gpusub.patterns.shapes import named_shape

__all__ = ["pattern"]


def pattern(text: str) -> Graph:
    """The query that a Cypher pattern or the name of a shape describes.

    >>> pattern("(a:Person)-[:KNOWS]->(b), (b)--(c)").vertices.tolist()
    ['a', 'b', 'c']
    >>> pattern("clique:5")
    <Graph: 5 vertices, 10 edges>
    """
    if not isinstance(text, str):
        raise InputError(f"a pattern is a string, not {type(text).__name__}")
    return Graph._from_edge_list(parse_cypher(text) if "(" in text else named_shape(text))


def looks_like_path(text: str) -> bool:
    """Whether text that might be a pattern is more likely the name of a file."""
    return not re.match(r"\s*(//.*\s*)*(MATCH\s*)?\(", text, re.IGNORECASE) and bool(
        re.search(r"[/\\]|\.[^\W\d]", text)
    )
