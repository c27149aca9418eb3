"""The filters that an answered query leaves behind (SUFF, section 3.4)."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from gpusub.history.filters import Bloom, Built, build_filter, empty_filter
from gpusub.history.projection import MAX_KEYS, Projector, TooCostly, candidate_slots
from gpusub.kernels.compiling import clock
from gpusub.kernels.layouts import CandidateSpace

DEPTH = 3  # the paper's a


def time_limit(seconds: float) -> Callable[[], None]:
    """A check that raises TooCostly once so many seconds have passed."""
    deadline = clock() + seconds

    def check() -> None:
        if clock() > deadline:
            raise TooCostly

    return check


def exact_filters(
    bloom: Bloom, projector: Projector, order: Sequence[int], wanted: Sequence[tuple[int, ...]]
) -> list[Built] | None:
    """Filters on tuples of places in an order, from one listing; or None if there are too many embeddings."""
    projections = projector.by_listing([tuple(order[place] for place in places) for places in wanted])
    if projections is None:
        return None
    if not len(projections[0]):
        return [empty_filter()]
    return [build_filter(bloom, places, tuples, True) for places, tuples in zip(wanted, projections, strict=True)]


def candidate_filters(bloom: Bloom, space: CandidateSpace, order: Sequence[int], places: Sequence[int]) -> list[Built]:
    """Single-vertex filters of the candidates, which include every projection."""
    return [
        build_filter(bloom, (place,), space.vertices[candidate_slots(space, order[place]), None], False)
        for place in places
        if space.sizes[order[place]] <= MAX_KEYS
    ]


def learn(bloom: Bloom, space: CandidateSpace, order: Sequence[int], seconds: float) -> list[Built]:
    """The 2a - 1 filters of a whole, unrestricted space, if its embeddings can be listed in the time; or else the a
    that its candidates give. Its candidate edges are left out: a later query's own space would imply them."""
    depth = min(DEPTH, space.n)
    if seconds > 0:
        wanted = [(place,) for place in range(depth)] + [tuple(range(size)) for size in range(2, depth + 1)]
        with suppress(TooCostly):
            if built := exact_filters(bloom, Projector(space, time_limit(seconds)), order, wanted):
                return built
    return candidate_filters(bloom, space, order, range(depth))
