"""What GuP prepares before its search: a fixed order, the 2-core, and reservation guards (3.2.2)."""

from collections.abc import Callable

import numpy as np

from gpusub.host.state import Strategy
from gpusub.kernels.arena import Arena, allocate
from gpusub.kernels.bits import bit, bits_below, lowest_bit, popcount, smaller
from gpusub.kernels.compiling import compiled
from gpusub.kernels.layouts import NONE, CandidateSpace
from gpusub.kernels.rules import contains, rank_of
from gpusub.kernels.structs import Int64s, Struct
from gpusub.kernels.subroutines import inlined, jitable

MAX_RESERVATION_SIZE = 8


class Preparation(Struct):
    arena: Arena
    space: CandidateSpace
    strategy: Strategy
    order: Int64s  # [n]
    links: Int64s  # [n]: neighbours that are ordered already, or that remain in the core
    takers: Int64s  # [slots]: the positions in the order that have the slot as a candidate; bit 63 for all from 63 on
    cover: Int64s  # the reservation being built
    size: int


@jitable
def _find_core(state: Preparation) -> None:
    space, in_core = state.space, state.strategy.in_core
    for u in range(space.n):
        in_core[u], state.links[u] = 1, space.offsets[u + 1] - space.offsets[u]
    for start in range(space.n):
        u = start
        while u != NONE and in_core[u] and state.links[u] < 2:
            in_core[u], peeled, u = 0, u, NONE
            for arc in range(space.offsets[peeled], space.offsets[peeled + 1]):
                if in_core[space.neighbors[arc]]:
                    u = space.neighbors[arc]
                    state.links[u] -= 1


@jitable
def _set_order(state: Preparation) -> None:
    """Connected, the core first and leaves last; then by most ordered neighbours, then by candidates per neighbour."""
    space, strategy = state.space, state.strategy
    for u in range(space.n):
        strategy.priorities[u], state.links[u] = NONE, 0
    for position in range(space.n):
        chosen, best = NONE, 0.0
        for u in range(space.n):
            degree = space.offsets[u + 1] - space.offsets[u]
            tier = 4 * (degree > 1) + 2 * (state.links[u] > 0) + strategy.in_core[u]
            score = tier * 1e5 + state.links[u] + degree / (space.sizes[u] + degree)
            if strategy.priorities[u] == NONE and (chosen == NONE or score > best):
                chosen, best = u, score
        strategy.priorities[chosen], state.order[position] = position, chosen
        for arc in range(space.offsets[chosen], space.offsets[chosen + 1]):
            state.links[space.neighbors[arc]] += 1
        for slot in range(space.first[chosen], space.last[chosen]):
            if contains(space.members, space.base[chosen], slot):
                state.takers[slot] |= bit(smaller(position, 63))


@jitable
def _is_matchable(state: Preparation, position: int) -> bool:
    """Lemma 3.7: whether the earlier vertices can take all of the cover at once."""
    earlier = bits_below(position) if position < 64 else -1
    for subset in range(1, 1 << state.size):
        takers = 0
        for index in range(state.size):
            if subset & bit(index):
                takers |= state.takers[state.cover[index]] & earlier
        if takers >= 0 and popcount(takers) < popcount(subset):
            return False
    return True


@jitable
def _add(state: Preparation, slot: int) -> None:
    for index in range(state.size):
        if state.cover[index] == slot:
            return
    state.cover[state.size] = slot
    state.size += 1


@inlined
def _guard_at(state: Preparation, u: int, slot: int) -> int:
    space = state.space
    return rank_of(space.members, space.ranks, space.base[u], slot) * (state.strategy.reservation_size + 1)


@jitable
def _cover(state: Preparation, position: int, own: int, w: int, slot: int) -> bool:
    """Definition 3.9 for one neighbour: add its slot, or its reservation without `own`, whichever adds less."""
    reservations, at, before = state.strategy.reservations, _guard_at(state, w, slot), state.size
    _add(state, slot)
    if state.size == before:
        return True
    by_slot = state.size <= state.strategy.reservation_size and _is_matchable(state, position)
    if reservations[at] == NONE:
        return by_slot
    state.size = before
    for index in range(at + 1, at + 1 + reservations[at]):
        if reservations[index] != own:
            _add(state, reservations[index])
    most = before + 1 if by_slot else state.strategy.reservation_size
    if state.size <= most and _is_matchable(state, position):
        return True
    state.size = before
    _add(state, slot)
    return by_slot


@jitable
def _cover_row(state: Preparation, position: int, own: int, arc: int) -> bool:
    space, state.size = state.space, 0
    w, row = space.neighbors[arc], space.row_bases[arc] + own
    for block in range(space.row_starts[row], space.row_starts[row + 1]):
        mask = space.block_masks[block] & space.members[space.base[w] + space.block_words[block]]
        while mask:
            if not _cover(state, position, own, w, space.block_words[block] << 6 | lowest_bit(mask)):
                return False
            mask &= mask - 1
    return True


@jitable
def _reserve(state: Preparation, position: int, slot: int) -> None:
    space, strategy, u = state.space, state.strategy, state.order[position]
    at = _guard_at(state, u, slot)
    strategy.reservations[at] = NONE
    for arc in range(space.offsets[u], space.offsets[u + 1]):
        covered = strategy.priorities[space.neighbors[arc]] > position and _cover_row(state, position, slot, arc)
        if covered and (strategy.reservations[at] == NONE or state.size < strategy.reservations[at]):
            strategy.reservations[at] = state.size
            for index in range(state.size):
                strategy.reservations[at + 1 + index] = state.cover[index]


@compiled
def _prepare(state: Preparation, position: int) -> None:
    """With the position n, the order; with an earlier one, the guards of the vertex there."""
    space = state.space
    if position == space.n:
        allocate(state.arena, state.order, space.n)
        allocate(state.arena, state.links, space.n)
        allocate(state.arena, state.takers, len(space.vertices))
        allocate(state.arena, state.cover, 2 * MAX_RESERVATION_SIZE + 1)
        _find_core(state)
        _set_order(state)
        return
    u = state.order[position]
    for slot in range(space.first[u], space.last[u]):
        if contains(space.members, space.base[u], slot):
            _reserve(state, position, slot)


def prepare_guards(space: CandidateSpace, strategy: Strategy, check: Callable[[], None]) -> None:
    """Fill in a strategy's order, core and reservations. These get at most `guard_bytes`, by holding fewer slots."""
    candidates = space.candidates
    strategy.reservation_size = size = max(
        min(strategy.reservation_size, strategy.guard_bytes // (4 * candidates) - 1), 0
    )
    strategy.priorities, strategy.in_core = np.empty((2, space.n), np.int64)
    strategy.reservations = np.empty(candidates * (size + 1) if size else 0, np.int32)
    state = Preparation(arena=Arena(), space=space, strategy=strategy)
    for position in range(space.n, -1 if size else space.n - 1, -1):
        _prepare(state, position)
        check()
