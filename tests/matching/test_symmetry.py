import random
from itertools import combinations, permutations, product
from math import factorial

import igraph
import networkx as nx
import pytest

from gpusub import Graph
from gpusub.matching.symmetry import break_symmetry


def store_of(graph, seed=0):
    ids = dict(zip(graph, random.Random(seed).sample(range(len(graph)), len(graph)), strict=True))
    return Graph.from_edges([(ids[u], ids[w]) for u, w in graph.edges()], num_vertices=len(graph))._store


def shrikhande():
    steps = [(0, 1), (1, 0), (1, 1)]
    return nx.Graph(((i, j), ((i + a) % 4, (j + b) % 4)) for i, j in product(range(4), repeat=2) for a, b in steps)


def rook():
    return nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4))


def reduced_constraints(automorphisms, n):
    predecessor = {}
    for u in range(n):
        predecessor.update({p[u]: u for p in automorphisms if p[u] != u})
        automorphisms = [p for p in automorphisms if p[u] == u]
    return sorted((u, w) for w, u in predecessor.items())


@pytest.mark.parametrize("seed", range(10))
def test_one_embedding_of_each_class_meets_the_constraints(seed):
    rng = random.Random(seed)
    for _ in range(40):
        n, directed = rng.randint(0, 6), rng.random() < 0.4
        kinds = [rng.choice([1, 1, 2]) for _ in range(3)]
        pairs = [*(permutations if directed else combinations)(range(n), 2)]
        density = rng.choice([0.15, 0.5, 0.9])
        edges = {(u, w, rng.randrange(kinds[0])) for u, w in pairs if rng.random() < density}
        edges |= {(u, u, rng.randrange(kinds[0])) for u in range(n) if rng.random() < 0.1}
        labels, colors = ([rng.randrange(k) for _ in range(n)] for k in kinds[1:])
        store = Graph.from_edges([e[:2] for e in edges], labels, [e[2] for e in edges], directed)._store
        names = store.positions.tolist()
        arcs = {(names.index(u), names.index(w), label) for u, w, label in edges}
        arcs |= set() if directed else {(w, u, label) for u, w, label in arcs}
        group = [
            p
            for p in permutations(range(n))
            if all((labels[names[u]], colors[u]) == (labels[names[p[u]]], colors[p[u]]) for u in range(n))
            and all((p[u], p[w], label) in arcs for u, w, label in arcs)
        ]
        symmetry = break_symmetry(store, colors)
        assert symmetry == (len(group), reduced_constraints(group, n))
        image = rng.sample(range(100), n)
        assert sum(all(image[p[a]] < image[p[b]] for a, b in symmetry.less_than) for p in group) == 1


def as_igraph(store):
    rows = [store.neighbors[a:b].tolist() for a, b in zip(store.offsets, store.offsets[1:], strict=False)]
    return igraph.Graph(len(rows), [(u, w) for u, row in enumerate(rows) for w in row if u < w])


REGULAR = {
    "petersen": nx.petersen_graph(),
    "frucht": nx.frucht_graph(),
    "shrikhande": shrikhande(),
    "rook": rook(),
    "triangles and hexagon": nx.disjoint_union_all([nx.cycle_graph(k) for k in (3, 6, 3)]),
    **{f"cubic {seed}": nx.random_regular_graph(3, 10, seed) for seed in range(12)},
}


@pytest.mark.parametrize("name", REGULAR)
def test_regular_graphs_get_the_constraints_of_their_listed_group(name):
    store = store_of(REGULAR[name])
    group = as_igraph(store).get_isomorphisms_vf2()
    assert break_symmetry(store) == (len(group), reduced_constraints(group, len(store.positions)))


def latin_square_graph(rng, k):
    rows = []
    for _ in range(k):
        free = [(c, k + s) for c, s in product(range(k), repeat=2) if all(row[c] != k + s for row in rows)]
        rng.shuffle(free)
        rows.append(nx.bipartite.maximum_matching(nx.Graph(free), range(k)))
    cells = [(r, c, rows[r][c]) for r, c in product(range(k), repeat=2)]
    return nx.Graph((a, b) for a, b in combinations(cells, 2) if any(x == y for x, y in zip(a, b, strict=True)))


@pytest.mark.parametrize("seed", range(12))
def test_group_order_agrees_with_bliss_where_refinement_tells_nothing(seed):
    rng = random.Random(seed)
    parts = [rng.choice([shrikhande, rook])() for _ in range(3)] + [latin_square_graph(rng, 6) for _ in range(2)]
    two_level = nx.disjoint_union_all(
        nx.complement(nx.disjoint_union(*(rng.choice([shrikhande, rook])() for _ in range(2)))) for _ in range(2)
    )
    for graph in nx.disjoint_union_all(parts), two_level:
        store = store_of(graph, seed)
        assert break_symmetry(store).group_order == as_igraph(store).count_automorphisms()


@pytest.mark.parametrize(
    ("graph", "order"),
    [
        pytest.param(nx.star_graph(1000), factorial(1000), id="star"),
        pytest.param(nx.Graph((i, i + 200) for i in range(200)), 2**200 * factorial(200), id="disjoint edges"),
        pytest.param(nx.cycle_graph(1000), 2000, id="cycle"),
        pytest.param(nx.grid_2d_graph(20, 20), 8, id="grid"),
        pytest.param(nx.complete_bipartite_graph(30, 30), 2 * factorial(30) ** 2, id="biclique"),
        pytest.param(nx.hypercube_graph(7), 2**7 * factorial(7), id="hypercube"),
        pytest.param(nx.balanced_tree(2, 9), 2**511, id="binary tree"),
    ],
)
def test_huge_groups_are_counted_without_listing(graph, order):
    assert break_symmetry(store_of(graph)).group_order == order


def test_check_can_end_the_work():
    def check():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        break_symmetry(store_of(nx.cycle_graph(5)), check=check)
