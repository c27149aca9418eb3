"""Filling a history with the paper's four basic shapes in every labelling by the commonest labels, and wide fans."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from gpusub.graph.graph import Graph
from gpusub.history.fans import HUB, RIM, Fan, find_spokes
from gpusub.history.filters import Built, build_filter, empty_filter
from gpusub.history.history import History
from gpusub.history.learning import candidate_filters, exact_filters, time_limit
from gpusub.history.names import label_text
from gpusub.history.patterns import ALL, Kind, Pattern, Step, encode
from gpusub.history.projection import Projector, TooCostly
from gpusub.history.store import Record
from gpusub.kernels.compiling import clock
from gpusub.kernels.executor import Request, SpaceTooLarge
from gpusub.kernels.layouts import CandidateSpace, Constraints
from gpusub.kernels.planning import make_plan
from gpusub.matching.job import MAX_SPACE_BYTES, OutOfTime, Target

COMMONEST_LABELS = 10
FAN_LABELS = 4
FAN_WIDTHS = (3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32)
FAN_SHRINKAGE = 0.95
WRITE_EVERY = 1.0  # seconds
PATTERN_SHARE = 0.25  # of the time that is left, which one pattern may take before it settles for less

Edges = tuple[tuple[int, int], ...]
SHAPES: dict[str, Edges] = {
    "triangle": ((0, 1), (0, 2), (1, 2)),
    "4-cycle": ((0, 2), (1, 2), (0, 3), (1, 3)),
    "diamond": ((0, 1), (0, 2), (1, 2), (0, 3), (1, 3)),
    "4-clique": tuple(combinations(range(4), 2)),
}


class Basic(NamedTuple):
    """A shape with data label ids, which ascend as far as its symmetry allows."""

    shape: str
    labels: tuple[int, ...]
    symmetries: list[tuple[int, ...]]  # those that keep the labels

    @property
    def pattern(self) -> Pattern:
        edges = SHAPES[self.shape]
        return tuple(
            Step(Kind((label,), ALL), tuple((a, ALL) for a, b in edges if b == u))
            for u, label in enumerate(self.labels)
        )

    @property
    def tuples(self) -> list[tuple[int, ...]]:
        """A vertex and an edge from each orbit. The pattern is placed in a query in every way, which gives the rest."""
        singles = sorted({(min(image[u] for image in self.symmetries),) for u in range(len(self.labels))})
        edges = SHAPES[self.shape]
        pairs = {min(tuple(sorted((image[a], image[b]))) for image in self.symmetries) for a, b in edges}
        return [*singles, *sorted(pairs)]

    def constraints(self) -> Constraints:
        arcs = np.array(sorted(arc for a, b in SHAPES[self.shape] for arc in ((a, b), (b, a))))
        place = np.array(self.order)
        arcs = place[arcs]
        arcs = arcs[np.lexsort(arcs.T[::-1])]
        offsets = arcs[:, 0].searchsorted(np.arange(len(place) + 1))
        return Constraints(offsets=offsets, neighbors=arcs[:, 1], labels=sorted(self.labels))

    @property
    def order(self) -> list[int]:
        """The query vertex of each pattern vertex. A query's vertices are numbered by label."""
        return np.argsort(np.argsort(self.labels, kind="stable")).tolist()


class Warmed(NamedTuple):
    patterns: int
    done: int  # those that now have exact filters, from this run or an earlier one


class Budget(NamedTuple):
    deadline: float

    def check(self) -> None:
        if clock() >= self.deadline:
            raise OutOfTime

    def share(self) -> Callable[[], None]:
        """The check for one pattern, which must leave time for the others."""
        return time_limit((self.deadline - clock()) * PATTERN_SHARE)


def basic_patterns(labels: Sequence[int]) -> Iterator[Basic]:
    """Each shape in each labelling, once."""
    for shape, edges in SHAPES.items():
        n, links = 1 + max(b for _, b in edges), set(map(frozenset, edges))
        group = [
            image for image in permutations(range(n)) if {frozenset((image[a], image[b])) for a, b in edges} == links
        ]
        for labelling in product(sorted(labels), repeat=n):
            images = [tuple([labelling[u] for u in image]) for image in group]
            if labelling == min(images):
                yield Basic(
                    shape, labelling, [image for image, moved in zip(group, images, strict=True) if moved == labelling]
                )


def _witnessed(history: History, basic: Basic, projector: Projector) -> Iterator[Built]:
    """The filters of `basic.tuples`, in that order."""
    order, singles = basic.order, [places for places in basic.tuples if len(places) == 1]
    orbits = [sorted({order[image[u]] for image in basic.symmetries}) for (u,) in singles]
    for places, tuples in zip(singles, projector.vertices_by_witnesses(orbits), strict=True):
        yield build_filter(history.bloom, places, tuples, True)
    for edge in basic.tuples[len(singles) :]:
        yield build_filter(history.bloom, edge, projector.by_witnesses(tuple(order[u] for u in edge)), True)


