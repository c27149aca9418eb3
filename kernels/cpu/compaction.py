"""From refined sets to a candidate space, on the CPU: slots, candidate edges and DAF's weight array."""

from gpusub.kernels.arena import Arena, allocate, reserve
from gpusub.kernels.bits import bit, lowest_bit, popcount, smaller, words_for
from gpusub.kernels.layouts import Adjacency, CandidateSpace, Constraints, Plan
from gpusub.kernels.rules import (
    MAX_WEIGHT,
    accepts_arc,
    block_weight,
    contains,
    continues_paths,
    rank_of,
    run_start,
)
from gpusub.kernels.structs import Int64s, Struct
from gpusub.kernels.subroutines import inlined, jitable


class Compaction(Struct):
    data: Adjacency
    query: Constraints
    plan: Plan
    arena: Arena
    space: CandidateSpace
    words: Int64s  # the sets
    slot_ranks: Int64s  # by data word, and one more: how many slots lie before it
    row_bases: Int64s  # [relations]
    relation: int  # whose rows are being written
    row: int  # the next row
    blocks: int  # written so far


@jitable
def _unite(state: Compaction, target: int, source: int) -> None:
    plan = state.plan
    target_base, source_base = plan.base[target], plan.base[source]
    for word in range(plan.first[source] >> 6, words_for(plan.last[source])):
        state.words[target_base + word] |= state.words[source_base + word]


@jitable
def _number_slots(state: Compaction) -> None:
    plan, query, space = state.plan, state.query, state.space
    for u in range(plan.n):
        _unite(state, plan.universe, u)
        for arc in range(query.offsets[u], query.offsets[u + 1]):
            if arc == query.offsets[u] or plan.arc_relations[arc] != plan.arc_relations[arc - 1]:
                _unite(state, plan.n + plan.arc_relations[arc], u)
    if query.induced:
        _unite(state, plan.universe - 1, plan.universe)
    first, stop, base = plan.first[plan.universe] >> 6, words_for(plan.last[plan.universe]), plan.base[plan.universe]
    allocate(state.arena, state.slot_ranks, stop + 1)
    for word in range(first, stop):
        state.slot_ranks[word + 1] = state.slot_ranks[word] + popcount(state.words[base + word])
    allocate(space.arena, space.vertices, state.slot_ranks[stop])
    slot = 0
    for word in range(first, stop):
        mask = state.words[base + word]
        while mask:
            space.vertices[slot] = word << 6 | lowest_bit(mask)
            mask &= mask - 1
            slot += 1


@inlined
def _slot_of(state: Compaction, v: int) -> int:
    """How many slots lie before a vertex in the universe's range."""
    word = v >> 6
    return state.slot_ranks[word] + popcount(state.words[state.plan.base[state.plan.universe] + word] & (bit(v) - 1))


@jitable
def _slot_bound(state: Compaction, v: int) -> int:
    return len(state.space.vertices) if v == state.plan.last[state.plan.universe] else _slot_of(state, v)


@jitable
def _copy_members(state: Compaction) -> None:
    plan, space, num_words = state.plan, state.space, 0
    for by_vertex in space.sizes, space.first, space.last, space.base:
        allocate(space.arena, by_vertex, plan.n)
    for u in range(plan.n):
        space.first[u], space.last[u] = _slot_bound(state, plan.first[u]), _slot_bound(state, plan.last[u])
        space.base[u] = num_words - (space.first[u] >> 6)
        num_words += words_for(space.last[u]) - (space.first[u] >> 6)
    allocate(space.arena, space.members, num_words)
    allocate(space.arena, space.ranks, num_words)
    for u in range(plan.n):
        for word in range(plan.first[u] >> 6, words_for(plan.last[u])):
            mask = state.words[plan.base[u] + word]
            space.sizes[u] += popcount(mask)
            space.candidates += popcount(mask)
            while mask:
                slot = _slot_of(state, word << 6 | lowest_bit(mask))
                mask &= mask - 1
                space.members[space.base[u] + (slot >> 6)] |= bit(slot)
    for word in range(1, num_words):
        space.ranks[word] = space.ranks[word - 1] + popcount(space.members[word - 1])


