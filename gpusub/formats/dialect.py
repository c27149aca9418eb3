"""How the text of a table divides into records and cells.

Python's csv module cannot say where a record ends in a block of bytes, skip comments, or split at runs of blanks.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

BLANKS = " "  # as a delimiter: any run of spaces and tabs
PADDING = "".join(map(chr, range(33))) + "\xa0"
COMMENT_MARKS = ("#", "%", "//", "```")  # the last is the fence around text pasted from Markdown
_QUOTED = r'"((?:[^"]++|"")*+)"'
_WORD = re.compile(rf"{_QUOTED}(?![^\0- ])|([^\0- ]+)")


@dataclass(frozen=True)
class Dialect:
    """Cells are quoted as in RFC 4180, and stripped of padding. Between blanks, a cell cannot span lines."""

    delimiter: str
    name_marks: str = ""  # "#" or "%" where names start with it, like hashtags; a comment then needs a blank after it

    def is_comment(self, record: str) -> bool:
        return bool(self._comment.match(record))

    def records(self, text: str, first_line: int) -> Iterator[tuple[int, str]]:
        """Each record of some whole lines, with its line number, up to a quote that is never closed."""
        if self.delimiter == BLANKS or '"' not in text:
            yield from enumerate(text.split("\n")[:-1], first_line)
            return
        position = 0
        while match := self._record.match(text, position):
            yield first_line, match[0][:-1]
            first_line += match[0].count("\n")
            position = match.end()

    def whole_records(self, data: bytes) -> int:
        """How many bytes of some whole lines come before a record whose quote is still open."""
        if self.delimiter == BLANKS or b'"' not in data:
            return len(data)
        match = self._many_records.match(data)
        return match.end() if match else 0

    def cells(self, record: str) -> list[str]:
        if self.delimiter == BLANKS:
            cells = [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(record)]
        elif '"' in record:
            found = self._cell.findall(self.delimiter + record)
            cells = [quoted.replace('""', '"') + rest for quoted, rest in found]
        else:
            cells = record.split(self.delimiter)
        return [cell.strip(PADDING) for cell in cells]

    @property
    def _pad(self) -> str:
        return " *+" if self.delimiter == "\t" else "[ \t]*+"

    @cached_property
    def _comment(self) -> re.Pattern[str]:
        marks = [rf"{mark}(?![^ \t\n{mark}])" if mark in self.name_marks else mark for mark in COMMENT_MARKS]
        return re.compile(f"{self._pad}(?:{'|'.join(marks)})")

    @cached_property
    def _cell(self) -> re.Pattern[str]:
        delimiter = re.escape(self.delimiter)
        return re.compile(rf"{delimiter}{self._pad}(?:{_QUOTED})?([^{delimiter}]*)")

    @cached_property
    def _record(self) -> re.Pattern[str]:
        delimiter = re.escape(self.delimiter)
        cell = rf'{self._pad}(?:"(?:[^"]++|"")*+"|(?!"))[^{delimiter}\n]*+'
        return re.compile(rf"(?:{self._comment.pattern}.*+|{cell}(?:{delimiter}{cell})*+)\n")

    @cached_property
    def _many_records(self) -> re.Pattern[bytes]:
        return re.compile(f"(?:{self._record.pattern})*+".encode())
