from contextlib import closing
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from bench.libraries import LIBRARIES, LibrarySolver
from bench.small_patterns import PATTERNS, igraph_patterns
from bench.workload import PlainGraph


@pytest.mark.parametrize("limit", [5, 1000])
@pytest.mark.parametrize("name", LIBRARIES)
def test_each_library_counts_embeddings_up_to_the_limit(data, answered, name, limit):
    prepare = LIBRARIES[name](data, limit)
    assert [prepare(query)() for query, _ in answered] == [min(len(found), limit) for _, found in answered]


def test_igraph_counts_each_occurrence_of_a_small_pattern_once(data):
    unlabelled = replace(data, labels=np.zeros_like(data.labels))
    for pattern in PATTERNS.values():
        embeddings, automorphisms = (LIBRARIES["NetworkX"](graph, None)(pattern)() for graph in (unlabelled, pattern))
        assert igraph_patterns(unlabelled, None)(pattern)() == embeddings // automorphisms > 0


def test_a_library_that_overruns_is_killed_and_then_answers_the_next_query():
    clique = PlainGraph(np.zeros(30, int), np.array(list(combinations(range(30), 2))))
    with closing(LibrarySolver(LIBRARIES["rustworkx"], clique, None, 1.0)) as solve:
        assert solve(clique).status == "timeout"
        assert solve(PlainGraph(np.zeros(2, int), np.array([(0, 1)]))).embeddings == 30 * 29
