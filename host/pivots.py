"""SubISO's choice of a pivot (4.1)."""

import numpy as np

from gpusub.kernels.layouts import CandidateSpace

SHORTLIST = 3


def _eccentricity(offsets: list[int], neighbors: list[int], start: int) -> int:
    """Within the vertex's component."""
    seen, level, distance = {start}, {start}, 0
    while level := {w for u in level for w in neighbors[offsets[u] : offsets[u + 1]]} - seen:
        seen |= level
        distance += 1
    return distance


def choose_pivot(space: CandidateSpace) -> int:
    """Of the vertices with the fewest candidates, the one with the least candidates times eccentricity."""
    sizes, offsets, neighbors = space.sizes.tolist(), space.offsets.tolist(), space.neighbors.tolist()
    shortlist: list[int] = np.argsort(sizes, kind="stable")[:SHORTLIST].tolist()
    return min(shortlist, key=lambda u: sizes[u] * max(_eccentricity(offsets, neighbors, u), 1))
