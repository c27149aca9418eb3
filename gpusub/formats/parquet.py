"""Columns of a Parquet file, a batch of rows at a time."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from gpusub.errors import InputError, import_extra
from gpusub.formats.column_names import Columns, Heading
from gpusub.formats.columns import column_of
from gpusub.formats.dialect import PADDING
from gpusub.formats.options import shown
from gpusub.formats.stream import Stream

_BYTES_PER_ROW = 32  # of a batch and its copies, to honour a block size
_MOST_ROWS = 1 << 24


@contextmanager
def _seekable(stream: Stream) -> Iterator[BinaryIO]:
    """Parquet is read from its end, so a pipe or a compressed file goes through a temporary file."""
    if not stream.compressed and stream.file.seekable():
        yield stream.file
        return
    with tempfile.TemporaryFile() as copy:
        copy.writelines(stream.pieces())
        yield copy


def _column(array: Any, arrow: Any) -> np.ndarray:
    """The column that the same values would give in a text file. Whole floats, as pandas makes of ids, are integers."""
    if arrow.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if arrow.types.is_floating(array.type):
        values = array.to_numpy(zero_copy_only=False).astype(np.float64)
        if (np.abs(values) <= 2**53).all() and (values == np.floor(values)).all():
            return values.astype(np.int64)
        return column_of([_float_token(value) for value in values.tolist()])
    if arrow.types.is_integer(array.type) and not array.null_count and (values := array.to_numpy()).max() < 2**63:
        return values.astype(np.int64)
    return column_of([(text or "").strip(PADDING) or None for text in array.cast(arrow.large_string()).to_pylist()])


def _float_token(value: float) -> str | None:
    if value != value:
        return None
    return str(int(value)) if value.is_integer() and abs(value) <= 2**53 else repr(value)


def _batches(stream: Stream, file: BinaryIO, columns: Columns, block_size: int) -> Iterator[list[np.ndarray]]:
    arrow = import_extra("pyarrow", "formats", f"reading {stream.name}")
    table = import_extra("pyarrow.parquet", "formats", f"reading {stream.name}").ParquetFile(
        file, pre_buffer=False, buffer_size=1 << 20
    )
    names = table.schema_arrow.names
    chosen = [names[i] for i in columns.choose(Heading(stream.name, names, len(names)))]
    for name in chosen:
        if names.count(name) > 1 or arrow.types.is_nested(table.schema_arrow.field(name).type):
            raise InputError(f"{stream.name}: the column {shown(name)} does not hold one name or number in each row")
    rows_before, batch_rows = 0, min(max(block_size // _BYTES_PER_ROW, 1), _MOST_ROWS)
    for batch in table.iter_batches(batch_rows, columns=list(dict.fromkeys(chosen)), use_threads=False):
        if not batch.num_rows:
            continue
        values = [_column(batch.column(name), arrow) for name in chosen]
        for role, column in zip(columns.roles, values, strict=False):
            if column.dtype == object and None in (tokens := column.tolist()):
                raise InputError(f"{stream.name}, row {rows_before + tokens.index(None) + 1}: there is no {role}")
        rows_before += batch.num_rows
        yield values


def parquet_columns(stream: Stream, columns: Columns, block_size: int) -> Iterator[list[np.ndarray]]:
    """The chosen columns, typed as in columns.py, in batches of about `block_size` bytes."""
    arrow = import_extra("pyarrow", "formats", f"reading {stream.name}")
    try:
        with _seekable(stream) as file:
            yield from _batches(stream, file, columns, block_size)
    except (arrow.ArrowException, OSError, UnicodeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{stream.name}: cannot be read as Parquet: {cause}") from None
