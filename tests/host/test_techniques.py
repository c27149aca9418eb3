"""Each technique never changes an answer, and does prune."""

import random
from collections import Counter
from functools import cache

import pytest

from gpusub import DAF, Auto, GuP, Matcher, SubISO
from tests.oracle import Case, plain, random_case, rows_of, tangled_case

BARE_GUP = {"reservation_size": 0, "vertex_nogoods": False, "edge_nogoods": False, "backjumping": False}
AUTO_SWITCHES = ["all_different", "arc_consistency", "vertex_nogoods", "twins", "path_counts"]
BARE_AUTO = dict.fromkeys([*AUTO_SWITCHES, "restarts", "split_counting", "partial_spaces"], False)

# An algorithm, and the prunings that it must show.
ALGORITHMS = [
    (DAF(), {"backjump", "leaf_count"}),
    (DAF(order="path-size", dag_ordering=True, passes=None), {"backjump"}),
    (DAF(failing_sets=False, leaf_decomposition=False, passes=1), set()),
    (GuP(), {"reservation_guard", "vertex_guard", "edge_guard", "backjump"}),
    (GuP(guard_bytes=600), {"vertex_guard"}),
    (GuP(**BARE_GUP), set()),
    (GuP(**BARE_GUP | {"reservation_size": 5}), {"reservation_guard"}),
    (GuP(**BARE_GUP | {"vertex_nogoods": True}), {"vertex_guard"}),
    (GuP(**BARE_GUP | {"edge_nogoods": True}), {"edge_guard"}),
    (GuP(**BARE_GUP | {"backjumping": True}), {"backjump"}),
    (SubISO(), {"empty_region"}),
    (SubISO(region_calls=3), {"cut_region", "restart_nogood"}),
    (Auto(), {"restart", "restart_nogood", "all_different", "twin", "split", "memo_hit", "vertex_guard"}),
    (Auto(memo_bytes=0, guard_bytes=0), set()),
    (Auto(**BARE_AUTO), set()),
    (Auto(**BARE_AUTO | {"restarts": True}), {"restart", "restart_nogood"}),
    (Auto(**BARE_AUTO | {"all_different": True}), {"all_different"}),
    (Auto(**BARE_AUTO | {"arc_consistency": True}), {"arc_consistency"}),
    (Auto(**BARE_AUTO | {"vertex_nogoods": True}), {"vertex_guard"}),
    (Auto(**BARE_AUTO | {"twins": True}), {"twin"}),
    (Auto(**BARE_AUTO | {"path_counts": True}), {"path_count", "path_filter"}),
    (Auto(**BARE_AUTO | {"split_counting": True}), {"split"}),
    (Auto(**BARE_AUTO | {"partial_spaces": True}), set()),
]
SWITCHED = {"backjump", "reservation_guard", "vertex_guard", "edge_guard", "all_different", "twin", "path_count"}


@cache
def tangled(seed):
    rng = random.Random(seed)
    while True:
        case = tangled_case(rng, n=28, size=8)
        case.options = {"induced": seed % 5 == 0}
        if len(expected := case.expected()) < 150:
            return case.data.graph(), case.query.graph(), case.options, sorted(expected)


def run_all(algorithm, threads, seeds):
    prunings, most_threads = Counter(), 0
    for seed in seeds:
        data, query, options, expected = tangled(seed)
        matcher = Matcher(data, device="cpu", threads=threads)
        found = matcher.find(query, algorithm=algorithm, **options)
        assert sorted(rows_of(found)) == expected, seed
        counted = matcher.count(query, algorithm=algorithm, **options)
        assert (counted.count, counted.status) == (len(expected), "complete"), seed
        limit = len(expected) * 2 // 3 + 1
        some = rows_of(matcher.find(query, algorithm=algorithm, limit=limit, **options))
        assert len(some) == len(set(some) & set(expected)) == min(limit, len(expected)), seed
        assert matcher.count(query, algorithm=algorithm, limit=limit, **options).count == len(some), seed
        assert matcher.count(query, algorithm=algorithm, limit=len(expected) + 1, **options).count == len(expected)
        prunings += Counter(found.stats.prunings) + Counter(counted.stats.prunings)
        most_threads = max(most_threads, found.stats.threads)
    assert most_threads == threads
    return set(prunings)


@pytest.mark.parametrize(("algorithm", "acting"), ALGORITHMS, ids=range(len(ALGORITHMS)))
def test_techniques_prune_and_keep_every_embedding(impatient, algorithm, acting):
    assert acting <= run_all(algorithm, 1, range(40))


@pytest.mark.parametrize("threads", [2, 4])
@pytest.mark.parametrize("algorithm", [algorithm for algorithm, _ in ALGORITHMS], ids=range(len(ALGORITHMS)))
def test_threads_give_the_same_embeddings(impatient, algorithm, threads):
    run_all(algorithm, threads, range(threads * 8, threads * 8 + 5))


@pytest.mark.parametrize(
    "algorithm", [DAF(failing_sets=False), GuP(**BARE_GUP), SubISO()], ids=["daf", "gup", "subiso"]
)
def test_techniques_that_are_off_do_not_act(algorithm):
    assert not SWITCHED & run_all(algorithm, 1, range(20))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "algorithm", [Auto(), Auto(restarts=False), DAF(), GuP(), SubISO(region_calls=1)], ids=range(5)
)
def test_every_option_survives_slicing_stealing_and_restarts(impatient, algorithm, threads):
    for seed in range(1000, 1040):
        case = random_case(random.Random(seed))
        case.check(Matcher(case.data.graph(), device="cpu", threads=threads), algorithm=algorithm)
    for seed in range(4):
        rng = random.Random(seed)
        base = tangled_case(rng, n=10, size=5)
        base.query.labels = [None] * 5
        options = {"unique": True, "induced": seed % 3 == 0, "within": {0: range(3, 12)} if seed % 2 else None}
        Case(base.data, base.query, options).check(Matcher(base.data.graph(), threads=threads), algorithm=algorithm)


def test_a_lossy_cap_reports_a_budget_and_loses_only_when_it_is_hit():
    statuses = set()
    for seed in range(30):
        data, query, options, expected = tangled(seed)
        result = Matcher(data).find(query, algorithm=SubISO(region_calls=30, lossy=True), **options)
        found = rows_of(result)
        assert len(set(found) & set(expected)) == len(found)
        assert result.status == ("budget" if "cut_region" in result.stats.prunings else "complete")
        assert len(found) == len(expected) or not result.complete
        statuses.add(result.status)
    assert statuses == {"budget", "complete"}


@pytest.mark.parametrize("algorithm", [DAF(), Auto(**BARE_AUTO | {"all_different": True})], ids=["leaves", "matching"])
def test_a_shortage_of_slots_blames_every_vertex_that_competes(algorithm):
    """Three hubs each need one leaf, from a small common pool."""
    query = plain([(0, 1), (1, 2), (0, 3), (1, 4), (2, 5)], "abcxxx")
    for seed in range(60):
        rng = random.Random(seed)
        edges = [(a, b) for a in range(9) for b in range(9) if b // 3 == a // 3 + 1]
        edges += [(hub, 9 + leaf) for hub in range(9) for leaf in rng.sample(range(4), rng.choice([1, 1, 2]))]
        case = Case(plain(edges, "aaabbbcccxxxx"), query)
        case.check(Matcher(case.data.graph()), algorithm=algorithm)
