"""What a history does for one query: when it is worth consulting, and what may be recorded.

The papers' algorithms always consult and feed it. The default one does so only for a share of the time that the query
has taken, or is about to take, so that a cheap query stays cheap.
"""

import logging
import os
from collections.abc import Callable
from functools import cached_property, partial

from gpusub.history.applying import make_probes, narrow, replan
from gpusub.history.filters import Built, empty_filter
from gpusub.history.history import History
from gpusub.history.learning import learn
from gpusub.history.names import describe
from gpusub.history.patterns import Outline, Pattern, encode
from gpusub.history.placing import Placement
from gpusub.history.selection import Placed, multi_vertex_filters, single_vertex_filters
from gpusub.history.store import Record, StoreError
from gpusub.host.probes import NO_PROBES, Probes
from gpusub.kernels.layouts import CandidateSpace, Plan
from gpusub.matching.algorithms import Auto
from gpusub.matching.job import Advisor, Job, Target
from gpusub.matching.result import Status

MAX_STEPS = 4000  # of placing patterns in one query
STEP_SECONDS = 4e-6  # about what a step costs, with the selection among what it finds
READING_SECONDS = 1e-4  # what it costs, once, to enter a pattern in the catalogue
CANDIDATE_SECONDS = 4e-8  # about what the bulk stage takes for each of `Plan.estimate`
AUTO_SHARE = 0.04  # of a query's time, for consulting, and again for learning
AUTO_CONSULTS_FROM = 0.02  # seconds
AUTO_LEARNS_FROM = 0.25
LISTING_SHARE = 0.5  # of a query's time, in which the papers' algorithms may list its embeddings to learn from them
LISTING_SECONDS = 0.002  # or in this, if it is more