def _filters_of(history: History, basic: Basic, space: CandidateSpace, check: Callable[[], None]) -> list[Built]:
    """Exact ones as far as `check` allows. A vertex that is left over gets its candidates."""
    projector, built = Projector(space, check), []
    with suppress(TooCostly):
        if listed := exact_filters(history.bloom, projector, basic.order, basic.tuples):
            return listed
        for one in _witnessed(history, basic, projector):
            built.append(one)
    left = [places[0] for places in basic.tuples[len(built) :] if len(places) == 1]
    return built + candidate_filters(history.bloom, space, basic.order, left)


def _named(graph: Graph, shape: str, labels: Sequence[int]) -> str:
    values = [graph._store.label_values[label] for label in labels]
    return shape + (f"({', '.join(map(label_text, values))})" if set(values) != {None} else "")


def _basic_records(history: History, target: Target, basic: Basic, budget: Budget) -> list[Record]:
    query = basic.constraints()
    request = Request(query, make_plan(target.adjacency, query), max_bytes=MAX_SPACE_BYTES)
    space = target.executor.run(request, target.threads, budget.check).space
    filters = [empty_filter()] if space is None else _filters_of(history, basic, space, budget.share())
    return [Record(encode(basic.pattern), _named(target.graph, basic.shape, basic.labels), filters)]


def _fan_filters(history: History, ends: np.ndarray) -> list[Built]:
    if not len(ends):
        return [empty_filter()]
    projections = {(HUB,): np.unique(ends[:, 0])[:, None], (RIM,): np.unique(ends[:, 1])[:, None], (HUB, RIM): ends}
    return [build_filter(history.bloom, places, tuples, True) for places, tuples in projections.items()]


def _fan_records(history: History, target: Target, narrowest: Fan, budget: Budget) -> list[Record]:
    """The fans with the same labels: at each width that has lost some of the spokes, up to the first that has none."""
    labels, records = (narrowest.hub, narrowest.other_hub, narrowest.rim[0]), []
    spokes = find_spokes(target.graph._store, *labels, FAN_WIDTHS[0], budget.share())
    for joined in False, True:
        kept = float("inf")
        for width in FAN_WIDTHS:
            ends = spokes.ends[spokes.widths[:, int(joined)] >= width]
            if len(ends) < kept * FAN_SHRINKAGE:
                pattern = narrowest._replace(joined=joined, rim=labels[2:] * width).pattern
                name = _named(target.graph, f"{'joined ' * joined}{width}-fan", labels)
                records.append(Record(encode(pattern), name, _fan_filters(history, ends)))
                kept = len(ends)
    return records


def _tasks(graph: Graph) -> list[Basic | Fan]:
    """Those of commoner labels come first, so that a short warm-up does the most good."""
    sizes = np.diff(graph._store.label_starts)
    labels = [label for label in np.argsort(-sizes, kind="stable")[:COMMONEST_LABELS].tolist() if sizes[label]]
    rank = {label: place for place, label in enumerate(labels)}
    triples = product(labels[:FAN_LABELS], repeat=3)
    tasks: list[Basic | Fan] = [*basic_patterns(labels)]
    tasks += [Fan(False, a, b, (rim,) * FAN_WIDTHS[0]) for a, b, rim in triples]
    return sorted(tasks, key=lambda task: max(rank[step.kind.label] for step in task.pattern))


def _is_warm(history: History, pattern: Pattern) -> bool:
    entry = history.catalogue.entries.get(pattern)
    return bool(entry and entry.filters and all(stored.exact for stored in entry.filters.values()))


def _records(history: History, target: Target, task: Basic | Fan, budget: Budget) -> list[Record]:
    try:
        budget.check()
        if isinstance(task, Fan):
            return _fan_records(history, target, task, budget)
        return _basic_records(history, target, task, budget)
    except (OutOfTime, TooCostly, SpaceTooLarge):
        return []


def warm(
    history: History, target: Target, seconds: float = float("inf"), progress: Callable[[int, int], None] | None = None
) -> Warmed:
    """Add the patterns that the history lacks, until the time is up. What is done is kept, also after Ctrl-C.
    `progress` is told how many have been looked at, and of how many."""
    budget, written = Budget(clock() + seconds), clock()
    history.catalogue.read()
    tasks, done = _tasks(target.graph), 0
    unwritten: list[Record] = []
    try:
        for number, task in enumerate(tasks, 1):
            if _is_warm(history, task.pattern):
                done += 1
            elif records := _records(history, target, task, budget):
                unwritten += records
                done += all(built.exact for built in records[0].filters)
            if unwritten and clock() > written + WRITE_EVERY:
                batch, unwritten = unwritten, []
                history.add(batch)
                written = clock()
            if progress:
                progress(number, len(tasks))
    finally:
        if unwritten:
            history.add(unwritten)
    return Warmed(len(tasks), done)
