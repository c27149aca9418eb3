"""What the matcher asks of the bulk stage, on either device."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from gpusub.kernels.layouts import NONE, CandidateSpace, Constraints, Plan

FIXED_POINT = 1 << 30
BLOCK_BYTES = 12


class Request(NamedTuple):
    query: Constraints
    plan: Plan
    passes: int = 3  # of DAG-graph DP; it ends earlier at a fixed point
    roots: tuple[int, int] | None = None  # only the embeddings that map the plan's root into this range of ids
    weights: bool = False
    max_bytes: int = 1 << 62  # of candidate edges


def edge_bytes(space: CandidateSpace) -> int:
    return BLOCK_BYTES * int(space.row_starts[-1])


class SpaceTooLarge(Exception):
    """The candidate edges exceed `Request.max_bytes`."""


@dataclass(slots=True)
class Filtered:
    """The outcome of the bulk stage, and what it took."""

    space: CandidateSpace | None  # None if a query vertex ran out of candidates
    exhausted: int = NONE  # that vertex
    device: str = "cpu"
    traffic: dict[str, int] = field(default_factory=dict)  # increments to the fields of `Stats` about the GPU


class Executor(Protocol):
    """Both executors give bit-identical spaces."""

    def run(self, request: Request, threads: int, check: Callable[[], None]) -> Filtered:
        """`check` is called every few milliseconds, and raises to stop the work."""
