"""Text in any encoding and with any line ends, as blocks of UTF-8 lines."""

import codecs
import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusub.errors import InputError
from gpusub.formats.options import option
from gpusub.formats.stream import Stream

HEAD_SIZE = 1 << 18
LONGEST_LINE = 1 << 24
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNICODE = {encoding for _, encoding in _BYTE_ORDER_MARKS}
_COMMON_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")  # accents, dashes and quotation marks
_ROW = re.compile(r"^[ \t]*[^\s#%]", re.MULTILINE)


class Block(NamedTuple):
    """Whole lines in UTF-8, each ended by one line feed."""

    data: bytes
    first_line: int  # from 1


def count_lines(data: bytes) -> int:
    """As `data.count(b"\\n")`, several times faster."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    octets = np.frombuffer(data.removesuffix(b"\r"), np.uint8)
    if len(octets) == len(data) and not ((octets[:-1] == ord("\r")) & (octets[1:] != ord("\n"))).any():
        return data.replace(b"\r", b"")  # the usual case, and a much faster search
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def line_error(file: str, line: int, cause: str) -> InputError:
    return InputError(f"{file}, line {line}: {cause}")


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:256:2].count(0), head[1:256:2].count(0)
    if max(even, odd) > len(head[:256]) // 4 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


class Text:
    """A stream as text. Without a mark or an option, its first byte outside ASCII decides: UTF-8 or Windows-1252."""

    def __init__(self, stream: Stream, encoding: str | None = None) -> None:
        self.name = stream.name
        self._stream = stream
        self._encoding = _marked_encoding(stream.peek(256)) or encoding
        self._decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        self._line = 1
        self._is_guess = False

    def head(self, most_rows: int = 5000) -> list[str]:
        """The first lines, for telling the format and layout. They are not consumed."""
        size = HEAD_SIZE
        while True:
            data = self._stream.peek(size)
            try:
                text = codecs.getincrementaldecoder(self._encoding or "utf-8")().decode(data)
            except UnicodeError:
                text = data.decode(self._encoding if self._encoding in _UNICODE else "cp1252", "replace")
            if "\0" in text:
                raise InputError(f"{self.name}: this is not text, nor in a binary format that gpusub reads")
            text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
            whole_lines = text if len(data) < size else text[: text.rfind("\n") + 1]
            first_row = _ROW.search(whole_lines)
            if first_row or len(data) < size or size >= LONGEST_LINE:
                above = whole_lines.count("\n", 0, first_row.start() if first_row else None)
                return (whole_lines or text).split("\n", above + most_rows)[: above + most_rows]
            size *= 8

    def blocks(self, size: int, longest_line: float = LONGEST_LINE) -> Iterator[Block]:
        """The text, cut at line ends about every `size` bytes."""
        unfinished = bytearray()
        for piece in self._pieces(size):
            first_line = self._line
            self._line += count_lines(piece)
            if (zero := piece.find(0)) >= 0:
                raise line_error(
                    self.name, first_line + piece.count(b"\n", 0, zero), "a zero byte; the file is damaged"
                )
            if end := piece.rfind(b"\n") + 1:
                yield Block(_without_marks(b"".join((unfinished, memoryview(piece)[:end]))), first_line)
                unfinished.clear()
            unfinished += piece[end:]
            if len(unfinished) > longest_line:
                raise line_error(self.name, self._line, f"the line is longer than {longest_line:,} bytes")
        if unfinished:
            yield Block(_without_marks(bytes(unfinished) + b"\n"), self._line)

    def read(self) -> bytes:
        """The whole text, as the data of one block."""
        return b"".join(block.data for block in self.blocks(1 << 22, longest_line=float("inf")))

    def _pieces(self, size: int) -> Iterator[bytes]:
        after_return = False
        for data in self._stream.pieces(size):
            if piece := self._as_utf8(data, final=False):
                ends_with_return = piece.endswith(b"\r")
                if after_return:
                    piece = piece.removeprefix(b"\n")
                after_return = ends_with_return
                yield _with_line_feeds(piece)
        yield self._as_utf8(b"", final=True)

    def _as_utf8(self, data: bytes, final: bool) -> bytes:
        held = self._decoder.getstate()[0]
        if self._encoding in (None, "utf-8", "cp1252") and not held and data.isascii():
            return data
        if self._is_guess and (mixed := _COMMON_UTF8.search(data)):
            cause = f"this is UTF-8, but earlier lines are not; name the encoding with {option('encoding')}"
            raise line_error(self.name, self._line + data.count(b"\n", 0, mixed.start()), cause)
        try:
            text = self._decoder.decode(data, final)
            if self._encoding is None and not text.isascii():
                self._encoding = "utf-8"
            return text.encode()
        except UnicodeError as error:
            before = (held + data)[: getattr(error, "start", 0)]
            line = self._line + before.count(b"\n")
            if self._encoding is not None or not before.isascii():
                cause = (
                    f"the text is not valid {self._encoding or 'utf-8'}; name its encoding with {option('encoding')}"
                )
                raise line_error(self.name, line, cause) from None
        logging.getLogger("gpusub").warning(
            "%s, line %d: not UTF-8, so read as Windows-1252; %s names another", self.name, line, option("encoding")
        )
        self._encoding, self._is_guess = "cp1252", True
        self._decoder = codecs.getincrementaldecoder("cp1252")()
        return self._as_utf8(held + data, final)


def _without_marks(data: bytes) -> bytes:
    """Drop byte-order marks, also those that `cat` leaves between files, and the end-of-file mark of DOS."""
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    return data[:-2] + b"\n" if data.endswith(b"\x1a\n") else data
