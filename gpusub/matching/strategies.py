"""Each algorithm as a composition of the search's techniques."""

from collections.abc import Callable
from functools import partial

from gpusub.host import state
from gpusub.host.searcher import Listing, Searcher
from gpusub.host.state import Strategy
from gpusub.host.worker import Worker
from gpusub.kernels.layouts import CandidateSpace
from gpusub.matching.algorithms import DAF, Auto, GuP, SubISO
from gpusub.matching.classes import Classes
from gpusub.matching.counting import Race, may_count_by_parts
from gpusub.matching.escalation import Escalator, Ladder
from gpusub.matching.job import Job


def _daf(algorithm: DAF) -> Strategy:
    return Strategy(
        order=state.PATH_SIZE if algorithm.order == "path-size" else state.CANDIDATE_SIZE,
        deferring=state.DEFER_LEAVES if algorithm.leaf_decomposition else state.DEFER_NOTHING,
        dag_ordering=algorithm.dag_ordering,
        backjumping=algorithm.failing_sets,
    )


def _gup(algorithm: GuP, space: CandidateSpace, check: Callable[[], None]) -> Strategy:
    from gpusub.host.reservations import prepare_guards

    strategy = Strategy(
        order=state.FIXED,
        deferring=state.DEFER_LEAVES,
        backjumping=algorithm.backjumping,
        reservation_size=algorithm.reservation_size,
        vertex_guards=algorithm.vertex_nogoods,
        edge_guards=algorithm.edge_nogoods,
        guard_bytes=algorithm.guard_bytes,
    )
    prepare_guards(space, strategy, check)
    return strategy


def _subiso(algorithm: SubISO, space: CandidateSpace) -> Strategy:
    from gpusub.host.pivots import choose_pivot

    return Strategy(
        order=state.BY_REGION,
        deferring=state.DEFER_LEAVES,
        pivot=choose_pivot(space),
        region_calls=algorithm.region_calls,
        lossy=algorithm.lossy,
    )


def workers_for(job: Job, space: CandidateSpace, classes: Classes, listing: Listing | None) -> Callable[[], Worker]:
    """A factory of workers that share what the job's algorithm prepares for a space."""
    algorithm = job.options.algorithm
    if isinstance(algorithm, Auto):
        ladder = Ladder(job, algorithm, space, classes)
        if listing or not may_count_by_parts(job.options):
            return partial(Escalator, ladder, listing)
        return partial(Race, ladder, algorithm.memo_bytes // job.target.threads)
    if isinstance(algorithm, DAF):
        strategy = _daf(algorithm)
    else:
        strategy = _gup(algorithm, space, job.check) if isinstance(algorithm, GuP) else _subiso(algorithm, space)
    classes.constrain(strategy, space.n)
    strategy.probes = job.probes()
    return partial(Searcher, space, strategy, listing)
