"""One assignment of a count by parts: which vertex to branch on, what follows from it, and why it fails."""

from gpusub.host.all_different import keep_matched
from gpusub.host.counting.state import Count
from gpusub.host.domains import domain_of, explain, keep_reachable, keep_row, narrow_along_implied
from gpusub.host.level_sets import clear_set
from gpusub.kernels.bits import highest_bit
from gpusub.kernels.layouts import NONE
from gpusub.kernels.structs import Int64s
from gpusub.kernels.subroutines import inlined, jitable, outlined

CONSISTENT_SIZE = 16  # a domain of at most this size passes its changes on to its neighbours


@jitable
def choose_index(count: Count, start: int, stop: int) -> int:
    """Where in a part the vertex to branch on is: it has few slots, and many edges to cut. An edge is worth more if it
    leads to a large domain or to further edges."""
    space, domains, chosen, least = count.space, count.domains, start, 1e300
    for index in range(start, stop):
        u = count.vertices[index]
        size, worth = domain_of(domains, u).size, 0.01
        for arc in range(space.offsets[u], space.offsets[u + 1]):
            w = space.neighbors[arc]
            if domains.slots[w] == NONE:
                worth += 2 + highest_bit(domain_of(domains, w).size) + 3 * count.links[w]
        cost = 0.0 if size == 1 else size / (worth * worth * worth)
        if cost < least:
            chosen, least = index, cost
    count.work += (stop - start) >> 2
    return chosen


@outlined
def blame_vertices(count: Count, vertices: Int64s, start: int, stop: int) -> None:
    """Set the conflict to what has narrowed some vertices that cannot all be assigned."""
    clear_set(count.conflict, 0, count.domains.width)
    for index in range(start, stop):
        explain(count.domains, vertices[index], count.conflict, 0)


@inlined
def _emptied_neighbor(count: Count, u: int, slot: int) -> int:
    space, domains = count.space, count.domains
    for arc in range(space.offsets[u], space.offsets[u + 1]):
        w = space.neighbors[arc]
        if domains.slots[w] == NONE:
            count.work += 1
            if keep_row(domains, w, space.row_bases[arc] + slot, count.depth) and domain_of(domains, w).size == 0:
                return w
    if len(space.implied_offsets) == 0:
        return NONE
    count.work += space.implied_offsets[u + 1] - space.implied_offsets[u] >> 1
    return narrow_along_implied(domains, u, slot, count.depth)


@inlined
def _emptied_by_consistency(count: Count, entry: int) -> int:
    """Narrow domains are what lets parts come apart. A vertex with one edge left passes nothing on, and is spared."""
    space, domains = count.space, count.domains
    while entry < domains.top:
        u, size = domains.trail[entry].vertex, domains.trail[entry].size
        if domains.current[u] == entry and size <= CONSISTENT_SIZE:
            for arc in range(space.offsets[u], space.offsets[u + 1]):
                w = space.neighbors[arc]
                if domains.slots[w] == NONE and count.links[w] > 1:
                    count.work += 1 + (size >> 3)
                    if keep_reachable(domains, u, arc, count.depth) and domain_of(domains, w).size == 0:
                        return w
        entry += 1
    return NONE


@jitable
def propagate(count: Count, u: int, slot: int) -> bool:
    """Forward checking, arc consistency and all-different. On failure, sets the conflict."""
    mark, matching = count.domains.top, count.matching
    emptied = _emptied_neighbor(count, u, slot)
    if emptied == NONE:
        emptied = _emptied_by_consistency(count, mark)
    if emptied != NONE:
        matching.reached[0], matching.num_reached = emptied, 1  # a Hall set of its own
    elif keep_matched(matching, u, slot, mark):
        return True
    blame_vertices(count, matching.reached, 0, matching.num_reached)
    return False
