"""Edge and label tables of any size (edge lists, CSV, Parquet; compressed or piped), a chunk at a time.

    with open_input(path, options) as file:      # detection.py; nothing is consumed yet
        if file.is_table:
            for chunk in edge_chunks(file, block_size):
                ...
        else:
            graphs = read_input(file)            # reading.py

A text table goes through three steps: `detect_layout` looks at its head; `table_blocks` cuts the rest into blocks of
UTF-8 that end where a record ends; and a block parser turns each block into columns. The parser can be replaced, by one
that runs on a GPU for instance, and a replacement can hand any block that it dislikes to `parse_block`, which names the
bad line. Memory is a small multiple of the block size, or about ten times it where names are text.

Each column of each chunk is typed on its own (see columns.py): int64 if all its tokens are canonical integers, else
strings. If any chunk has a vertex that is text, all vertices are, and `columns.as_text` gives the integers' spelling.
The same holds for labels, except that a missing one (None) leaves the others integers: see `columns.labels_of`.
`drop_loops`, `directed` and `labels` are left to the caller.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.block_parser import parse_block
from gpusub.formats.column_names import Columns, EdgeColumns, LabelColumns
from gpusub.formats.detection import Input, open_input
from gpusub.formats.layout import Layout, detect_layout
from gpusub.formats.options import Path, ReadOptions
from gpusub.formats.parquet import parquet_columns
from gpusub.formats.text import LONGEST_LINE, Block, Text, line_error

BLOCK_SIZE = 1 << 22
BlockParser = Callable[[Block, Layout], Sequence[np.ndarray]]  # returns the columns `layout.columns`


class EdgeChunk(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    edge_labels: np.ndarray | None = None  # only if the options name a column


class LabelChunk(NamedTuple):
    vertices: np.ndarray
    labels: np.ndarray


def table_blocks(text: Text, layout: Layout, block_size: int = BLOCK_SIZE) -> Iterator[Block]:
    """The records below the header, in blocks of about `block_size` bytes. Comments and empty lines remain."""
    unfinished = Block(b"", 0)
    for data, line in text.blocks(block_size):
        if line <= layout.skipped_lines:
            *above, data = data.split(b"\n", layout.skipped_lines - line + 1)
            line += len(above)
        if unfinished.data:
            data, line = unfinished.data + data, unfinished.first_line
        end = layout.dialect.whole_records(data)
        if end:
            yield Block(data[:end], line)
        unfinished = Block(data[end:], line + data.count(b"\n", 0, end) if end < len(data) else 0)
        if len(unfinished.data) > LONGEST_LINE:
            break
    if unfinished.data:
        raise line_error(layout.file, unfinished.first_line, "a quote is never closed")


def _columns(file: Input, columns: Columns, block_size: int, parse: BlockParser) -> Iterator[Sequence[np.ndarray]]:
    if file.format == "parquet":
        yield from parquet_columns(file.stream, columns, block_size)
        return
    layout = detect_layout(file.text, columns, {"tsv": "\t"}.get(file.format))
    for block in table_blocks(file.text, layout, block_size):
        if len((values := parse(block, layout))[0]):
            yield values


def edge_chunks(file: Input, block_size: int = BLOCK_SIZE, parse: BlockParser = parse_block) -> Iterator[EdgeChunk]:
    """The edge records of a table, in the file's order. No chunk is empty."""
    for values in _columns(file, EdgeColumns(file.options), block_size, parse):
        yield EdgeChunk(*values)


def label_chunks(
    path: Path, options: ReadOptions, block_size: int = BLOCK_SIZE, vertices: Container[str] = ()
) -> Iterator[LabelChunk]:
    """The rows of a vertex table. The graph's `vertices`, as text, help to tell its header and its column of names."""
    with open_input(path, replace(options, format=None, delimiter=",")) as file:
        if not file.is_table:
            raise InputError(f"{file.stream.name}: labels must be a table of vertices, not a graph in {file.format}")
        for values in _columns(file, LabelColumns(options, vertices), block_size, parse_block):
            yield LabelChunk(*values)
