"""What a query returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gpusub.errors import InputError, import_extra

Status = Literal["complete", "limit", "timeout", "budget", "interrupted"]


@dataclass(slots=True)
class Stats:
    """What answering a query took. Where it was answered from several candidate spaces, the figures are their sums."""

    nodes: int = 0
    """Assignments of a data vertex to a query vertex that the search tried."""
    failures: int = 0
    """Those of them that led to no embedding."""
    candidates: int = 0
    """Pairs of a query vertex and a data vertex that passed the filters."""
    spaces: int = 0
    """Candidate spaces that were asked of the bulk stage."""
    device: str = "cpu"
    """Where the bulk stage ran: "cpu", or "cuda" if any of it ran there. Planning and search are always on the CPU."""
    threads: int = 1
    """The most threads that searched at once."""
    seconds: dict[str, float] = field(default_factory=dict)
    """By stage: "plan", "filter", "search", and "history" if one was consulted or fed. Compilation is left out."""
    prunings: dict[str, int] = field(default_factory=dict)
    """How often each technique acted. One that never did has no entry."""
    filters: dict[str, int] = field(default_factory=dict)
    """The history's filters that were used, each with its query vertices and its pattern, and what it pruned: data
    vertices before filtering if it is on one query vertex, and otherwise assignments during the search."""
    launches: int = 0
    """Of CUDA kernels."""
    synchronizations: int = 0
    """Waits for the GPU."""
    bytes_to_device: int = 0
    bytes_from_device: int = 0


@dataclass(frozen=True, eq=False, slots=True)
class Result:
    """The answer to a query. Unless it is `complete`, `count` is a lower bound."""

    count: int
    status: Status
    stats: Stats
    embeddings: np.ndarray | None = None
    """From `find`: row i maps the query vertex `columns[j]` to the data vertex `embeddings[i, j]`."""
    columns: np.ndarray | None = None
    """The query's vertices."""

    def __repr__(self) -> str:
        from decimal import Decimal  # Python refuses to print an int of over 4,300 digits

        return f"Result(count={Decimal(self.count)}, status={self.status!r})"

    @property
    def complete(self) -> bool:
        return self.status == "complete"

    def to_pandas(self) -> Any:
        """The embeddings as a DataFrame with a column for each query vertex. Its `attrs` hold the status."""
        if self.embeddings is None or self.columns is None:
            raise InputError("this result holds no embeddings; use find instead of count")
        pandas = import_extra("pandas", "formats", "to_pandas")
        frame = pandas.DataFrame(self.embeddings, columns=pandas.Index(self.columns.tolist(), tupleize_cols=False))
        frame.attrs["status"] = self.status
        return frame
