"""t/v/e and Matrix Market files that are too large for their readers in formats/, which hold the whole text."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusub.errors import InputError, TooLargeError
from gpusub.formats.column_names import Heading
from gpusub.formats.columns import first_repeat, joined, labels_of, number_names
from gpusub.formats.detection import Input
from gpusub.formats.edge_chunks import EdgeChunk
from gpusub.formats.fields import Fields, split_at_blanks
from gpusub.formats.options import option, shown
from gpusub.formats.text import Block, line_error
from gpusub.graph.edge_list import Labels
from gpusub.graph.store import MAX_VERTICES
from gpusub.index.intake import Intake
from gpusub.index.overlap import consume_behind
from gpusub.index.plain_rows import plain_columns

_LOWER_CASE = 0x20
_BLOCK_SIZE = 1 << 21  # bytes; splitting a block takes twenty times that


class _Lines(NamedTuple):
    """Some lines of a block."""

    file: str
    first_line: int  # of the block
    fields: Fields

    @property
    def rows(self) -> int:
        return len(self.fields.firsts)

    def where(self, chosen: np.ndarray | slice) -> "_Lines":
        fields = self.fields
        return self._replace(fields=fields._replace(firsts=fields.firsts[chosen], widths=fields.widths[chosen]))

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.file, self.first_line + self.fields.line_of(self.fields.firsts[row]), cause)

    def expect(self, good: np.ndarray, form: str) -> None:
        if not good.all():
            row = int(good.argmin())
            raise self.error(row, f"expected {form}, found {shown(self.fields.line_text(self.fields.firsts[row]))}")

    def column(self, position: int) -> np.ndarray:
        """The field at a position of each line, or None where the line is shorter."""
        present = self.fields.widths > position
        values = self.fields.column(self.fields.firsts[present] + position)
        if present.all():
            return values
        column = np.full(len(present), None, dtype=object)
        column[present] = joined([values, column[:0]])
        return column


def _blocks(file: Input, intake: Intake) -> Iterator[Block]:
    return file.text.blocks(min(intake.block_size, _BLOCK_SIZE))


def _split(file: str, block: Block, comment_marks: bytes) -> _Lines:
    return _Lines(file, block.first_line, split_at_blanks(block.data).without_comments(comment_marks))


def _check_count(file: str, noun: str, stated: int, found: int) -> None:
    if stated != found:
        cause = f"the header says {stated:,} {noun}, but the file has {found:,}"
        raise InputError(f"{file}: {cause}{'; is it truncated?' * (found < stated)}")


class TveReader:
    """One graph, in which each vertex is declared before the edges that use it."""

    def __init__(self, file: Input, intake: Intake) -> None:
        self._file, self._intake = file, intake
        self._header: list[int] | None = None
        self._names: list[np.ndarray] = []
        self._labels: list[np.ndarray] = []

    def read(self) -> Labels:
        """Hand in the vertices and edges, and return the vertices' labels."""
        name = self._file.stream.name
        self._file.options.refuse(("source", "target", "edge_label", "header"), name, "t/v/e has fixed columns")
        scanned = ((block, plain_columns(block.data, " ", b"e ")) for block in _blocks(self._file, self._intake))
        consume_behind(scanned, lambda item: self._add(*item))
        self._check_size(name, self._header or [], self._intake.records.num_vertices, self._intake.rows)
        ids, values = labels_of(joined(self._labels))
        names = joined(self._names)
        return Labels(ids if names.dtype == object else ids[names.argsort()], values)

    def _add(self, block: Block, plain_edges: np.ndarray | None) -> None:
        if plain_edges is not None and len(plain_edges) in (2, 3):
            self._add_edges(EdgeChunk(*plain_edges), block)
            return
        headers, vertices, edges = self._by_letter(block)
        for row, field in enumerate(headers.fields.firsts.tolist()):
            self._add_header(headers, row, starts_block=not (vertices.fields.firsts < field).any())
        if vertices.rows:
            self._add_vertices(_without_remarks(vertices, 2, "'v ID LABEL [DEGREE]'"))
        if edges.rows:
            is_labelled = _without_remarks(edges, 3, "'e SOURCE TARGET [LABEL]'").fields.widths.max() > 3
            self._add_edges(EdgeChunk(*map(edges.column, (1, 2, 3) if is_labelled else (1, 2))), block)

    def _by_letter(self, block: Block) -> list[_Lines]:
        """The t, the v and the e lines."""
        lines = _split(self._file.stream.name, block, b"#%/`")
        fields = lines.fields
        letters = fields.initials(fields.firsts) | _LOWER_CASE
        alone = fields.ends[fields.firsts] - fields.starts[fields.firsts] == 1
        kinds = [(letters == letter) & alone for letter in b"tve"]
        for row in np.flatnonzero(~alone & (letters == ord("t"))).tolist():
            kinds[0][row] = fields.text(fields.firsts[row]).startswith("#", 1)
        lines.expect(kinds[0] | kinds[1] | kinds[2], "a line that starts with t, v or e")
        return [lines.where(kind) for kind in kinds]

    def _add_header(self, lines: _Lines, row: int, starts_block: bool) -> None:
        line = lines.fields.line_text(lines.fields.firsts[row])
        if line.replace(" ", "") == "t#-1":  # gSpan's end mark
            return
        if self._header is not None or self._names or not starts_block:
            raise lines.error(row, "a second graph starts here, and an index holds one")
        words = line.partition("#")[0].split()[1:]
        if len(words) > 3 or not all(word.isdecimal() and len(word) < 20 for word in words):
            raise lines.error(row, f"expected 't VERTICES EDGES', 't ID VERTICES' or 't # ID', found {shown(line)}")
        self._header = list(map(int, words))

    def _add_vertices(self, lines: _Lines) -> None:
        records, names = self._intake.records, lines.column(1)
        before = records.num_vertices
        self._names.append(names)
        self._labels.append(lines.column(2))
        records.declare(names)
        if records.num_vertices < before + len(names):
            row = first_repeat(number_names(joined(self._names))[1]) - before
            raise lines.error(row, f"vertex {shown(names[row])} is declared twice")

    def _add_edges(self, chunk: EdgeChunk, block: Block) -> None:
        declared = self._intake.records.num_vertices
        self._intake.add(chunk)
        if self._intake.records.num_vertices > declared:
            _, positions = number_names(joined([*self._names, chunk.sources, chunk.targets]))
            known = np.isin(positions[declared:], positions[:declared])
            row, end = divmod(int(known.reshape(2, -1).T.argmin()), 2)
            vertex = (chunk.sources, chunk.targets)[end][row]
            cause = f"the edge has the vertex {shown(vertex)}, which no v line before it declares"
            raise self._by_letter(block)[2].error(row, cause)

    @staticmethod
    def _check_size(file: str, numbers: list[int], vertices: int, edges: int) -> None:
        """`t A B` is `t ID VERTICES` only if A does not fit as the number of vertices."""
        is_numbered = len(numbers) != 2 or (numbers[0] != vertices and (numbers[1] == vertices or numbers[0] <= 1))
        for noun, stated, found in zip(("vertices", "edges"), numbers[is_numbered:], (vertices, edges), strict=False):
            if noun == "vertices" or found != 2 * stated:  # some files list each edge in both directions
                _check_count(file, noun, stated, found)


