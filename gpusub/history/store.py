"""A history on disk: one SQLite file in a folder. Every change is one transaction, so a kill or a full disk loses only
that change, and several processes can share the file. A filter's bits never change under its id."""

import hashlib
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusub.errors import GpusubError, InputError
from gpusub.history.filters import Bits, Built

FILE = "history.sqlite"
APPLICATION_ID = int.from_bytes(b"SUFF", "big")
VERSION = 1  # covers the tables, the patterns' encoding and the hash functions
DEFAULT_MAX_BYTES = 256 << 20
MAX_FILTERS = 50_000  # bounds the time to read the catalogue
ROW_BYTES = 128  # about what SQLite adds to a filter
LOCK_SECONDS = 10.0

_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE history (fingerprint TEXT, graph TEXT, max_bytes INTEGER, bytes INTEGER, filters INTEGER)",
    """CREATE TABLE filters (
        id INTEGER PRIMARY KEY AUTOINCREMENT, pattern TEXT NOT NULL, name TEXT NOT NULL, vertices TEXT NOT NULL,
        keys INTEGER NOT NULL, exact INTEGER NOT NULL, rate REAL NOT NULL, least_replaced INTEGER NOT NULL,
        bytes INTEGER NOT NULL, used REAL NOT NULL, identity BLOB NOT NULL UNIQUE)""",
    "CREATE TABLE bits (id INTEGER PRIMARY KEY, checksum BLOB NOT NULL, words BLOB NOT NULL)",
    """CREATE TRIGGER added AFTER INSERT ON filters BEGIN
        UPDATE history SET bytes = bytes + new.bytes, filters = filters + 1; END""",
    """CREATE TRIGGER removed AFTER DELETE ON filters BEGIN
        UPDATE history SET bytes = bytes - old.bytes, filters = filters - 1; DELETE FROM bits WHERE id = old.id; END""",
)


class StoreError(GpusubError):
    """The history cannot be read or written just now. A query goes on without it."""

    @property
    def code(self) -> int:
        """SQLite's primary result code, if that is the cause."""
        return getattr(self.__cause__, "sqlite_errorcode", 0) & 0xFF

    @property
    def transient(self) -> bool:
        return self.code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


class DamagedFilter(Exception):
    """A filter does not match its checksum."""


class Row(NamedTuple):
    """A filter in the catalogue. `pattern` and `vertices` are as stored."""

    id: int
    pattern: str
    name: str
    vertices: str
    keys: int
    exact: int
    rate: float
    least_replaced: int
    bytes: int


class Summary(NamedTuple):
    fingerprint: str
    graph: str
    max_bytes: int
    bytes: int
    filters: int


class Record(NamedTuple):
    """New filters of one pattern."""

    pattern: str
    name: str
    filters: list[Built]


def _digest(*parts: bytes) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.digest()[:16]


def _not_ours(path: Path) -> InputError:
    return InputError(f"{path}: not a gpusub history; choose another folder")


def _check_format(path: Path, application_id: int, version: int) -> None:
    if application_id != APPLICATION_ID:
        raise _not_ours(path)
    if version > VERSION:
        raise InputError(
            f"{path.parent}: the history has the newer format version {version}, and this gpusub reads version "
            f"{VERSION}; upgrade gpusub, or choose another folder"
        )


def _file_in(folder: str | os.PathLike[str]) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise InputError(f"history must be the path of a folder, not {folder!r}")
    path = Path(folder).expanduser()
    if os.path.exists(path) and not path.is_dir():
        raise InputError(f"{folder}: a history is a folder, and this is a file")
    return path / FILE


def _existing_file_in(folder: str | os.PathLike[str]) -> Path:
    path = _file_in(folder)
    if not path.is_file():
        raise InputError(
            f"{folder}: {'there is no history in this folder' if path.parent.exists() else 'no such folder'}"
        )
    return path


