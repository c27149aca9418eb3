"""A Graph's vertices and edges in the user's terms, for comparing with what was put in."""

from gpusub.graph.bundles import INCOMING, OUTGOING


def vertex_labels(graph):
    store = graph._store
    names = store.vertices[store.positions].tolist()
    starts = store.label_starts.tolist()
    return {names[v]: value for i, value in enumerate(store.label_values) for v in range(starts[i], starts[i + 1])}


def edge_set(graph):
    """Each edge as (ends, label), where the ends are a tuple if it is directed, and otherwise a frozenset."""
    store = graph._store
    names = store.vertices[store.positions].tolist()
    edges = set()
    for v, name in enumerate(names):
        for arc in range(store.offsets[v], store.offsets[v + 1]):
            ends = name, names[store.neighbors[arc]]
            for label, direction in store.arc_bundles.edges(int(store.arc_codes[arc]) if len(store.arc_codes) else 0):
                if direction != INCOMING:
                    edges.add((ends if direction == OUTGOING else frozenset(ends), store.edge_label_values[label]))
        if len(store.loop_codes) and store.loop_codes[v]:
            for label, _ in store.loop_bundles.edges(store.loop_codes[v] - 1):
                edges.add((frozenset([name]), store.edge_label_values[label]))
    return edges
