import random

import networkx as nx

from gpusub.matching.partition import Partition


def naive_refinement(graph, colors):
    for _ in graph:
        keys = [(colors[u], *sorted(colors[w] for w in graph[u])) for u in graph]
        colors = [keys.index(key) for key in keys]
    return {frozenset(u for u in graph if colors[u] == color) for color in colors}


def test_refinement_gives_the_coarsest_equitable_partition():
    rng = random.Random(0)
    for seed in range(600):
        graph = nx.gnm_random_graph(12, rng.randint(3, 16), seed)
        colors = [rng.randrange(1 + seed % 2) for _ in graph]
        partition = Partition([dict.fromkeys(graph[u], 0) for u in graph], colors, lambda: None)
        list(partition.refine(range(len(partition.cells))))
        assert set(map(frozenset, partition.cells)) == naive_refinement(graph, colors)
