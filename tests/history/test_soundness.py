"""Whatever a history has seen, it changes no answer."""

import random

import pytest

import gpusub
from gpusub.history import advisor, history
from gpusub.matching import job, run
from tests.history.histories import clustered, ring, rows_in, warmed
from tests.oracle import Case, Plain, rows_of

ALGORITHMS = [
    "auto",
    "daf",
    "gup",
    "subiso",
    gpusub.Auto(restarts=False),
    gpusub.DAF(order="path-size", dag_ordering=True),
]


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Treat the smallest query as a costly one, and filter it in ranges of roots if it has a limit."""
    for name in "AUTO_CONSULTS_FROM", "AUTO_LEARNS_FROM":
        monkeypatch.setattr(advisor, name, 0.0)
    monkeypatch.setattr(advisor, "AUTO_SHARE", 1000.0)
    monkeypatch.setattr(advisor, "LISTING_SECONDS", 100.0)
    monkeypatch.setattr(history, "WRITE_EVERY", 0.0)
    monkeypatch.setattr(run, "TRIAL_CANDIDATES", 0)
    monkeypatch.setattr(run, "TRIAL_GROWTH", 2)


def walk(rng, data, size):
    """A connected subgraph of the data."""
    vertices = [rng.choice(data.edges)[0]]
    for _ in range(size - 1):
        reached = [b for edge in data.edges for a, b in (edge[:2], edge[1::-1]) if a in vertices and b not in vertices]
        vertices += rng.sample(reached, min(len(reached), 1))
    inside = [edge for edge in data.edges if {*edge[:2]} <= {*vertices}]
    edges = [(vertices.index(a), vertices.index(b), *rest) for a, b, *rest in inside]
    return Plain([data.labels[v] for v in vertices], edges, data.directed)


def relative(rng, query):
    """A query that asks for a little less, or a little else: the ones that a careless history would confuse."""

    def label(own, others):
        return own if own is None or rng.random() < 0.8 else rng.choice([None, frozenset(others), *others])

    size = query.n - (query.n > 1 and rng.random() < 0.3)
    edges = [
        (*((a, b) if rng.random() < 0.9 else (b, a)), label(own, "xy"), directed and rng.random() < 0.8)
        for a, b, own, directed in query.edges
        if max(a, b) < size and rng.random() < 0.9
    ]
    return Plain([label(own, rng.choice(["ab", "ac"])) for own in query.labels[:size]], edges, any(e[3] for e in edges))


def random_options(rng, data, query):
    options = {"induced": rng.random() < 0.2, "unique": rng.random() < 0.2}
    if rng.random() < 0.15:
        options["anchors"] = {rng.randrange(query.n): rng.choice(data.edges)[0]}
    elif rng.random() < 0.2:
        options["within"] = {rng.randrange(query.n): rng.sample(range(data.n), data.n // 2)}
    return options


@pytest.mark.parametrize("seed", range(12))
def test_a_random_sequence_of_queries_gets_the_answers_of_brute_force(folder, seed, monkeypatch):
    rng = random.Random(seed)
    labels, edge_labels = [[None], "aab", "aaabc"][seed % 3], [[None], "xxy"][seed // 2 % 2]
    data = clustered(rng, 15, labels, edge_labels, directed=seed % 2 == 1)
    graph, pruned = data.graph(), 0
    if seed >= 6:
        warmed(folder, graph)
    matchers = [gpusub.Matcher(graph, "cpu", threads, folder) for threads in (1, 2)]
    families = [walk(rng, data, size) for size in (3, 4, 5, 5)]
    for _ in range(30):
        query, matcher, algorithm = rng.choice(families), rng.choice(matchers), rng.choice(ALGORITHMS)
        query = query if rng.random() < 0.3 else relative(rng, query)
        if len({frozenset(edge[:2]) for edge in query.edges if edge[0] != edge[1]}) < min(query.n - 1, 2 * query.n - 5):
            continue  # too many embeddings for brute force
        case = Case(data, query, random_options(rng, data, query))
        cut = rng.choice([{"limit": 1}, {"limit": 3}, {"timeout": 0}, {"timeout": 2e-4}, {}])
        with monkeypatch.context() as patch:
            if rng.random() < 0.15:
                patch.setattr(job, "MAX_SPACE_BYTES", 100)
            first = matcher.find(query.graph(), **case.options, **cut, algorithm=algorithm)
        assert set(rows_of(first)) <= case.expected()
        case.check(matcher, algorithm=algorithm)
        pruned += sum(first.stats.filters.values())
    assert pruned


@pytest.mark.parametrize("seed", range(4))
def test_probes_deep_in_a_search_lose_no_embedding(folder, seed):
    rng = random.Random(seed)
    data = clustered(rng, 26, [[None], "aaab"][seed % 2])
    graph, rejected = data.graph(), 0
    warmed(folder, graph)
    plain, helped = gpusub.Matcher(graph, "cpu"), gpusub.Matcher(graph, "cpu", history=folder)
    for _ in range(12):
        query = walk(rng, data, rng.randint(6, 10)).graph()
        expected = plain.count(query).count
        for algorithm in rng.sample(ALGORITHMS, len(ALGORITHMS)):
            result = helped.count(query, algorithm=algorithm)
            assert result.count == expected
            rejected += result.stats.prunings.get("history_probe", 0)
    assert rejected


@pytest.mark.parametrize("options", [{"induced": True}, {"anchors": {0: 3}}, {"within": {0: [0, 1, 4]}}])
def test_a_narrowed_query_records_nothing(folder, options):
    query = gpusub.Graph.from_edges([(0, 1), (1, 2)])
    assert gpusub.Matcher(ring(), history=folder).count(query, algorithm="daf", **options).count
    assert not rows_in(folder)


def test_a_query_that_is_answered_from_a_few_roots_records_nothing(folder):
    assert gpusub.Matcher(ring(), history=folder).count("path:3", limit=1).count == 1
    assert not rows_in(folder)


def test_a_limited_query_records_its_candidates_and_a_unique_one_every_embedding(folder):
    matcher = gpusub.Matcher(ring(), history=folder)
    matcher.count("triangle", limit=1, algorithm="daf")
    assert [(row.keys, row.exact) for row in rows_in(folder)] == [(9, False)] * 3
    matcher.count("triangle", unique=True, algorithm="daf")
    found = {row.vertices: row.keys for row in rows_in(folder) if row.exact}
    assert found == {"0": 3, "1": 3, "2": 3, "0,1": 6, "0,1,2": 6}


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ("(a)-->(b)-->(c)-->(a)", "(a)-->(b)-->(c)<--(a)", 1),
        ("(a)-->(b)-->(c)-->(a)", "(a)--(b)--(c)--(a)", 12),
        ("(a)-[:x]-(b)--(c)--(a)", "(a)-[:y]-(b)--(c)--(a)", 6),
        ("(a)--(a)--(b)--(c)--(a)", "(a)--(b)--(c)--(a)", 12),
        ("(a:p)--(b)--(c)--(a)", "(a:p|q)--(b)--(c)--(a)", 12),
        ("(a:p|r)--(b)--(c)--(a)", "(a:p|q)--(b)--(c)--(a)", 12),
    ],
)
def test_a_filter_is_not_used_for_other_directions_labels_or_loops(folder, first, second, count):
    edges = [(0, 1), (1, 2), (2, 0), (0, 0), (3, 4), (4, 5), (3, 5), (6, 6)]
    graph = gpusub.Graph.from_edges(edges, list("pppqqqr"), list("xxxxyyyy"), directed=True)
    matcher = gpusub.Matcher(graph, history=folder)
    matcher.count(first, algorithm="daf")
    assert rows_in(folder)
    assert matcher.count(second, algorithm="daf").count == count
