"""Candidate spaces for the tests below the public interface."""

import numpy as np

from gpusub.host.worker import slots_of
from gpusub.matching.job import Job, make_target
from gpusub.matching.options import check_options
from gpusub.matching.translation import Impossible


def space_of(data, query, algorithm="auto", threads=1, induced=False):
    options = check_options(None, None, algorithm, induced, False, None, None)
    job = Job(make_target(data, "cpu", threads, None), query, options)
    try:
        job.make_plan()
    except Impossible:
        return None
    return job.filter(None)


def candidate_slots(space, u):
    words = np.arange(space.first[u] >> 6, space.last[u] + 63 >> 6)
    return slots_of(words, space.members[space.base[u] + words])
