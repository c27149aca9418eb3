"""Which bundles of data edges can match which bundles of query edges: directions, edge labels and parallel edges."""

from collections.abc import Sequence

import numpy as np

from gpusub.graph.bundles import DIRECTIONS, UNDIRECTED, Bundles

Choice = Sequence[int] | None  # the data label ids that a query label accepts, or None for all


def acceptance(query: Bundles, data: Bundles, choices: Sequence[Choice], induced: bool) -> np.ndarray:
    """bool[query codes, data codes]. Each query edge needs a data edge that it accepts. If induced, each data edge must
    also be accepted by some query edge."""
    table = np.zeros((query.num_codes, data.num_codes), dtype=bool)
    if not data.num_codes:
        return table
    labels, directions = np.divmod(data.marks, DIRECTIONS)
    starts = data.offsets[:-1]
    for code in range(query.num_codes):
        table[code], explained = True, np.zeros(len(labels), dtype=bool)
        for label, direction in query.edges(code):
            choice = choices[label]
            accepted = np.ones(len(labels), dtype=bool) if choice is None else np.isin(labels, choice)
            if direction != UNDIRECTED:
                accepted &= directions == direction
            table[code] &= np.logical_or.reduceat(accepted, starts)
            explained |= accepted
        if induced:
            table[code] &= np.logical_and.reduceat(explained, starts)
    return table


def loop_acceptance(query: Bundles, data: Bundles, choices: Sequence[Choice], induced: bool) -> np.ndarray:
    """The same by loop codes, where 0 is a vertex without a loop."""
    table = np.zeros((query.num_codes + 1, data.num_codes + 1), dtype=bool)
    table[1:, 1:] = acceptance(query, data, choices, induced)
    table[0, 0], table[0, 1:] = True, not induced
    return table
