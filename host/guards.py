"""GuP's guards at search time: reservations (3.2), and nogoods on vertices (3.3.2) in search-node encoding (3.5)."""

from gpusub.host.level_sets import add_level, clear_set, copy_set, deepest_level, drop_level
from gpusub.host.state import Search
from gpusub.kernels.arena import allocate, reserve
from gpusub.kernels.bits import highest_bit, larger, scramble, smaller, words_for
from gpusub.kernels.layouts import NONE
from gpusub.kernels.rules import contains, rank_of
from gpusub.kernels.structs import WORD, Int64s
from gpusub.kernels.subroutines import inlined, jitable, outlined

GUARD_WORDS = 4
MANY_VERTEX_GUARDS = 1 << 16


@jitable
def start_guards(search: Search) -> None:
    """Half of the strategy's bytes can go to the table, and half to the fixed deadend masks."""
    space, guards, width, candidates = search.space, search.guards, search.domains.width, search.space.candidates
    wanted = 4 * (candidates + space.row_starts[len(space.row_starts) - 1])
    if not search.strategy.edge_guards:  # few of a large space's candidates are ever tried
        wanted = smaller(4 * candidates, MANY_VERTEX_GUARDS)
    entries = 1 << highest_bit(
        larger(smaller(wanted, search.strategy.guard_bytes // (2 * WORD * (GUARD_WORDS + width))), 1)
    )
    allocate(search.arena, guards.entries, entries)
    reserve(search.arena, guards.masks, entries * width)
    allocate(search.arena, guards.has_edge_guard, words_for(candidates))


@inlined
def _place(search: Search, owner: int, slots: int) -> int:
    return scramble(owner << 40, slots) & (len(search.guards.entries) - 1)


@jitable
def store_guard(search: Search, owner: int, slots: int, mask: Int64s, at: int, depth: int) -> None:
    """Guard a candidate or a candidate edge of the level `depth` with the shallower levels of a mask."""
    place, width = _place(search, owner, slots), search.domains.width
    guard = search.guards.entries[place]
    guard.owner, guard.slots, guard.level = owner, slots, deepest_level(mask, at, depth)
    if guard.level != NONE:
        guard.node = search.levels[guard.level].node
    copy_set(search.guards.masks, place * width, mask, at, width)
    drop_level(search.guards.masks, place * width, depth)


@inlined
def matched_guard(search: Search, owner: int, slots: int) -> int:
    """Where the mask is of a guard that the partial embedding matches, or NONE."""
    place = _place(search, owner, slots)
    guard = search.guards.entries[place]
    if guard.owner != owner or guard.slots != slots or guard.level >= search.depth:
        return NONE
    return (
        place * search.domains.width if guard.level == NONE or search.levels[guard.level].node == guard.node else NONE
    )


@jitable
def learn_vertex_guard(search: Search) -> None:
    """Put the conflict on its last assignment."""
    depth = deepest_level(search.conflict, 0, search.depth + 1)
    if depth != NONE:
        store_guard(search, search.levels[depth].vertex + 1, search.levels[depth].slot, search.conflict, 0, depth)


@inlined
def passes_vertex_guard(search: Search, u: int, slot: int) -> bool:
    at = matched_guard(search, u + 1, slot)
    if at == NONE:
        return True
    copy_set(search.conflict, 0, search.guards.masks, at, search.domains.width)
    add_level(search.conflict, 0, search.depth)
    search.tally.vertex_guard += 1
    return False


@outlined
def passes_reservation(search: Search, u: int, slot: int) -> bool:
    """Whether a slot is still free of those of which u's descendants need one."""
    space, domains, reservations = search.space, search.domains, search.strategy.reservations
    at = rank_of(space.members, space.ranks, space.base[u], slot) * (search.strategy.reservation_size + 1)
    if reservations[at] == NONE:
        return True
    clear_set(search.conflict, 0, domains.width)
    for index in range(at + 1, at + 1 + reservations[at]):
        if not contains(domains.used, 0, reservations[index]):
            return True
        add_level(search.conflict, 0, domains.owners[reservations[index]])
    add_level(search.conflict, 0, search.depth)
    search.tally.reservation_guard += 1
    return False
