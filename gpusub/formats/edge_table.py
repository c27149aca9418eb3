"""A whole edge table in memory."""

import logging
import re
import unicodedata

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.columns import joined, labels_of, number_names
from gpusub.formats.detection import Input
from gpusub.formats.edge_chunks import edge_chunks
from gpusub.formats.options import option, shown
from gpusub.formats.sample import is_number
from gpusub.graph.edge_list import EdgeList

_WHOLE_FLOAT = re.compile(r"(-?\d+)\.0+")


def doubt_about_text(names: list[str]) -> str | None:
    """Signs that one vertex has two spellings, or that a stray line made all vertices text."""
    known = set(names)
    for name in names:
        if name.endswith("0") and (match := _WHOLE_FLOAT.fullmatch(name)) and match[1] in known:
            return f"{shown(name)} and {shown(match[1])} are read as different vertices"
        if not name.isascii() and (composed := unicodedata.normalize("NFC", name)) != name and composed in known:
            return f"{shown(name)} is spelt in two Unicode forms, which are read as different vertices"
    words = [name for name in names if not name.isdecimal()]
    if 0 < 4 * len(words) <= len(names) and (word := next((word for word in words if not is_number(word)), None)):
        return f"the vertex {shown(word)} is not a number, as most are, so all vertices are read as text"
    return None


def _doubt_about_sizes(ends: np.ndarray) -> str | None:
    """Some edge lists start with their numbers of vertices and edges."""
    records = len(ends) // 2 - 1
    if records > 2 and ends[1] == records and ends[0] - ends[2:].max() in (0, 1):
        return f"the first row is read as an edge; if it counts the vertices and edges, say {option('header', True)}"
    return None


def read_edge_table(file: Input) -> EdgeList:
    name, options = file.stream.name, file.options
    chunks = list(edge_chunks(file))
    if not chunks and options.labels is None:
        raise InputError(f"{name}: the table has no edges")
    # Ends stay in pairs, so that named vertices are numbered in the order in which the file first gives them.
    ends = joined([joined([chunk.sources, chunk.targets]).reshape(2, -1).T.ravel() for chunk in chunks])
    vertices, positions = number_names(ends)
    if vertices.dtype == object:
        doubt = doubt_about_text(vertices.tolist())
    else:
        doubt = _doubt_about_sizes(ends) if options.header is None and file.format == "edgelist" else None
    if doubt:
        logging.getLogger("gpusub").warning("%s: %s", name, doubt)
    labelled = [chunk.edge_labels for chunk in chunks if chunk.edge_labels is not None]
    edge_labels = labels_of(joined(labelled)) if labelled else None
    return EdgeList(vertices, positions[0::2], positions[1::2], None, edge_labels, bool(options.directed))
