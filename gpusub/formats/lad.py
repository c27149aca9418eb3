"""The LAD format: the number of vertices, then for each vertex its number of neighbours and those neighbours."""

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.fields import Fields, split_at_blanks
from gpusub.formats.options import ReadOptions, shown
from gpusub.formats.text import Text, line_error
from gpusub.graph.edge_list import EdgeList


def _degree_fields(file: str, fields: Fields, numbered: np.ndarray, values: np.ndarray) -> list[int]:
    """Where each vertex's list starts among the numbers. Line breaks carry no meaning, but show where an error is."""
    n = int(values[0])
    if len(fields.firsts) == n + 1 and fields.widths[0] == 1:
        degrees = values[numbered.searchsorted(fields.firsts[1:])]
        if (wrong := np.flatnonzero(degrees != fields.widths[1:] - 1)).size:
            vertex = wrong[0]
            cause = (
                f"vertex {vertex} should have {degrees[vertex]} neighbours, but lists {fields.widths[vertex + 1] - 1}"
            )
            raise line_error(file, fields.line_of(fields.firsts[vertex + 1]) + 1, cause)
    starts: list[int] = []
    position = 1
    while len(starts) < n and position < len(values):
        starts.append(position)
        position += 1 + int(values[position])
    if len(starts) < n or position > len(values):
        raise InputError(f"{file}: the file ends before all its {n:,} vertices are listed; is it truncated?")
    if position < len(values):
        raise line_error(
            file, fields.line_of(numbered[position]) + 1, f"there is more after the last of {n:,} vertices"
        )
    return starts


def read_lad(text: Text, options: ReadOptions) -> list[EdgeList]:
    """Vertices are numbered from 0. An undirected edge may be listed at either end, or at both."""
    options.refuse(("source", "target", "edge_label", "header"), text.name, "LAD has no columns")
    fields = split_at_blanks(text.read()).without_comments(b"#%")
    if not len(fields.firsts):
        return []
    numbered = np.repeat(fields.firsts - (np.cumsum(fields.widths) - fields.widths), fields.widths)
    numbered += np.arange(len(numbered))
    values, valid = fields.integers(numbered)
    if not (valid := valid & (values >= 0)).all():
        field = numbered[valid.argmin()]
        raise line_error(text.name, fields.line_of(field) + 1, f"expected a number, found {shown(fields.text(field))}")
    starts = _degree_fields(text.name, fields, numbered, values)
    n, targets = len(starts), np.delete(values, [0, *starts])
    if (targets >= n).any():
        field = np.delete(numbered, [0, *starts])[(targets >= n).argmax()]
        raise line_error(
            text.name, fields.line_of(field) + 1, f"{fields.text(field)} is not a vertex from 0 to {n - 1}"
        )
    return [EdgeList(np.arange(n), np.repeat(np.arange(n), values[starts]), targets, directed=bool(options.directed))]