def _without_remarks(lines: _Lines, least: int, form: str) -> _Lines:
    """A line has at most four fields before a comment. A lone # in the fourth is a label."""
    fields = lines.fields
    for position in 4, 3:
        longer = np.flatnonzero(fields.widths > 4)
        fields.widths[longer[fields.initials(fields.firsts[longer] + position) == ord("#")]] = position
    lines.expect((fields.widths >= least) & (fields.widths <= 4), form)
    return lines


class MatrixKind(NamedTuple):
    value_width: int  # fields after the row and the column
    is_general: bool


def sparse_matrix_kind(file: Input) -> MatrixKind | None:
    """What the banner says, if the matrix is stored by coordinates."""
    words = next((line for line in file.text.head() if line.strip()), "").lower().split()
    widths = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
    if len(words) < 5 or words[1:3] != ["matrix", "coordinate"] or words[3] not in widths:
        return None
    if words[4] not in ("general", "symmetric", "skew-symmetric", "hermitian"):
        return None
    return MatrixKind(widths[words[3]], words[4] == "general")


def _matrix_size(line: _Lines) -> tuple[int, int]:
    """The rows and the entries that the first line states."""
    numbers, valid = line.fields.integers(line.fields.firsts[0] + np.arange(line.fields.widths[0]))
    line.expect(np.array([len(numbers) == 3 and valid.all() and numbers.min() >= 0]), "'ROWS COLUMNS ENTRIES'")
    line.expect(numbers[:1] == numbers[1], "a square matrix")
    if numbers[0] > MAX_VERTICES:
        raise TooLargeError(f"{line.file}: a graph can have {MAX_VERTICES:,} vertices, not {numbers[0]:,}")
    return int(numbers[0]), int(numbers[2])


