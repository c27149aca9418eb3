"""Handing chosen filters to the bulk stage and to the search."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gpusub.history.history import History
from gpusub.history.selection import Placed
from gpusub.host.probes import NO_PROBES, Probes
from gpusub.kernels.bits import bits_below
from gpusub.kernels.compiling import compiled
from gpusub.kernels.layouts import UNRESTRICTED, Adjacency, Constraints, Plan
from gpusub.kernels.planning import make_plan, set_order


def _size(bitmap: np.ndarray) -> int:
    return int(np.bitwise_count(bitmap.view(np.uint64)).sum())


def _permitted(query: Constraints, first: int, last: int, base: int) -> np.ndarray:
    start, stop = first >> 6, last + 63 >> 6
    bitmap = np.full(stop - start, -1) if base == UNRESTRICTED else query.allowed[base + start : base + stop].copy()
    bitmap[0] &= ~bits_below(first)
    bitmap[-1] &= bits_below(last) or -1
    return bitmap


def narrow(
    history: History, query: Constraints, plan: Plan, chosen: Mapping[int, Sequence[Placed]], check: Callable[[], None]
) -> tuple[list[tuple[Placed, int]], dict[int, int]]:
    """Let each query vertex permit only what its filters accept. Returns how many data vertices each filter removed,
    and how many each of these query vertices has left."""
    firsts, lasts = plan.first.tolist(), plan.last.tolist()
    bases = query.allowed_base.tolist() or [UNRESTRICTED] * plan.n
    parts, words, uses, sizes = [query.allowed], len(query.allowed), [], {}
    made: dict[tuple[int, ...], tuple[int, int, list[int | None]]] = {}  # vertices that are alike share a bitmap
    for u, filters in chosen.items():
        key = (firsts[u], lasts[u], bases[u], *(placed.filter.id for placed in filters))
        if key not in made:
            bitmap = _permitted(query, firsts[u], lasts[u], bases[u])
            size, removed = _size(bitmap), list[int | None]()
            for entry, stored, _ in filters:
                accepted = history.bitmap(entry, stored, firsts[u], lasts[u])
                if accepted is not None:
                    bitmap &= accepted
                before, size = size, _size(bitmap)
                removed.append(None if accepted is None else before - size)
                check()
            made[key] = words - (firsts[u] >> 6), size, removed
            parts.append(bitmap)
            words += len(bitmap)
        bases[u], sizes[u], removed = made[key]
        uses += [(placed, amount) for placed, amount in zip(filters, removed, strict=True) if amount is not None]
    if made:
        query.allowed, query.allowed_base = np.concatenate(parts), bases
    return uses, sizes


@compiled
def _reorder(query: Constraints, plan: Plan) -> None:
    set_order(query, plan)


def replan(data: Adjacency, query: Constraints, sizes: Mapping[int, int]) -> Plan:
    """A plan whose root and DAG go by what the filters have left of each query vertex."""
    plan = make_plan(data, query)
    estimates, narrowed = plan.estimates, list(sizes)
    estimates[narrowed] = np.minimum(estimates[narrowed], list(sizes.values()))
    plan.estimate = int(estimates.sum())
    _reorder(query, plan)
    root = plan.order[0]
    plan.root_first, plan.root_last = int(plan.first[root]), int(plan.last[root])
    return plan


def make_probes(history: History, chosen: Sequence[Placed], n: int) -> tuple[Probes, list[Placed]]:
    """The probes of the filters that can be read, and those filters, in the order of `Probes.rejections`."""
    read = {placed.filter.id: history.words(placed.entry, placed.filter) for placed in chosen}
    bits = {number: words for number, words in read.items() if words is not None}
    chosen = [placed for placed in chosen if placed.filter.id in bits]
    if not chosen:
        return NO_PROBES, []
    starts = dict(zip(bits, np.cumsum([0, *map(len, bits.values())]).tolist(), strict=False))
    members = np.array(sorted((u, probe) for probe, placed in enumerate(chosen) for u in placed.vertices))
    probes = Probes(
        offsets=members[:, 0].searchsorted(np.arange(n + 1)),
        by_vertex=members[:, 1],
        vertex_offsets=np.cumsum([0, *(len(placed.vertices) for placed in chosen)]),
        vertices=[u for placed in chosen for u in placed.vertices],
        starts=[starts[placed.filter.id] for placed in chosen],
        lengths=[len(bits[placed.filter.id]) for placed in chosen],
        words=np.concatenate(list(bits.values())),
        rejections=np.zeros(len(chosen), np.int64),
    )
    return probes, chosen
