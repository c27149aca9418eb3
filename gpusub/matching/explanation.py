"""The report of `Matcher.explain`: the plan, and the candidates left after each stage."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from gpusub.kernels.cpu.executor import CpuExecutor
from gpusub.kernels.layouts import NONE, UNRESTRICTED
from gpusub.matching.job import Job, OutOfTime
from gpusub.matching.result import Result
from gpusub.matching.translation import Impossible

MAX_PASSES_SHOWN = 6


@dataclass
class Explanation:
    """Printing it gives the report."""

    order: list[Hashable] = field(default_factory=list)
    """The query's vertices as the DAG orders them, from its root."""
    candidates: dict[str, list[int]] = field(default_factory=dict)
    """For each stage, how many candidates each vertex of `order` has after it. A stage that empties one ends there."""
    filters: dict[str, int] = field(default_factory=dict)
    """As `Stats.filters`, for the search for a first match."""
    notes: list[str] = field(default_factory=list)
    verdict: str = ""
    """Whether the query has a match; if not, what ran out."""

    def __str__(self) -> str:
        lines = []
        if self.order:
            lines.append(f"root: {self.order[0]}\ncandidates after each stage, in the order of the query DAG:")
            columns = [["vertex", *map(str, self.order)]]
            for stage, sizes in self.candidates.items():
                columns.append([stage, *(f"{size:,}" for size in sizes), *["-"] * (len(self.order) - len(sizes))])
            widths = [max(map(len, column)) + 2 for column in columns]
            lines += ["".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
        if self.filters:
            lines.append("filters of the history, after the vertices or assignments that each pruned:")
            lines += [f"{pruned:>12,}  {name}" for name, pruned in self.filters.items()]
        return "\n".join([*lines, *self.notes, self.verdict])


def _permitted_counts(job: Job) -> np.ndarray:
    plan, query = job.plan, job.constraints
    counts = (plan.last - plan.first)[: plan.n]
    for u, base in enumerate(query.allowed_base.tolist()):
        if base != UNRESTRICTED:
            words = query.allowed[base + (plan.first[u] >> 6) : base + (plan.last[u] + 63 >> 6)]
            counts[u] = np.bitwise_count(words.view(np.uint64)).sum()
    return counts


def _consult_history(job: Job, report: Explanation) -> dict[str, np.ndarray]:
    """How many data vertices each query vertex permits: by its label, and after the history's filters if any fit."""
    counts = {"label": _permitted_counts(job)}
    if job.advisor:
        job.advisor.before_filtering(None)
        report.filters = dict(job.stats.filters)
        if report.filters:
            counts["history"] = _permitted_counts(job)
    return counts


def _describe_filters(job: Job, report: Explanation) -> None:
    counts, request = _consult_history(job, report), job.request(None)
    store, order, executor = job.query._store, request.plan.order, CpuExecutor(job.target.adjacency)
    names = store.vertices[store.positions]
    report.order = names[order].tolist()
    report.candidates = {stage: sizes[order].tolist() for stage, sizes in counts.items()}
    for passes in range(min(request.passes, MAX_PASSES_SHOWN) + 1):
        sizes, empty, arc = executor.sizes(request._replace(passes=passes), job.check)
        stage = f"DP pass {passes}" if passes else "degree, NLF"
        report.candidates[stage] = sizes[order][
            : request.plan.rank[empty] + 1 if empty != NONE and passes < 2 else None
        ].tolist()
        if empty != NONE and "history" in counts and not counts["history"][empty]:
            raise Impossible(f"query vertex {names[empty]} ran out: the history's filters reject all that it permits")
        if empty != NONE and arc == NONE:
            raise Impossible(
                f"query vertex {names[empty]} ran out: no data vertex that it permits has its degree, its neighbours' "
                "labels and degrees, and its loops"
            )
        if empty != NONE:
            other = names[store.neighbors[arc]]
            raise Impossible(
                f"query vertex {names[empty]} ran out at the edge {names[empty]} - {other}: "
                f"none of its candidates has such an edge to a candidate of {other}"
            )


def explain(job: Job, first_match: Callable[[], Result]) -> Explanation:
    report, job.explaining = Explanation(), True
    try:
        if job.query.num_vertices:
            job.make_plan()
            _describe_filters(job, report)
        job.stats.filters.clear()
        result = first_match()
        report.filters = result.stats.filters
        if result.status == "interrupted":
            raise KeyboardInterrupt
    except Impossible as reason:
        report.verdict = f"no match: {reason}"
    except OutOfTime:
        report.verdict = "undecided: the time ran out during filtering"
    else:
        nodes = f"{result.stats.nodes:,} search nodes"
        if result.count:
            report.verdict = f"a match exists; the first took {nodes}"
        elif result.complete:
            report.verdict = f"no match: every vertex has candidates, but no choice of distinct ones fits ({nodes})"
        else:
            report.verdict = f"undecided: no match in the first {nodes} ({result.status})"
    return report
