"""From a path to edge lists: tell the format, run its reader, and apply the options that all formats share."""

from dataclasses import replace

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.columns import number_names
from gpusub.formats.fields import split_at_blanks
from gpusub.formats.options import Path, ReadOptions
from gpusub.formats.stream import open_stream
from gpusub.formats.text import Text, line_error
from gpusub.formats.tve import looks_like_tve, read_tve
from gpusub.graph.edge_list import EdgeList, Labels


def _read_pairs(text: Text, options: ReadOptions) -> EdgeList:
    fields = split_at_blanks(text.read()).without_comments(b"#%")
    if (fields.widths < 2).any():
        raise line_error(text.name, fields.line_of(fields.firsts[fields.widths.argmin()]) + 1, "expected two vertices")
    vertices, ends = number_names(fields.column(np.add.outer(fields.firsts, [0, 1]).ravel()))
    return EdgeList(vertices, ends[0::2], ends[1::2], directed=bool(options.directed))


def _without_loops(graph: EdgeList) -> EdgeList:
    kept = graph.sources != graph.targets
    edge_labels = graph.edge_labels and Labels(graph.edge_labels.ids[kept], graph.edge_labels.values)
    return replace(graph, sources=graph.sources[kept], targets=graph.targets[kept], edge_labels=edge_labels)


def read_edge_lists(path: Path, options: ReadOptions) -> list[EdgeList]:
    """Every graph of a file."""
    with open_stream(path) as stream:
        text = Text(stream, options.encoding)
        lines = [line.strip() for line in text.head()[:1000] if line.strip()[:1] not in "#%"]
        if not lines:
            raise InputError(f"{text.name}: the file is empty")
        graphs = read_tve(text, options) if looks_like_tve(lines) else [_read_pairs(text, options)]
    return [_without_loops(graph) for graph in graphs] if options.drop_loops else graphs