def _matrix_entries(lines: _Lines, size: int, kind: MatrixKind, labelled: bool) -> EdgeChunk:
    fields = lines.fields
    lines.expect(fields.widths >= 2 + kind.value_width, f"'ROW COLUMN{' VALUE' * kind.value_width}'")
    (rows, good_rows), (columns, good_columns) = fields.integers(fields.firsts), fields.integers(fields.firsts + 1)
    inside = (np.minimum(rows, columns) >= 1) & (np.maximum(rows, columns) <= size)
    lines.expect(good_rows & good_columns & inside, f"a row and a column from 1 to {size}")
    if labelled:
        return EdgeChunk(rows, columns, lines.column(2))
    nonzero = _nonzero(lines, kind.value_width)
    return EdgeChunk(rows[nonzero], columns[nonzero])


def _nonzero(lines: _Lines, value_width: int) -> np.ndarray:
    """Whether each entry has a value other than zero. Each distinct spelling that may be zero is parsed once."""
    nonzero = np.full(lines.rows, value_width == 0)
    for position in range(2, 2 + value_width):
        nonzero |= np.isin(lines.fields.initials(lines.fields.firsts + position), list(b"123456789"))
        if (doubtful := lines.where(~nonzero)).rows:
            tokens, numbers = number_names(doubtful.column(position))
            values = [_number(token) for token in tokens.tolist()]
            doubtful.expect(np.array([value is not None for value in values])[numbers], "a number as the value")
            nonzero[~nonzero] = (np.array(values) != 0)[numbers]
    return nonzero


def _number(token: str | int) -> float | None:
    try:
        return float(token)
    except ValueError:
        return None


def read_sparse_matrix(file: Input, kind: MatrixKind, intake: Intake) -> bool:
    """Hand in the entries as edges, and return whether they are directed."""
    name, options = file.stream.name, file.options
    options.refuse(("source", "target", "header"), name, "Matrix Market has fixed columns")
    label = options.edge_label
    if label is not None and (kind.value_width != 1 or Heading(name, ("row", "column", "value"), 3).find(label) != 2):
        raise InputError(f"{name}: the edge label can only be the 'value' of an integer or real matrix")
    directed = kind.is_general if options.directed is None else options.directed
    size, stated, found, edges = -1, 0, 0, 0
    for block in _blocks(file, intake):
        plain = plain_columns(block.data, " \t") if size >= 0 and kind.value_width < 2 else None
        if plain is not None and len(plain) == 2 + kind.value_width and plain.min() >= 1 and plain[:2].max() <= size:
            chunk, rows = EdgeChunk(*plain[: 2 if label is None else 3]), plain.shape[1]
        else:
            lines = _split(name, block, b"%#")
            if size < 0 and lines.rows:
                (size, stated), lines = _matrix_size(lines.where(slice(1))), lines.where(slice(1, None))
            if not lines.rows:
                continue
            chunk, rows = _matrix_entries(lines, size, kind, label is not None), lines.rows
        found, edges = found + rows, edges + len(chunk.sources)
        intake.add(chunk)
        if directed and not kind.is_general:
            intake.add(EdgeChunk(chunk.targets, chunk.sources, chunk.edge_labels))
    if size < 0:
        raise InputError(f"{name}: the file ends before the size of the matrix; is it truncated?")
    _check_count(name, "entries", stated, found)
    if edges < found:
        message = "%s: entries that are 0 are not edges, unless values are the labels: %s"
        logging.getLogger("gpusub").warning(message, name, option("edge_label", "value"))
    intake.records.declare(np.arange(1, size + 1))
    return directed
