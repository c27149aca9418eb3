"""The search algorithms and their parameters. Every combination gives the same embeddings, except `SubISO.lossy`."""

from dataclasses import dataclass, fields
from typing import Any

from gpusub.errors import InputError

_RANGES = {"passes": (1, 2**30), "reservation_size": (0, 8), "region_calls": (1, 2**40), "guard_bytes": (0, 2**60)}
_ORDERS = ("path-size", "candidate-size")


@dataclass(frozen=True, kw_only=True)
class _Algorithm:
    passes: int | None = 3
    """Passes of DAG-graph DP over the candidates, or None to go on to a fixed point."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value, name = getattr(self, field.name), f"{type(self).__name__}: {field.name}"
            if type(value).__module__ == "numpy" and not value.shape:
                object.__setattr__(self, field.name, value := value.item())
            if field.name in _RANGES:
                low, high = _RANGES[field.name]
                if (type(value) is not int or not low <= value <= high) and (field.name, value) != ("passes", None):
                    raise InputError(f"{name} must be an integer from {low} to {high}, not {value!r}")
            elif field.name == "order":
                if value not in _ORDERS:
                    raise InputError(f"{name} must be {' or '.join(_ORDERS)}, not {value!r}")
            elif not isinstance(value, bool):
                raise InputError(f"{name} must be True or False, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class DAF(_Algorithm):
    """An adaptive order, failing sets and leaf decomposition (Han and others, 2019).

    The defaults are those of the authors' program. The paper's are `order="path-size", dag_ordering=True`.
    """

    order: str = "candidate-size"
    """Or "path-size"."""
    dag_ordering: bool = False
    """Match a vertex only after all its parents in the DAG, as the paper does, and not after any one neighbour."""
    failing_sets: bool = True
    leaf_decomposition: bool = True


@dataclass(frozen=True, kw_only=True)
class GuP(_Algorithm):
    """A fixed order with reservation guards, nogood guards and backjumping (Arai and others, 2023)."""

    reservation_size: int = 3
    """The paper's r; 0 turns reservation guards off."""
    vertex_nogoods: bool = True
    edge_nogoods: bool = True
    backjumping: bool = True
    guard_bytes: int = 32 << 20
    """The most memory for each thread's nogood guards, and as much again for the shared reservations."""


@dataclass(frozen=True, kw_only=True)
class SubISO(_Algorithm):
    """One region for each candidate of a pivot, with a cap on its search (Ansari and others)."""

    region_calls: int = 1000
    """The paper's cap, in search nodes. A region that reaches it is resumed later with twice as many."""
    lossy: bool = False
    """Drop such regions instead, as the paper does. If any is dropped, the status is "budget"."""


@dataclass(frozen=True, kw_only=True)
class Auto(_Algorithm):
    """The default: starts cheaply, and brings in each of these techniques when a budget runs out."""

    partial_spaces: bool = True
    """With a limit, filter around a few candidates of the root before filtering everything."""
    restarts: bool = True
    """Restart with nogoods and a new order when stuck. Without it, the techniques below are on from the start."""
    all_different: bool = True
    arc_consistency: bool = True
    vertex_nogoods: bool = True
    twins: bool = True
    """Treat data vertices with the same neighbours as one."""
    path_counts: bool = True
    """Compare neighbourhood degree sequences, and the numbers of 2-paths between vertices."""
    split_counting: bool = True
    """In `count`, count independent parts of the query separately and multiply."""
    guard_bytes: int = 32 << 20
    """The most memory for each thread's nogood guards."""
    memo_bytes: int = 512 << 20
    """The most memory for remembered counts, over all threads."""


Algorithm = Auto | DAF | GuP | SubISO
_RANGES["memo_bytes"] = _RANGES["guard_bytes"]
_BY_NAME: dict[str, Algorithm] = {"auto": Auto(), "daf": DAF(), "gup": GuP(), "subiso": SubISO()}


def as_algorithm(value: Any) -> Algorithm:
    if isinstance(value, Algorithm):
        return value
    if isinstance(value, str) and value.lower() in _BY_NAME:
        return _BY_NAME[value.lower()]
    raise InputError(f"algorithm must be one of {', '.join(_BY_NAME)}, not {value!r}")
