"""Embeddings as a folder of Parquet parts.

Workers write into a hidden folder beside it, every attempt under a new name. The client moves in only the parts whose
reports it has taken in, so a part of a killed or repeated task is never seen.
"""

import json
import logging
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from gpusub.errors import ClusterError, InputError, import_extra
from gpusub.matching.job import Job
from gpusub.matching.result import Result
from gpusub.output.writers import ParquetWriter

SUMMARY = "_gpusub.json"  # readers of Parquet folders skip names that begin with an underscore
VERSION = 1
_PART = re.compile(r"part-\d+\.parquet")


class PartWriter:
    """One part. The file is made when the first rows come."""

    def __init__(self, folder: str, job: Job) -> None:
        self._path, self._job = os.path.join(folder, f"{uuid.uuid4().hex}.parquet"), job
        self._open = ExitStack()
        self._writer: ParquetWriter | None = None
        self._count = 0

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            folder, cause = os.path.dirname(self._path), error.strerror or error
            raise ClusterError(f"cannot write to {folder}, which must be on shared storage: {cause}") from None

    def write(self, rows: np.ndarray) -> None:
        with self._errors():
            if self._writer is None:
                columns = self._job.query.vertices.tolist()
                is_text = self._job.target.graph._store.vertices.dtype != np.int64
                file = self._open.enter_context(open(self._path, "xb"))  # noqa: SIM115
                self._writer = self._open.enter_context(closing(ParquetWriter(file, columns, [is_text] * len(columns))))
            self._writer.write(self._job.named(rows))
        self._count += len(rows)

    def finish(self) -> str | None:
        if self._writer is None:
            return None
        with self._errors():
            self._writer.finish({"count": self._count, "status": "part"})
            self._open.close()
        return self._path

    def close(self) -> None:
        with suppress(OSError):
            self._open.close()


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        names = {entry.name for entry in path.iterdir()}
        if names and not (SUMMARY in names and all(map(_PART.fullmatch, names - {SUMMARY}))):
            raise InputError(f"{path}: the folder holds other files than an earlier output; name a new one")
    elif path.exists():
        raise InputError(f"{path}: this is a file, and the parts need a folder; name a new one")


class PartFolder:
    """The client's side. An earlier output stays as it was until the new one is whole."""

    def __init__(self, path: Path, job: Job) -> None:
        self._path, self._job = path, job
        self.drafts = path.with_name(f".gpusub-{uuid.uuid4().hex[:12]}.tmp")
        self._accepted = self.drafts / "accepted"
        self._parts = 0

    def accept(self, part: str) -> None:
        os.rename(part, self._accepted / f"part-{self._parts:05}.parquet")
        self._parts += 1

    def write(self, rows: np.ndarray) -> None:
        with closing(PartWriter(str(self.drafts), self._job)) as writer:
            writer.write(rows)
            self.accept(str(writer.finish()))

    def publish(self, result: Result) -> None:
        path, notice = self._path, logging.getLogger("gpusub").warning
        if not self._parts:
            self.write(np.empty((0, self._job.query.num_vertices), np.int64))  # for the columns
        summary = {"version": VERSION, "count": result.count, "status": result.status, "parts": self._parts}
        (self._accepted / SUMMARY).write_text(json.dumps(summary) + "\n")
        if result.status == "interrupted":
            path = path.with_name(f"{path.stem}.partial{path.suffix}")
        _check_replaceable(path)
        if path.exists():
            path.rename(self.drafts / "earlier")
        try:
            self._accepted.rename(path)
        except BaseException:
            with suppress(OSError):
                (self.drafts / "earlier").rename(path)
            raise
        if result.status == "interrupted":
            notice("the embeddings found so far are in %s", path)
        elif result.status in ("timeout", "budget"):
            notice("%s is incomplete: cut short (%s)", path, result.status)


@contextmanager
def part_folder(path: str | os.PathLike[str], job: Job) -> Iterator[PartFolder]:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the path of a folder, not {path!r}")
    if not job.query.num_vertices:
        raise InputError("the empty query has no columns, so Parquet cannot hold its embedding")
    import_extra("pyarrow.parquet", "cluster", "writing Parquet")
    resolved = Path(path).expanduser().resolve()
    try:
        _check_replaceable(resolved)
        folder = PartFolder(resolved, job)
        folder.drafts.mkdir()
        try:
            folder._accepted.mkdir()
            yield folder
        finally:
            for _ in range(2):  # a cancelled task may begin a part during the first
                shutil.rmtree(folder.drafts, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
