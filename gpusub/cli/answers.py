"""What is reported about a query: its results in the data graphs, added up."""

import logging
from collections.abc import Iterable
from typing import Any

from gpusub.cli.process import ANSWERED, CUT_SHORT, INTERRUPTED

# From the most complete to the least.
_EXIT_STATUSES = {
    "complete": ANSWERED,
    "limit": ANSWERED,
    "budget": CUT_SHORT,
    "timeout": CUT_SHORT,
    "interrupted": INTERRUPTED,
}


def least_complete(statuses: Iterable[str]) -> str:
    return max(statuses, key=list(_EXIT_STATUSES).index, default="complete")


def exit_status(status: str) -> int:
    return _EXIT_STATUSES[status]


class Answer:
    """One query's results, a data graph at a time."""

    def __init__(self, query: str, num_graphs: int) -> None:
        self.query = query
        self.by_graph = num_graphs > 1
        self.count = 0
        self.status = "complete"
        self._parts: list[tuple[Any, float]] = []

    def add(self, result: Any, seconds: float) -> None:
        self.count += result.count
        self.status = least_complete([self.status, result.status])
        self._parts.append((result, seconds))

    def as_json(self) -> dict[str, Any]:
        from dataclasses import asdict

        parts = [
            {"count": result.count, "status": result.status, "seconds": seconds, "stats": asdict(result.stats)}
            for result, seconds in self._parts
        ]
        if not self.by_graph:
            return {"query": self.query, **parts[0]}
        return {
            "query": self.query,
            "count": self.count,
            "status": self.status,
            "seconds": sum(seconds for _, seconds in self._parts),
            "graphs": [{"graph": number, **part} for number, part in enumerate(parts)],
        }

    def warn_if_cut_short(self) -> None:
        if exit_status(self.status) != ANSWERED:
            logging.getLogger("gpusub").warning("%s: cut short (%s), so there may be more", self.query, self.status)
