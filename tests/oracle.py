"""Brute force over plain Python descriptions of graphs, written from the definitions alone."""

import itertools
from dataclasses import dataclass, field

import numpy as np

import gpusub
from gpusub.graph.edge_list import EdgeList, encode_labels


@dataclass
class Plain:
    """Vertices 0 to n - 1. An edge is (source, target, label, has_direction). None is no label, or any in a query."""

    labels: list
    edges: list
    directed: bool = False

    @property
    def n(self):
        return len(self.labels)

    def graph(self):
        sources, targets = (np.array([edge[end] for edge in self.edges], dtype=np.int64) for end in (0, 1))
        edge_labels = encode_labels([edge[2] for edge in self.edges])
        undirected = np.array([not edge[3] for edge in self.edges], dtype=bool) if self.directed else None
        labels = encode_labels(self.labels)
        edges = EdgeList(np.arange(self.n), sources, targets, labels, edge_labels, self.directed, undirected)
        return gpusub.Graph._from_edge_list(edges)

    def between(self):
        """For each ordered pair, its edges as (label, direction): 1 forward, -1 backward, 0 neither."""
        table = {}
        for a, b, label, has_direction in self.edges:
            sign = int(has_direction and a != b)
            table.setdefault((a, b), set()).add((label, sign))
            table.setdefault((b, a), set()).add((label, -sign))
        return table


def plain(edges, labels=None, n=None):
    labels = labels or [None] * (n or 1 + max(itertools.chain(*edges), default=-1))
    return Plain(list(labels), [(a, b, None, False) for a, b in edges])


def _accepts(wanted, label):
    return wanted is None or (label in wanted if isinstance(wanted, frozenset) else label == wanted)


def _pair_fits(asked, present, induced):
    def fits(ask, edge):
        return _accepts(ask[0], edge[0]) and ask[1] in (0, edge[1])

    if not all(any(fits(ask, edge) for edge in present) for ask in asked):
        return False
    return not induced or all(any(fits(ask, edge) for ask in asked) for edge in present)


def embeddings(data, query, induced=False, anchors=None, within=None):
    """All of them, as a set of tuples."""
    asked, present = query.between(), data.between()
    domains = [
        [
            v
            for v in range(data.n)
            if _accepts(query.labels[u], data.labels[v])
            and (anchors or {}).get(u, v) == v
            and v in (within or {}).get(u, (v,))
        ]
        for u in range(query.n)
    ]
    partial = [()]
    for u in range(query.n):
        related = [w for w in range(u + 1) if induced or (w, u) in asked]
        partial = [
            image
            for prefix in partial
            for v in domains[u]
            if v not in prefix
            for image in [(*prefix, v)]
            if all(_pair_fits(asked.get((w, u), ()), present.get((image[w], v), ()), induced) for w in related)
        ]
    return set(partial)


def automorphisms(query, anchors=None, within=None):
    asked = query.between()

    def color(u):
        return query.labels[u], u if u in (anchors or {}) else None, frozenset((within or {}).get(u, {-1}))

    return [
        image
        for image in itertools.permutations(range(query.n))
        if all(color(u) == color(image[u]) for u in range(query.n))
        and all(asked.get((image[a], image[b])) == edges for (a, b), edges in asked.items())
    ]


def class_of(embedding, group):
    return min(tuple(embedding[u] for u in image) for image in group)


@dataclass
class Case:
    data: Plain
    query: Plain
    options: dict = field(default_factory=dict)

    def expected(self):
        return embeddings(self.data, self.query, **{k: v for k, v in self.options.items() if k != "unique"})

    def check(self, matcher, **more):
        """Assert that `find` and `count` give the right embeddings, each once."""
        expected, query, options = self.expected(), self.query.graph(), self.options | more
        found = rows_of(matcher.find(query, **options))
        assert set(found) <= expected
        if options.get("unique"):
            group = automorphisms(self.query, options.get("anchors"), options.get("within"))
            found, expected = [class_of(row, group) for row in found], {class_of(row, group) for row in expected}
        assert sorted(found) == sorted(expected)
        counted = matcher.count(query, **options)
        assert (counted.count, counted.status) == (len(expected), "complete")
        if len(expected) > 1:
            limited = matcher.count(query, **options, limit=len(expected) // 2)
            assert (limited.count, limited.status) == (len(expected) // 2, "limit")
            assert matcher.count(query, **options, limit=len(expected) + 1).count == len(expected)
        return len(expected)


def rows_of(result):
    assert len(result.embeddings) == result.count
    return list(map(tuple, result.embeddings.tolist()))


def _random_edges(rng, n, density, labels, directed, loops):
    edges = []
    for a, b in itertools.combinations_with_replacement(range(n), 2):
        if rng.random() < (loops if a == b else density):
            for _ in range(rng.choice([1, 1, 1, 2])):
                edges.append((*rng.sample([a, b], 2), rng.choice(labels), directed))
    return edges


def random_case(rng):
    """A small case that mixes every meaning of a match."""
    directed, loops = rng.random() < 0.4, rng.choice([0, 0, 0.3])
    labels, edge_labels = rng.choice([[None], "ab", "abc"]), rng.choice([[None], [None], "xy"])
    n, size = rng.randint(1, 10), rng.choice([0, 1, 2, 3, 3, 4, 4, 4, 5, 5])
    data_edges = _random_edges(rng, n, rng.uniform(0.3, 0.9), edge_labels, directed, loops)
    data = Plain([rng.choice(labels) for _ in range(n)], data_edges, directed)
    if labels != [None] and rng.random() < 0.5:
        labels = [*labels, None, None, frozenset("ac"), frozenset("ab")]
    if edge_labels != [None] and rng.random() < 0.5:
        edge_labels = [*edge_labels, None, None, frozenset("xy")]
    edges = _random_edges(rng, size, rng.uniform(0.2, 0.8), edge_labels, directed and rng.random() < 0.7, loops / 2)
    edges = [(a, b, label, has_direction and rng.random() < 0.8) for a, b, label, has_direction in edges]
    query = Plain([rng.choice(labels) for _ in range(size)], edges, any(edge[3] for edge in edges))
    options = {"induced": rng.random() < 0.3, "unique": rng.random() < 0.4}
    if size and rng.random() < 0.2:
        options["anchors"] = {rng.randrange(size): rng.randrange(n)}
    elif size and rng.random() < 0.25:
        allowed = rng.sample(range(n), (n + 1) // 2)
        options["within"] = dict.fromkeys(rng.sample(range(size), (size + 1) // 2), allowed)
    return Case(data, query, options)


def tangled_case(rng, n=36, size=8):
    """A sparse graph with few labels and some twins, and a query with cycles: most branches fail, deep in the tree."""
    edges = {tuple(rng.sample(range(n), 2)) for _ in range(int(n * rng.uniform(1.8, 2.6)))}
    labels = [rng.choice("ab") for _ in range(n)]
    for v in rng.sample(range(n), 4):
        edges |= {(len(labels), a + b - v) for a, b in edges if v in (a, b)} | ({(v, len(labels))} if v % 2 else set())
        labels.append(labels[v])
    query_edges = [(rng.randrange(max(u - 3, 0), u), u) for u in range(1, size)]
    query_edges += [tuple(rng.sample(range(size), 2)) for _ in range(rng.randint(0, 3))]
    return Case(plain(sorted(edges), labels), plain(query_edges, [rng.choice("ab") for _ in range(size)]))