class Store:
    """With a graph's fingerprint and description, it opens that graph's history or starts one. Without, it opens
    whichever is there. Any thread may use it."""

    def __init__(self, folder: str | os.PathLike[str], fingerprint: str | None = None, graph: str = "") -> None:
        self.path = _file_in(folder) if fingerprint else _existing_file_in(folder)
        self._address = self.path.absolute().as_uri()
        self._lock = threading.RLock()
        self._connections: dict[int, sqlite3.Connection] = {}  # by process, since none may be used across a fork
        try:
            if fingerprint:
                self._create_if_new(fingerprint, graph)
            self._check(fingerprint)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self._lock:
            if connection := self._connections.pop(os.getpid(), None):
                connection.close()

    def _connect(self, mode: str) -> sqlite3.Connection:
        if os.getpid() not in self._connections:
            self._connections[os.getpid()] = sqlite3.connect(
                f"{self._address}?mode={mode}", LOCK_SECONDS, isolation_level=None, check_same_thread=False, uri=True
            )
        return self._connections[os.getpid()]

    @contextmanager
    def _connection(self, mode: str = "rw") -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                yield self._connect(mode)
            except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
                raise StoreError(f"{self.path}: {getattr(error, 'strerror', error)}") from error

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._connection() as connection:
            try:
                connection.execute("BEGIN IMMEDIATE")
                yield connection
                connection.execute("COMMIT")
            finally:
                if connection.in_transaction:
                    connection.execute("ROLLBACK")

    def _fetch(self, statement: str, *values: Any) -> list[Any]:
        with self._connection() as connection:
            return connection.execute(statement, values).fetchall()

    def _header(self, field: str) -> int:
        try:
            return int(self._fetch(f"PRAGMA {field}")[0][0])
        except StoreError as error:
            if error.code == sqlite3.SQLITE_NOTADB:
                raise _not_ours(self.path) from None
            raise

    def _is_blank(self) -> bool:
        return not self._header("application_id") and not self._fetch("SELECT 1 FROM sqlite_master")

    def _create_if_new(self, fingerprint: str, graph: str) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path.parent}: cannot make the history's folder: {error.strerror}") from None
        with self._connection("rwc"):
            if not self._is_blank():
                return
        self._fetch("PRAGMA auto_vacuum = FULL")
        with self._transaction() as connection:
            if self._is_blank():  # unless another process was quicker
                for statement in _SCHEMA:
                    connection.execute(statement)
                connection.execute(
                    "INSERT INTO history VALUES (?, ?, ?, 0, 0)", (fingerprint, graph, DEFAULT_MAX_BYTES)
                )

    def _check(self, fingerprint: str | None) -> None:
        _check_format(self.path, self._header("application_id"), self._header("user_version"))
        summary = self.summary()
        if fingerprint not in (None, summary.fingerprint):
            raise InputError(
                f"{self.path.parent}: this is the history of another graph ({summary.graph}), or of one that was read "
                "with other options; choose another folder, or empty it with gpusub history clear"
            )
        self._fingerprint = str(summary.fingerprint).encode()

    def summary(self) -> Summary:
        rows = self._fetch(f"SELECT {', '.join(Summary._fields)} FROM history")
        if len(rows) != 1 or not all(isinstance(number, int) for number in rows[0][2:]):
            raise StoreError(f"{self.path}: the history is damaged; start again with gpusub history clear")
        return Summary(*rows[0])

    def rows(self, after: int = 0) -> list[Row]:
        """The filters with ids above one, oldest first."""
        return list(
            map(Row._make, self._fetch(f"SELECT {', '.join(Row._fields)} FROM filters WHERE id > ? ORDER BY id", after))
        )

    def _identity(self, pattern: str, vertices: tuple[int, ...]) -> bytes:
        """Checksums start from this, so bits are never taken for those of another graph, pattern or tuple."""
        return _digest(self._fingerprint, pattern.encode(), repr(vertices).encode())

    def bits(self, filter_id: int, pattern: str, vertices: tuple[int, ...]) -> Bits | None:
        """A filter's bits, or None if it has been removed. Raises DamagedFilter."""
        rows = self._fetch("SELECT checksum, words FROM filters LEFT JOIN bits USING (id) WHERE id = ?", filter_id)
        if not rows:
            return None
        checksum, words = rows[0]
        if not isinstance(words, bytes) or checksum != _digest(self._identity(pattern, vertices), words):
            raise DamagedFilter
        items = np.frombuffer(words, "<i8")
        return Bits(items[2:], int(items[0]), int(items[1]))

    def _insert(self, connection: sqlite3.Connection, record: Record, built: Built) -> None:
        identity, bits = self._identity(record.pattern, built.vertices), built.bits
        words = np.concatenate([[bits.first, bits.last], bits.words], dtype="<i8").tobytes()
        size = len(words) + len(record.pattern) + len(record.name) + ROW_BYTES
        if size > self.summary().max_bytes:
            return
        better = "DELETE FROM filters WHERE identity = ? AND (keys > ? OR exact < ?)"
        connection.execute(better, (identity, built.keys, built.exact))
        described = record.pattern, record.name, ",".join(map(str, built.vertices))
        figures = built.keys, built.exact, built.rate, built.keys, size, time.time()
        added = connection.execute(
            "INSERT OR IGNORE INTO filters VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*described, *figures, identity),
        )
        if added.rowcount:
            connection.execute("INSERT INTO bits VALUES (?, ?, ?)", (added.lastrowid, _digest(identity, words), words))

    def _evict(self, connection: sqlite3.Connection) -> int:
        """Remove the filters that were used longest ago, until the rest fit the budget."""
        summary, victims = self.summary(), []
        size, count = summary.bytes, summary.filters
        if size <= summary.max_bytes and count <= MAX_FILTERS:
            return 0
        for filter_id, own in connection.execute("SELECT id, bytes FROM filters ORDER BY used, id").fetchall():
            if size <= summary.max_bytes * 0.9 and count <= MAX_FILTERS * 0.9:  # so that the next writes need not
                break
            victims.append((filter_id,))
            size, count = size - own, count - 1
        connection.executemany("DELETE FROM filters WHERE id = ?", victims)
        return len(victims)

    def write(
        self,
        records: Iterable[Record] = (),
        used: Iterable[int] = (),
        removed: Iterable[int] = (),
        least_replaced: Mapping[int, int] | None = None,
        max_bytes: int | None = None,
    ) -> int:
        """Make all these changes, or none. Returns how many filters were evicted to keep to the budget."""
        with self._transaction() as connection:
            if max_bytes is not None:
                connection.execute("UPDATE history SET max_bytes = ?", (min(max_bytes, 1 << 62),))
            now = time.time()
            connection.executemany("UPDATE filters SET used = ? WHERE id = ?", [(now, number) for number in used])
            connection.executemany("DELETE FROM filters WHERE id = ?", [(number,) for number in removed])
            floors = [(keys, number) for number, keys in (least_replaced or {}).items()]
            connection.executemany("UPDATE filters SET least_replaced = ? WHERE id = ?", floors)
            for record in records:
                for built in record.filters:
                    self._insert(connection, record, built)
            return self._evict(connection)


def clear(folder: str | os.PathLike[str]) -> None:
    """Delete a history's file, even a damaged one, and nothing else. Its header says whether it is ours."""
    path = _existing_file_in(folder)
    with path.open("rb") as file:
        header = file.read(100)
    if header:
        _check_format(path, int.from_bytes(header[68:72], "big"), int.from_bytes(header[60:64], "big"))
    connection = sqlite3.connect(path, LOCK_SECONDS, isolation_level=None)
    try:
        with suppress(sqlite3.Error):
            connection.execute("BEGIN EXCLUSIVE")  # lets a write that is under way end first
        path.with_name(f"{FILE}-journal").unlink(missing_ok=True)
        path.unlink()
    finally:
        connection.close()
