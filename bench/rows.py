"""One solver's run on one query: how it is judged, and how it is stored."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import NamedTuple

from bench.workload import PlainGraph, Query, read_tsv

OURS = "gpusub"


class Answer(NamedTuple):
    """What a solver says of a query."""

    status: str  # "solved", "timeout", or "failed" for a crash or a refusal
    seconds: float = 0.0
    embeddings: int = 0  # a lower bound unless solved
    nodes: int = 0
    proven: bool | None = None  # whether the embeddings were distinct and valid, if they were listed


Solver = Callable[[PlainGraph], Answer]


@dataclass(frozen=True)
class Row:
    graph: str
    set: str
    index: int
    vertices: int
    solver: str
    limit: int | None
    timeout: float
    status: str
    check: str  # "ok", "wrong", or "unknown" where nothing known settles it
    seconds: float  # the time-out unless solved and not wrong
    count: int
    nodes: int

    @property
    def query(self) -> tuple[str, str, int]:
        return self.graph, self.set, self.index

    @property
    def solved(self) -> bool:
        return self.status == "solved" and self.check != "wrong"

    @property
    def ours(self) -> bool:
        return self.solver.startswith(OURS)


def _check(query: Query, answer: Answer, limit: int | None) -> str:
    least, greatest = query.bounds(limit)
    if answer.proven is False or (greatest is not None and answer.embeddings > greatest):
        return "wrong"
    if answer.status != "solved":
        return "unknown"
    if answer.embeddings < least:
        return "wrong"
    return "ok" if least == greatest or (answer.proven and answer.embeddings == limit) else "unknown"


def judge(query: Query, solver: str, answer: Answer, limit: int | None, timeout: float) -> Row:
    """Check an answer. A late, wrong or missing one is charged the time-out."""
    check = _check(query, answer, limit)
    status = "timeout" if answer.status == "solved" and answer.seconds > timeout else answer.status
    seconds = answer.seconds if status == "solved" and check != "wrong" else timeout
    name = *query.name, len(query.pattern.labels)
    return Row(*name, solver, limit, timeout, status, check, seconds, answer.embeddings, answer.nodes)


def by_solver(rows: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.solver, []).append(row)
    return groups


def exit_status(rows: Iterable[Row]) -> int:
    """1 if gpusub gave a wrong answer, else 0."""
    return int(any(row.ours and row.check == "wrong" for row in rows))


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(field.name for field in fields(Row))
        writer.writerows(map(astuple, rows))


def read_rows(path: Path) -> list[Row]:
    parsers: dict[object, Callable[[str], object]] = {int | None: lambda text: int(text) if text else None}
    return [
        Row(*(parsers.get(field.type, field.type)(record[field.name]) for field in fields(Row)))  # type: ignore
        for record in read_tsv(path)
    ]
