"""Ledgers on disk, in an SQLite file with a row for each query. A row is data only: reading it runs no code."""

import base64
import hashlib
import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from io import BytesIO
from typing import Any

import numpy as np

import gpusub
from gpusub.cluster.ledger import Ledger
from gpusub.cluster.messages import Piece, Portion
from gpusub.errors import InputError
from gpusub.host.worker import Share
from gpusub.index import fingerprint
from gpusub.matching.result import Stats

APPLICATION_ID = int.from_bytes(b"gsub")
VERSION = 1
SAVE_SECONDS = 1.0
SAVING_SHARE = 0.05  # of the time, at most


def _encoded(value: Any) -> Any:
    """A share's field as JSON. Integers are in hex, since Python refuses to read very long decimal ones."""
    if isinstance(value, np.ndarray):
        np.save(file := BytesIO(), value, allow_pickle=False)
        return {"npy": base64.b64encode(file.getvalue()).decode()}
    if isinstance(value, tuple):
        return [_encoded(item) for item in value]
    return hex(value) if isinstance(value, int | np.integer) and not isinstance(value, bool) else value


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return np.load(BytesIO(base64.b64decode(value["npy"])), allow_pickle=False)
    if isinstance(value, list):
        return tuple(_decoded(item) for item in value)
    return int(value, 16) if isinstance(value, str) else value


def _piece(fields: tuple[Any, ...]) -> Piece:
    piece = Piece(*fields)
    return piece._replace(portions=tuple(Portion(size, Share(*share)) for size, share in piece.portions))


def _key_of(ledger: Ledger) -> str:
    """All that decides a query's pieces and its count. The time-out does not, so a later run may allow more."""
    question, options = ledger.question, ledger.question.options
    numbers = _encoded((options.limit, question.classes))
    digest = hashlib.sha256(repr((fingerprint(question.query), options._replace(limit=None), numbers)).encode())
    for u, ids in sorted(question.restrictions.items()):
        digest.update(np.concatenate([[u, len(ids)], ids]).astype("<i8").tobytes())
    return digest.hexdigest()


class Checkpoint:
    """For one call of a matcher. Each row stands by itself, so several calls may use one file at once."""

    def __init__(self, path: str, index_fingerprint: str) -> None:
        self._path = path
        self._changed: dict[Ledger, None] = {}
        self._due = 0.0
        with self._errors():
            if not os.path.isdir(os.path.dirname(path)):
                raise InputError(f"{path}: the checkpoint cannot be written: its folder does not exist")
            self._database = sqlite3.connect(path, timeout=30, check_same_thread=False)
            try:
                self._check_or_create(index_fingerprint)
            except BaseException:
                self.close()
                raise

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot be used as a checkpoint: {error}") from None

    def _check_or_create(self, index_fingerprint: str) -> None:
        execute, path = self._database.execute, self._path
        with self._database:
            execute("BEGIN IMMEDIATE")
            if os.path.getsize(path) == 0:
                execute(f"PRAGMA application_id = {APPLICATION_ID}")
                execute(f"PRAGMA user_version = {VERSION}")
                execute("CREATE TABLE origin (gpusub TEXT, fingerprint TEXT)")
                execute("CREATE TABLE queries (key TEXT PRIMARY KEY, ledger BLOB)")
                execute("INSERT INTO origin VALUES (?, ?)", (gpusub.__version__, index_fingerprint))
            if execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
                raise InputError(f"{path}: cannot be used as a checkpoint: it is another kind of file")
            if execute("PRAGMA user_version").fetchone() != (VERSION,):
                raise InputError(f"{path}: the checkpoint has a format that gpusub {gpusub.__version__} cannot read")
            version, made_for = execute("SELECT gpusub, fingerprint FROM origin").fetchone() or (None, None)
        if version != gpusub.__version__:
            raise InputError(f"{path}: the checkpoint is from gpusub {version}; use that version, or another file")
        if made_for != index_fingerprint:
            raise InputError(f"{path}: the checkpoint belongs to another data graph; name another file")

    def restore(self, ledger: Ledger) -> bool:
        """Put a newly opened ledger where it was last saved, if it was."""
        with self._errors():
            row = self._database.execute("SELECT ledger FROM queries WHERE key = ?", (_key_of(ledger),)).fetchone()
        if row is None:
            return False
        try:
            saved = json.loads(zlib.decompress(row[0]))  # zlib has a checksum
            found, pieces = _decoded(saved["found"]), [_piece(each) for each in _decoded(saved["pieces"])]
            ledger.job.stats, ledger.seconds = Stats(**saved["stats"]), saved["seconds"]
        except (zlib.error, ValueError, TypeError, KeyError):
            raise InputError(f"{self._path}: the checkpoint is damaged; delete it to start again") from None
        ledger.enter(found, pieces, instead_of=next(iter(ledger.books.pieces)))
        return True

    def note(self, ledger: Ledger) -> None:
        self._changed[ledger] = None

    def save(self, only_if_due: bool = False) -> None:
        start = time.monotonic()
        if not self._changed or (only_if_due and start < self._due):
            return
        with self._errors(), self._database:
            rows = [(_key_of(ledger), self._row(ledger)) for ledger in self._changed]
            self._database.executemany("INSERT OR REPLACE INTO queries VALUES (?, ?)", rows)
        self._changed.clear()
        self._due = start + max(SAVE_SECONDS, (time.monotonic() - start) / SAVING_SHARE)

    @staticmethod
    def _row(ledger: Ledger) -> bytes:
        found, pieces, goal = ledger.books
        pending = () if goal.wanted == 0 else tuple(pieces.values())
        saved = {"found": _encoded(found), "pieces": _encoded(pending)}
        return zlib.compress(
            json.dumps(saved | {"seconds": ledger.seconds, "stats": asdict(ledger.job.stats)}).encode()
        )

    def close(self) -> None:
        self._database.close()
