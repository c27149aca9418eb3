"""Matrix Market files, as adjacency matrices. Vertices are numbered from 1, as in the file.

SciPy's reader allocates by the header and renumbers from 0; this one shares the tables' decoding and line numbers.
"""

import logging
import re
from typing import NamedTuple

import numpy as np

from gpusub.errors import InputError, TooLargeError
from gpusub.formats.column_names import Heading
from gpusub.formats.columns import labels_of
from gpusub.formats.fields import Fields, split_at_blanks
from gpusub.formats.options import ReadOptions, option, shown
from gpusub.formats.text import Text, line_error
from gpusub.graph.edge_list import EdgeList, Labels

_BANNER = re.compile(
    rb"\s*%%?matrixmarket +matrix +(coordinate|array) +(pattern|integer|unsigned-integer|real|double|complex)"
    rb" +(general|symmetric|skew-symmetric|hermitian)\b".replace(b" +", rb"[ \t]+"),
    re.IGNORECASE,
)
# Vertices without entries cost memory but no bytes of the file, so a header cannot declare any number of them.
_SPARE_VERTICES = 1 << 22
_VERTICES_PER_ENTRY = 16


class _Entries(NamedTuple):
    rows: np.ndarray  # from 0
    columns: np.ndarray
    values: np.ndarray | None  # the field with each entry's value


class _Matrix:
    def __init__(self, text: Text) -> None:
        self.name = text.name
        data = text.read()
        if not (banner := _BANNER.match(data)):
            raise line_error(self.name, 1, "expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY'")
        self.storage, field, self.symmetry = (word.decode().lower() for word in banner.groups())
        self.value_width = {"pattern": 0, "complex": 2}.get(field, 1)
        self.value_position = 2 if self.storage == "coordinate" else 0
        self.fields: Fields = split_at_blanks(data).without_comments(b"%#")
        if not len(self.fields.firsts):
            raise InputError(f"{self.name}: the file ends before the size of the matrix; is it truncated?")
        self.firsts, self.widths = self.fields.firsts[1:], self.fields.widths[1:]
        self.size, self.stated_entries = self._sizes()

    def error(self, field: int, expected: str) -> InputError:
        cause = f"expected {expected}, found {shown(self.fields.line_text(field))}"
        return line_error(self.name, self.fields.line_of(field) + 1, cause)

    def _sizes(self) -> tuple[int, int]:
        first, is_sparse = self.fields.firsts[0], self.storage == "coordinate"
        numbers, valid = self.fields.integers(first + np.arange(self.fields.widths[0]))
        if len(numbers) != 2 + is_sparse or not valid.all() or numbers.min() < 0:
            raise self.error(first, "'ROWS COLUMNS ENTRIES'" if is_sparse else "'ROWS COLUMNS'")
        n = int(numbers[0])
        if n != numbers[1]:
            raise self.error(first, "a square matrix")
        in_array = {"general": n * n, "skew-symmetric": n * (n - 1) // 2}.get(self.symmetry, n * (n + 1) // 2)
        return n, int(numbers[2]) if is_sparse else in_array

    def _check_entries(self, fits: np.ndarray, form: str) -> None:
        if not fits.all():
            raise self.error(self.firsts[fits.argmin()], form)
        stated, found = self.stated_entries, len(self.firsts)
        if stated != found:
            cause = f"the header says {stated:,} entries, but the file has {found:,}"
            raise InputError(f"{self.name}: {cause}{'; is it truncated?' * (found < stated)}")
        if self.size > _SPARE_VERTICES + _VERTICES_PER_ENTRY * found:
            raise TooLargeError(
                f"{self.name}: {self.size:,} rows are too many for {found:,} entries; save the entries as an edge list"
            )

    def _nonzero(self) -> np.ndarray:
        """Whether each entry has a value other than zero. One that starts with another digit need not be parsed."""
        nonzero = np.full(len(self.firsts), self.value_width == 0)
        for part in range(self.value_width):
            values = self.firsts + self.value_position + part
            initials = self.fields.initials(values)
            nonzero |= (initials > ord("0")) & (initials <= ord("9"))
            for i in np.flatnonzero(~nonzero).tolist():
                try:
                    nonzero[i] = float(self.fields.text(values[i])) != 0
                except ValueError:
                    raise self.error(self.firsts[i], "a number as the value") from None
        return nonzero

    def _entries(self, rows: np.ndarray, columns: np.ndarray, kept: np.ndarray | slice) -> _Entries:
        values = self.firsts[kept] + self.value_position if self.value_width == 1 else None
        return _Entries(rows[kept], columns[kept], values)

    def sparse_entries(self, keep_zeros: bool) -> _Entries:
        self._check_entries(self.widths >= 2 + self.value_width, f"'ROW COLUMN{' VALUE' * self.value_width}'")
        (rows, good_rows), (columns, good_columns) = (self.fields.integers(self.firsts + i) for i in (0, 1))
        fits = good_rows & good_columns & (np.minimum(rows, columns) >= 1) & (np.maximum(rows, columns) <= self.size)
        self._check_entries(fits, f"a row and a column from 1 to {self.size}")
        if keep_zeros or (nonzero := self._nonzero()).all():
            return self._entries(rows - 1, columns - 1, slice(None))
        message = "%s: entries that are 0 are not edges, unless values are the labels: %s"
        logging.getLogger("gpusub").warning(message, self.name, option("edge_label", "value"))
        return self._entries(rows - 1, columns - 1, nonzero)

    def dense_entries(self) -> _Entries:
        """Values come column by column, from the diagonal down if the matrix is symmetric."""
        self._check_entries(self.widths == self.value_width, "one value")
        if self.symmetry == "general":
            columns, rows = np.divmod(np.arange(len(self.firsts)), max(self.size, 1))
        else:
            columns, rows = np.triu_indices(self.size, int(self.symmetry == "skew-symmetric"))
        return self._entries(rows, columns, self._nonzero())


def read_matrix_market(text: Text, options: ReadOptions) -> list[EdgeList]:
    """A general matrix is directed, from row to column. A symmetric one that is read as directed has both arcs."""
    options.refuse(("source", "target", "header"), text.name, "Matrix Market has fixed columns")
    matrix = _Matrix(text)
    if matrix.storage == "coordinate":
        sources, targets, values = matrix.sparse_entries(keep_zeros=options.edge_label is not None)
    else:
        sources, targets, values = matrix.dense_entries()
    edge_labels = None
    if options.edge_label is not None:
        if values is None or Heading(text.name, ("row", "column", "value"), 3).find(options.edge_label) != 2:
            raise InputError(f"{text.name}: the edge label can only be the 'value' of an integer or real matrix")
        edge_labels = labels_of(matrix.fields.column(values))
    is_general = matrix.symmetry == "general"
    directed = is_general if options.directed is None else options.directed
    if directed and not is_general:
        sources, targets = np.concatenate([sources, targets]), np.concatenate([targets, sources])
        edge_labels = edge_labels and Labels(np.tile(edge_labels.ids, 2), edge_labels.values)
    return [EdgeList(np.arange(1, matrix.size + 1), sources, targets, None, edge_labels, directed)]
