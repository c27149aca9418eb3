"""The layout of a text table, told from its first lines: title, header, and the columns to read."""

import logging
from dataclasses import dataclass

from gpusub.errors import InputError
from gpusub.formats.column_names import Columns, EdgeColumns, Heading, LabelColumns
from gpusub.formats.dialect import BLANKS, Dialect
from gpusub.formats.options import listed, option, shown
from gpusub.formats.sample import MOST_TITLE_ROWS, Row, Sample, is_number, take_sample
from gpusub.formats.text import Text, line_error


@dataclass(frozen=True)
class Layout:
    """All that is needed to parse any block of a table on its own."""

    file: str  # for messages
    dialect: Dialect
    skipped_lines: int  # the title and the header
    names: tuple[str, ...] | None  # the header, which is skipped wherever it is repeated
    width: int  # cells in a row
    columns: tuple[int, ...]  # those to read: the vertices first, then any label, which may be missing
    roles: tuple[str, ...]  # what messages call the columns of vertices
    ragged: bool = False  # whether rows may have any number of cells


def _notice(file: str, row: Row, message: str) -> None:
    logging.getLogger("gpusub").warning("%s, line %d: %s", file, row.line, message)


def _vertices(rows: list[Row], columns: Columns) -> list[str]:
    """The cells that hold vertices if the table has no header."""
    return [cell for row in rows for cell in row.cells[: len(columns.roles)]]


def _named_header(sample: Sample, columns: Columns) -> int | None:
    """The row that names the columns in known words, unless those words are vertices elsewhere."""
    for i, row in enumerate(sample.rows[:MOST_TITLE_ROWS]):
        below = sample.rows[i + 1 :]
        is_prose = sample.dialect.delimiter == BLANKS and below and len(row.cells) > sample.width
        if len(row.cells) > 1 and not is_prose and columns.is_header(row.cells):
            if any(map(is_number, _vertices([row], columns))):
                continue
            if i == 0:
                return i
            if any(len(other.cells) > 1 and columns.is_header(other.cells) for other in below[:1]):
                continue
            others = _vertices([other for other in sample.rows if other.cells != row.cells], columns)
            return i if set(_vertices([row], columns)).isdisjoint(others) else None
    return None


def _title_rows(sample: Sample, columns: Columns) -> int:
    """How many of the first rows are words that do not fill the columns."""
    rows, width = sample.rows, sample.width
    for i, row in enumerate(rows[: min(MOST_TITLE_ROWS, len(rows) - 1)]):
        filled = [cell for cell in row.cells if cell]
        is_words = any(map(str.isalpha, filled[0]))
        is_short = len(filled) == 1 and (len(row.cells) == 1 or len(columns.roles) == 2 or " " in filled[0])
        is_uneven = len(row.cells) != width and filled[0] not in _vertices(rows[i + 1 :], columns)
        if not is_words or not (is_short or is_uneven):
            return i
    return min(MOST_TITLE_ROWS, len(rows) - 1)


def _starts_with_header(rows: list[Row], columns: Columns) -> bool | None:
    """Whether a first row in unknown words is a header, or None if nothing shows."""
    first, below = rows[0].cells, rows[1:]
    own, others = _vertices(rows[:1], columns), _vertices([row for row in below if row.cells != first], columns)
    if not others or len(first) < 2 or not set(own).isdisjoint(others):
        return False
    if first[0] == "" and all(first[1:]):  # above the index that pandas and R write
        return True
    if any(map(is_number, own)):
        return first == list(map(str, range(len(first)))) and not any(map(is_number, others))
    if all(map(is_number, others)):
        return True
    for i in range(len(own), len(first)):
        values = [row.cells[i] for row in below if i < len(row.cells) and row.cells[i] and row.cells != first]
        if first[i] and values and all(map(is_number, values)) and first[i].lower() not in ("na", "nan", "inf", "null"):
            return not is_number(first[i])
    return columns.suggests_header(first, others + [cell for row in below for cell in row.cells[1:2]]) or None


