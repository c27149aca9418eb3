"""One writer for each output format. A writer takes blocks of embeddings, and then a summary of the search."""

import json
import math
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, BinaryIO, Protocol

import numpy as np

from gpusub.errors import import_extra
from gpusub.output.rows import RowFormat

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@].", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$|^$')
_ROW_GROUP_CELLS = 1 << 21


class Writer(Protocol):
    def write(self, rows: np.ndarray) -> None: ...

    def finish(self, summary: dict[str, Any]) -> None: ...

    def close(self) -> None: ...


def csv_cell(name: Hashable) -> str:
    """A name as a cell. An apostrophe goes before text that a spreadsheet would run as a formula."""
    text = str(name)
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _json_value(name: Any) -> Any:
    if isinstance(name, tuple):
        return [_json_value(part) for part in name]
    if isinstance(name, np.generic):
        name = name.item()
    return name if isinstance(name, str | int) or (isinstance(name, float) and math.isfinite(name)) else str(name)


def _json_cell(name: Hashable) -> str:
    return json.dumps(_json_value(name))


class _LineWriter:
    def __init__(self, file: BinaryIO, row_format: RowFormat) -> None:
        self._file = file
        self._format = row_format

    def write(self, rows: np.ndarray) -> None:
        self._put(self._format.lines(rows))

    def finish(self, summary: dict[str, Any]) -> None:
        """Lines have no place for a summary."""

    def close(self) -> None:
        """Nothing is held but the file, which is the caller's."""

    def _put(self, text: bytes) -> None:
        rest = memoryview(text)
        while rest:  # an unbuffered standard output may take only a part
            rest = rest[self._file.write(rest) :]
        self._file.flush()


def _pieces(start: str, before_cells: list[str], separator: str, end: str) -> list[str]:
    pieces = [*(separator * (i > 0) + before for i, before in enumerate(before_cells)), end]
    return [start + pieces[0], *pieces[1:]]


class CsvWriter(_LineWriter):
    delimiter = ","

    def __init__(self, file: BinaryIO, columns: Sequence[Hashable], are_text: Sequence[bool]) -> None:
        super().__init__(file, RowFormat(_pieces("", [""] * len(columns), self.delimiter, "\n"), csv_cell))
        self._header = (self.delimiter.join(map(csv_cell, columns)) + "\n").encode(errors="backslashreplace")

    def write(self, rows: np.ndarray) -> None:
        self._put_header()
        super().write(rows)

    def finish(self, summary: dict[str, Any]) -> None:
        self._put_header()

    def _put_header(self) -> None:
        """Not before the search has begun, so that a refused query prints nothing."""
        header, self._header = self._header, b""
        self._put(header)


class TsvWriter(CsvWriter):
    delimiter = "\t"


class JsonLinesWriter(_LineWriter):
    def __init__(self, file: BinaryIO, columns: Sequence[Hashable], are_text: Sequence[bool]) -> None:
        keys = [json.dumps(str(column)) + ":" for column in columns]
        super().__init__(file, RowFormat(_pieces("{", keys, ",", "}\n"), _json_cell))


class JsonWriter(_LineWriter):
    """One object on one line: the columns, the embeddings, and then the summary."""

    def __init__(self, file: BinaryIO, columns: Sequence[Hashable], are_text: Sequence[bool]) -> None:
        super().__init__(file, RowFormat(_pieces(",[", [""] * len(columns), ",", "]"), _json_cell))
        self._opening = f'{{"columns": {_json_cell(tuple(columns))}, "embeddings": ['.encode()

    def write(self, rows: np.ndarray) -> None:
        if text := self._format.lines(rows):
            opening, self._opening = self._opening, b""
            self._put(opening + text[1:] if opening else text)

    def finish(self, summary: dict[str, Any]) -> None:
        self._put(self._opening + f"], {json.dumps(summary)[1:]}\n".encode())


class ParquetWriter:
    """Integer columns or string columns, and the count and status in the file's metadata."""

    def __init__(self, file: BinaryIO, columns: Sequence[Hashable], are_text: Sequence[bool]) -> None:
        self._arrow = arrow = import_extra("pyarrow", "formats", "writing Parquet")
        types = [arrow.string() if is_text else arrow.int64() for is_text in are_text]
        self._schema = arrow.schema(zip(map(str, columns), types, strict=True))
        parquet = import_extra("pyarrow.parquet", "formats", "writing Parquet")
        self._writer = parquet.ParquetWriter(file, self._schema, store_schema=False)
        self._are_text = are_text
        self._waiting: list[np.ndarray] = []
        self._waiting_cells = 0

    def write(self, rows: np.ndarray) -> None:
        self._waiting.append(rows.copy())
        self._waiting_cells += rows.size
        if self._waiting_cells >= _ROW_GROUP_CELLS:
            self._write_row_group()

    def finish(self, summary: dict[str, Any]) -> None:
        self._write_row_group()
        self._writer.add_key_value_metadata({f"gpusub.{key}": str(summary[key]) for key in ("count", "status")})

    def close(self) -> None:
        self._writer.close()

    def _write_row_group(self) -> None:
        if self._waiting_cells:
            cells = zip(np.concatenate(self._waiting).T, self._are_text, strict=True)
            columns = [list(map(str, column.tolist())) if is_text else column for column, is_text in cells]
            self._writer.write_table(self._arrow.Table.from_arrays(columns, schema=self._schema))
        self._waiting, self._waiting_cells = [], 0


WRITERS: dict[str, Callable[[BinaryIO, Sequence[Hashable], Sequence[bool]], Writer]] = {
    "csv": CsvWriter,
    "tsv": TsvWriter,
    "jsonl": JsonLinesWriter,
    "json": JsonWriter,
    "parquet": ParquetWriter,
}