@jitable
def start_compaction(state: Compaction) -> None:
    """Everything of the space but its rows and weights. A relation has a row for each slot in its sources' range."""
    plan, query, space, rows = state.plan, state.query, state.space, 0
    space.n, space.induced, space.offsets, space.neighbors = plan.n, query.induced, query.offsets, query.neighbors
    _number_slots(state)
    _copy_members(state)
    allocate(space.arena, space.rank, plan.n)
    for u in range(plan.n):
        space.rank[u] = plan.rank[u]
    allocate(state.arena, state.row_bases, plan.num_relations)
    for relation in range(plan.num_relations):
        state.row_bases[relation] = rows - _slot_bound(state, plan.first[plan.n + relation])
        rows = state.row_bases[relation] + _slot_bound(state, plan.last[plan.n + relation])
    allocate(space.arena, space.row_starts, rows + 1)
    allocate(space.arena, space.row_bases, len(query.neighbors))
    for arc in range(len(query.neighbors)):
        space.row_bases[arc] = state.row_bases[plan.arc_relations[arc]]
    if query.induced:
        space.adjacency_base = state.row_bases[plan.num_relations - 1]


@inlined
def _write_row(state: Compaction, v: int) -> int:
    """Append the blocks of v's neighbours among the relation's targets. Returns the work done."""
    data, plan, space = state.data, state.plan, state.space
    targets, kind = plan.relation_targets[state.relation], plan.relation_kinds[state.relation]
    arc = start = run_start(data, v, plan.first[targets])
    stop, last, base = data.offsets[v + 1], plan.last[targets], plan.base[targets]
    reserve(space.arena, space.block_words, state.blocks + stop - start)
    reserve(space.arena, space.block_masks, state.blocks + stop - start)
    block, word, mask = state.blocks - 1, -1, 0
    while arc < stop and data.neighbors[arc] < last:
        neighbor = data.neighbors[arc]
        if contains(state.words, base, neighbor) and accepts_arc(data, state.query, kind, arc):
            slot = _slot_of(state, neighbor)
            same = slot >> 6 == word
            block, word, mask = block + (not same), slot >> 6, mask * same | bit(slot)
            space.block_words[block], space.block_masks[block] = word, mask
        arc += 1
    state.blocks = block + 1
    return arc - start + 8


@jitable
def write_rows(state: Compaction, budget: int) -> int:
    """Go on until all rows are written or the budget is spent. What is left of that is positive only in the first
    case."""
    plan, space = state.plan, state.space
    while state.relation < plan.num_relations:
        sources, row_base = plan.n + state.relation, state.row_bases[state.relation]
        for row in range(state.row, row_base + _slot_bound(state, plan.last[sources])):
            v = space.vertices[row - row_base]
            if contains(state.words, plan.base[sources], v):
                budget -= _write_row(state, v)
            state.row = row + 1
            space.row_starts[row + 1] = state.blocks
            if budget <= 0:
                return budget
        state.relation += 1
    return budget


@jitable
def weigh_vertex(space: CandidateSpace, u: int) -> None:
    """The weights of u's candidates, given those of its children (DAF, 5.2)."""
    first, base, weighed = space.first[u], space.base[u], False
    start = space.ranks[base + (first >> 6)]
    for number in range(start, start + space.sizes[u]):
        space.weights[number] = 1
    for arc in range(space.offsets[u], space.offsets[u + 1]):
        w = space.neighbors[arc]
        if not continues_paths(space, u, w):
            continue
        for slot in range(first, space.last[u]):
            if contains(space.members, base, slot):
                row, paths = space.row_bases[arc] + slot, 0
                for block in range(space.row_starts[row], space.row_starts[row + 1]):
                    paths += block_weight(space, w, space.block_words[block], space.block_masks[block])
                number = rank_of(space.members, space.ranks, base, slot)
                space.weights[number] = smaller(paths, space.weights[number] if weighed else MAX_WEIGHT)
        weighed = True