def _find_header(file: str, sample: Sample, columns: Columns, header: bool | None) -> tuple[int, Row | None]:
    """The number of title rows, and the header."""
    if header is not False and (named := _named_header(sample, columns)) is not None:
        return named, sample.rows[named]
    titles = _title_rows(sample, columns)
    rows = sample.rows[titles:]
    if header is not None:
        return titles, rows[0] if header else None
    for comment in sample.comments[-1:]:
        if len(comment.cells) == sample.width and columns.is_header(comment.cells):
            return titles, comment
    verdict = _starts_with_header(rows, columns)
    if isinstance(columns, EdgeColumns):
        if verdict is None:
            _notice(
                file, rows[0], f"read as an edge; if {listed(rows[0].cells)} is a header, say {option('header', True)}"
            )
        elif verdict and len(rows[0].cells) == 2:
            _notice(
                file, rows[0], f"read as a header; if {listed(rows[0].cells)} is an edge, say {option('header', False)}"
            )
    elif verdict is None and columns.vertices and rows[0].cells[0] not in columns.vertices:
        message = f"read as a vertex without edges; if it is a header, name its label column with {option('label')}"
        _notice(file, rows[0], message)
    return titles, rows[0] if verdict else None


def _check_unnamed_ends(file: str, rows: list[Row]) -> None:
    """Without names, the first two columns are taken for the ends. Look for signs that they are not."""
    cells = [row.cells for row in rows]
    advice = f"name the ends' columns, from 0, with {option('source')} and {option('target')}"
    if len(cells) > 2 and all(len(row) == len(cells) and set(row) <= {"0", "1", "0.0", "1.0"} for row in cells):
        raise InputError(f"{file}: this looks like an adjacency matrix; if it is a list of edges, {advice}")
    if all(len(row) == 3 for row in cells) and not any(is_number(row[2]) for row in cells):
        first, second, third = map(set, zip(*cells, strict=True))
        if first.isdisjoint(second) and not first.isdisjoint(third):
            _notice(file, rows[0], f"the first two columns are read as the ends; if the third is one, {advice}")


def _too_narrow(file: str, sample: Sample, columns: Columns) -> InputError:
    row = sample.rows[0]
    expected = "two vertices" if isinstance(columns, EdgeColumns) else "a vertex and its label"
    advice = f"; another separator can be named with {option('delimiter')}" if isinstance(columns, EdgeColumns) else ""
    return line_error(file, row.line, f"expected {expected}, found {shown(row.cells[0])}{advice}")


def detect_layout(text: Text, columns: Columns, usual_delimiter: str | None = None) -> Layout:
    """Look at the head of a table. `header` and `delimiter` are options of the edge table, not of the label table."""
    options, file = columns.options, text.name
    header, delimiter = (None, None) if isinstance(columns, LabelColumns) else (options.header, options.delimiter)
    sample = take_sample(file, text.head(), columns, delimiter, options.delimiter or usual_delimiter)
    if not sample.rows:
        raise InputError(f"{file}: the table has no rows")
    if sample.width < 2:
        raise _too_narrow(file, sample, columns)
    titles, header_row = _find_header(file, sample, columns, header)
    if titles:
        _notice(
            file, sample.rows[0], f"skipped as a title{f', down to line {sample.rows[titles - 1].line}' * (titles > 1)}"
        )
    rows = [row for row in sample.rows[titles:] if row is not header_row]
    names = tuple(header_row.cells) if header_row else None
    width = len(names) if names else sample.width
    ragged = isinstance(columns, EdgeColumns) and None not in (options.source, options.target)
    if ragged and names and sample.dialect.delimiter != BLANKS:
        ragged = sample.width > width
    if isinstance(columns, EdgeColumns) and not names and not ragged:
        _check_unnamed_ends(file, rows)
    chosen = columns.choose(Heading(file, names, max(width, sample.width * ragged), [row.cells for row in rows]))
    above = [*sample.rows[:titles], *([header_row] if header_row else [])]
    skipped = max(
        (row.last_line for row in above), default=min(row.line for row in sample.comments + rows) - 1 if rows else 0
    )
    return Layout(file, sample.dialect, skipped, names, width, chosen, columns.roles, ragged)
