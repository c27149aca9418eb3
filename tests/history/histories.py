"""Graphs and histories for the tests."""

from contextlib import closing

import gpusub
from gpusub.history.history import History
from gpusub.history.store import Store
from gpusub.history.warming import warm
from gpusub.matching.job import make_target
from tests.oracle import Plain

# The triangle 0, 1, 2, and a 6-cycle from 3 on: all have degree 2, so DP tells none of them apart.
RING = [(0, 1), (1, 2), (2, 0), *((3 + i, 3 + (i + 1) % 6) for i in range(6))]


def ring():
    return gpusub.Graph.from_edges(RING)


def warmed(folder, graph, **options):
    target = make_target(graph, "cpu", 1, None)
    history = History(folder, target)
    return history, warm(history, target, **options)


def rows_in(folder):
    with closing(Store(folder)) as store:
        return store.rows()


def clustered(rng, n, labels, edge_labels=(None,), directed=False):
    """A sparse graph with a few fans, triangles and loops, so that most vertices lie in none."""
    pairs = [rng.sample(range(n), 2) for _ in range(int(1.3 * n))] + [[v, v] for v in rng.sample(range(n), 2)]
    for _ in range(3):
        a, b, *rim = rng.sample(range(n), rng.randint(4, 8))
        pairs += [(hub, v) for hub in (a, b) for v in rim] + [(a, b)] * rng.randint(0, 1)
    edges = [(*rng.sample(pair, 2), rng.choice(edge_labels), directed) for pair in pairs]
    return Plain([rng.choice(labels) for _ in range(n)], edges, directed)