class HistoryAdvisor:
    def __init__(self, history: History, job: Job) -> None:
        self._history, self._job = history, job
        self._thrifty = isinstance(job.options.algorithm, Auto) and not job.explaining
        self._placements: list[Placement] | None = None
        self._narrowed = False
        self._probes = NO_PROBES
        self._probed: list[Placed] = []
        self._selected = False
        self._sizes: dict[int, int] = {}  # how many data vertices each narrowed query vertex permits
        self._plan = job.plan  # of the latest space
        self._whole = False  # whether `_space` is one that may be recorded
        self._space: CandidateSpace | None = None

    @cached_property
    def _outline(self) -> Outline:
        """Made before the constraints are narrowed, so that it is the query as it was asked."""
        return Outline.of_query(self._job.constraints, self._job.target.graph._store.label_starts)

    @cached_property
    def _pattern(self) -> Pattern:
        return self._outline.pattern(self._job.plan.order.tolist())

    def _consult(self, seconds_ahead: float, stage: str) -> list[Placement] | None:
        """The stored patterns in the query, or None if it is too cheap, so far, to look for them."""
        if self._placements is None:
            seconds = self._job.elapsed() + seconds_ahead
            if self._thrifty and seconds < AUTO_CONSULTS_FROM:
                return None
            self._job.charge(stage)
            allowance = seconds * AUTO_SHARE / 2 if self._thrifty else float("inf")
            catalogue = self._history.catalogue
            with self._history.lock:
                self._history.refresh()
                catalogue.read(self._outline.labels, allowance / READING_SECONDS)
                self._placements = catalogue.place(self._outline, int(min(allowance / STEP_SECONDS, MAX_STEPS)))
                if same := self._history.entry(self._pattern):
                    self._placements.append((same, tuple(self._job.plan.order.tolist())))
        return self._placements

    def _report(self, uses: list[tuple[Placed, int]]) -> None:
        store, filters = self._job.query._store, self._job.stats.filters
        names = store.vertices[store.positions].tolist()
        for (entry, stored, vertices), pruned in uses:
            key = f"filter {stored.id} on {', '.join([str(names[u]) for u in vertices])}: {entry.name}"
            filters[key] = filters.get(key, 0) + pruned

    def before_filtering(self, roots: tuple[int, int] | None) -> None:
        job, plan = self._job, self._job.plan
        if self._narrowed:
            return
        share = 1.0 if roots is None else (roots[1] - roots[0]) / (plan.root_last - plan.root_first)
        placements = self._consult(plan.estimate * share * CANDIDATE_SECONDS, "filter")
        if placements is None:
            return
        with self._history.lock:
            chosen = single_vertex_filters(placements)
        uses, self._sizes = narrow(self._history, job.constraints, plan, chosen, job.check)
        self._narrowed = True
        self._report(uses)
        if removed := sum(amount for _, amount in uses):
            job.note_counters({"history_candidate": removed})
        job.charge("history")

    def whole_plan(self) -> Plan:
        if self._sizes:
            self._plan = replan(self._job.target.adjacency, self._job.constraints, self._sizes)
        return self._plan

    def after_filtering(self, roots: tuple[int, int] | None, space: CandidateSpace | None) -> None:
        """A space has every embedding of the pattern unless the query or the range of roots has narrowed it. Symmetry
        is broken only in the search, and filters remove nothing that an embedding uses."""
        if roots is not None:
            self._plan = self._job.plan
        if roots is None and not self._job.restrictions and not self._job.options.induced:
            self._whole, self._space = True, space

    def probes(self) -> Probes:
        if not self._selected and (placements := self._consult(0.0, "search")) is not None:
            with self._history.lock:
                chosen = multi_vertex_filters(placements, self._plan.rank.tolist())
            self._probes, self._probed = make_probes(self._history, chosen, self._job.plan.n)
            self._selected = True
            self._job.charge("history")
        return self._probes

    def finish(self, status: Status, count: int | None) -> None:
        job = self._job
        if self._probed:
            self._report(list(zip(self._probed, self._probes.rejections.tolist(), strict=True)))
        space, self._space, job.advisor = self._space, None, None  # no cycle is left to keep the space alive
        worthwhile = not self._thrifty or job.elapsed() >= AUTO_LEARNS_FROM
        if self._whole and worthwhile and status != "interrupted" and self._history.writable and not job.explaining:
            self._record(None if status == "complete" and count == 0 else space, status == "complete")
            job.charge("history")

    def _filters_of(self, space: CandidateSpace | None, complete: bool) -> list[Built]:
        if space is None:
            return [empty_filter()]
        job = self._job
        seconds = job.elapsed() * AUTO_SHARE if self._thrifty else max(job.elapsed() * LISTING_SHARE, LISTING_SECONDS)
        seconds = min(seconds, job.time_left())
        hopeful = complete and job.stats.seconds.get("search", 0.0) < seconds
        return learn(self._history.bloom, space, job.plan.order.tolist(), seconds if hopeful else 0.0)

    def _record(self, space: CandidateSpace | None, complete: bool) -> None:
        """`space` is None if the query has no embedding."""
        history, pattern = self._history, self._pattern
        with history.lock:
            entry = history.entry(pattern)
            known = dict(entry.filters) if entry else {}
            tried = (pattern, complete) in history.learned
            history.learned.add((pattern, complete))
        if known and (tried or not complete or all(stored.exact for stored in known.values())):
            return
        built = self._filters_of(space, complete)
        built = [new for new in built if new.exact or new.vertices not in known or new.keys < known[new.vertices].keys]
        if built:
            history.offer(
                pattern, Record(encode(pattern), describe(self._job.query._store, self._job.plan.order.tolist()), built)
            )


def advisors(folder: str | os.PathLike[str], target: Target) -> Callable[[Job], Advisor] | None:
    """What `Target.advise` is for the history in a folder."""
    try:
        return partial(HistoryAdvisor, History(folder, target))
    except StoreError as error:
        logging.getLogger("gpusub").warning("%s; going on without a history", error)
        return None
