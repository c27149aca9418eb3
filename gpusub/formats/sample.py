"""The first rows of a table, and the delimiter that makes the most sense of them."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from gpusub.errors import InputError
from gpusub.formats.column_names import Columns
from gpusub.formats.dialect import BLANKS, Dialect
from gpusub.formats.options import option

MOST_TITLE_ROWS = 20
_SAMPLE_ROWS = 200
_PUNCTUATION = "\t,;|"
_EXCEL_HINT = re.compile(r'"?sep=([\t,;|])"?[\t,;| ]*')
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_NETWORKX_LINE = re.compile(r"^[^\s,;]+ [^\s,;]+ \{('.*)?\}$", re.MULTILINE)
_SEPARATOR = re.compile(r"[\t,;|]")


def is_number(cell: str) -> bool:
    return len(cell) < 64 and bool(_NUMBER.fullmatch(cell))


class Row(NamedTuple):
    line: int
    last_line: int  # later than `line` if a quoted cell spans lines
    cells: list[str]


@dataclass(frozen=True)
class Sample:
    dialect: Dialect
    rows: list[Row]  # neither empty nor comments
    comments: list[Row]  # those above the first row, without their marks

    @property
    def width(self) -> int:
        """The commonest number of cells. In a tie, two cells beat one, and later rows beat a title."""
        counts = Counter(len(row.cells) for row in reversed(self.rows))
        return max(counts, key=lambda width: (width > 1, counts[width]), default=0)


def without_remark(words: list[str]) -> list[str]:
    """The words of a line before a comment, or before the dictionary of attributes that NetworkX writes."""
    for i in range(2, len(words)):
        if (words[i] == "#" and i + 1 < len(words)) or (words[i].startswith("{") and words[-1].endswith("}")):
            return words[:i]
    return words


def _split(text: str, dialect: Dialect) -> Sample:
    rows: list[Row] = []
    comments = []
    for line, record in dialect.records(text, 1):
        if dialect.is_comment(record):
            if not rows:
                comments.append(Row(line, line, dialect.cells(record.lstrip("#%/ \t"))))
        elif any(cells := dialect.cells(record)):
            rows.append(
                Row(line, line + record.count("\n"), without_remark(cells) if dialect.delimiter == BLANKS else cells)
            )
            if len(rows) == _SAMPLE_ROWS:
                break
    return Sample(dialect, rows, comments)


def _merit(sample: Sample, columns: Columns) -> tuple[bool, int, float, int]:
    """Evidence for a delimiter, the strongest first: a header, integer ids, even rows, and ids without punctuation."""
    width, rows = sample.width, [row.cells for row in sample.rows]
    if width < 2:
        return False, 0, 0, 0
    even = [cells for cells in rows if len(cells) == width]
    is_usual = 2 * len(even) >= len(rows)
    has_header = is_usual and any(map(columns.is_header, even[:3]))
    clean = [cells for cells in rows if len(cells) > 1 and not _SEPARATOR.search(cells[0] + cells[1])]
    numbered = sum(all(cell.isdecimal() for cell in cells[: len(columns.roles)]) for cells in clean)
    share = 0.49 if sample.dialect.delimiter == BLANKS else 1  # names often contain spaces
    return has_header, numbered if 2 * numbered >= len(rows) else 0, share * len(even), len(clean)


def _best_split(file: str, text: str, columns: Columns, preferred: str | None) -> Sample:
    blanks = _split(text, Dialect(BLANKS))
    if _NETWORKX_LINE.search(text):
        return blanks
    samples = [*(_split(text, Dialect(mark)) for mark in _PUNCTUATION if mark in text), blanks]
    merits = [_merit(sample, columns) for sample in samples]
    best = {
        sample.dialect.delimiter: sample for sample, merit in zip(samples, merits, strict=True) if merit == max(merits)
    }
    if max(merits)[2] == 0:
        return blanks
    for delimiter in preferred, "\t":
        if delimiter in best:
            return best[delimiter]
    if len(best) > 1 and BLANKS not in best:
        raise InputError(
            f"{file}: the columns could be separated by {' or '.join(map(repr, best))}; "
            f"say which with {option('delimiter')}"
        )
    return next(iter(best.values()))


def _name_marks(sample: Sample, columns: Columns, text: str) -> str:
    """The comment marks that start a vertex name somewhere other than the start of a line."""
    later = {row.cells[1][:2] for row in sample.rows if len(row.cells) > 1} if len(columns.roles) == 2 else set()
    delimiter = re.escape(sample.dialect.delimiter)
    return "".join(
        mark
        for mark in "#%"
        if any(start[:1] == mark and start[1:].isalpha() for start in later)
        or re.search(rf"^{mark}\w+{delimiter} *{mark}\w", text, re.MULTILINE)
    )


def take_sample(file: str, lines: list[str], columns: Columns, delimiter: str | None, preferred: str | None) -> Sample:
    """Split the first lines. `delimiter` is certain; `preferred` only settles a tie."""
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        lines, delimiter = ["", *lines[1:]], delimiter or hint[1]
    text = "\n".join(lines) + "\n"
    sample = _split(text, Dialect(delimiter)) if delimiter else _best_split(file, text, columns, preferred)
    if name_marks := _name_marks(sample, columns, text):
        return _split(text, Dialect(sample.dialect.delimiter, name_marks))
    return sample
