"""Counting by parts. After each assignment, the unmatched vertices fall into parts that share no edge and no live
candidate. Each is counted alone, or found in the memo, and the counts multiply."""

from gpusub.host.counting.memo import MAX_KEY_WORDS, VALUE, find_entry, keep_key, remember, write_key
from gpusub.host.counting.state import Count, Frame
from gpusub.host.domains import (
    domain_of,
    keep_reachable,
    keep_row,
    narrow_along_implied,
    release_slot,
    start_domains,
    take_slot,
    undo,
)
from gpusub.host.leaves import TOO_HARD, count_distinct, start_leaves
from gpusub.host.numbers import CROWDED, add, multiply
from gpusub.host.parts import join, join_overlapping, part_size, separate, sort_by_part, start_parts
from gpusub.host.untried import drop_twins, keep_task_slots, push_live_copy, take_slot_near
from gpusub.kernels.arena import allocate
from gpusub.kernels.bits import highest_bit
from gpusub.kernels.compiling import compiled
from gpusub.kernels.layouts import NONE
from gpusub.kernels.subroutines import inlined, jitable


@jitable
def _set_up(count: Count) -> None:
    space = count.space
    start_domains(count.domains)
    start_parts(count.parts)
    start_leaves(count.leaves)
    allocate(count.arena, count.frames, space.n + 1)
    for by_vertex in count.vertices, count.part_stops, count.links:
        allocate(count.arena, by_vertex, space.n + 1)
    for u in range(space.n):
        count.vertices[u + 1], count.links[u] = u, space.offsets[u + 1] - space.offsets[u]


@jitable
def _propagate(count: Count, u: int, slot: int) -> bool:
    """Forward checking, then arc consistency: narrow domains are what lets parts come apart."""
    space, domains, entry = count.space, count.domains, count.domains.top
    for arc in range(space.offsets[u], space.offsets[u + 1]):
        w = space.neighbors[arc]
        if domains.slots[w] == NONE:
            count.work += 1
            if keep_row(domains, w, space.row_bases[arc] + slot, 0) and domain_of(domains, w).size == 0:
                return False
    if len(space.implied_offsets):
        count.work += space.implied_offsets[u + 1] - space.implied_offsets[u] >> 1
        if narrow_along_implied(domains, u, slot, 0) != NONE:
            return False
    while entry < domains.top:
        source, size = domains.trail[entry].vertex, domains.trail[entry].size
        if domains.current[source] == entry and size <= count.consistent_size:
            for arc in range(space.offsets[source], space.offsets[source + 1]):
                w = space.neighbors[arc]
                if domains.slots[w] == NONE and (count.bias[2] or count.links[w] > 1):
                    count.work += 1 + (size >> 3)
                    if keep_reachable(domains, source, arc, 0) and domain_of(domains, w).size == 0:
                        return False
        entry += 1
    return True


@jitable
def _group(count: Count, start: int, stop: int) -> None:
    """Sort a run of vertices into parts, each in ascending order."""
    space, parts, vertices = count.space, count.parts, count.vertices
    for index in range(start + 1, stop):
        u, place = vertices[index], index
        while place > start and vertices[place - 1] > u:
            vertices[place] = vertices[place - 1]
            place -= 1
        vertices[place] = u
    separate(parts, vertices, start, stop)
    for index in range(start, stop):
        u = vertices[index]
        for arc in range(space.offsets[u], space.offsets[u + 1] if count.links[u] else 0):
            if space.neighbors[arc] > u and count.domains.slots[space.neighbors[arc]] == NONE:
                join(parts, u, space.neighbors[arc])
    if part_size(parts, vertices[start]) < stop - start:
        join_overlapping(parts, vertices, start, stop)
        sort_by_part(parts, vertices, start, stop)
    count.work += (stop - start) >> 2


@jitable
def _count_at_once(count: Count, start: int, stop: int) -> int:
    """The count of a part without edges, or TOO_HARD."""
    for index in range(start, stop):
        if count.links[count.vertices[index]]:
            return TOO_HARD
    ways = count_distinct(count.leaves, count.vertices, start, stop)
    count.work += count.leaves.work
    count.leaves.work = 0
    count.tally.leaf_count += 1
    return ways


@jitable
def _split(count: Count, frame: Frame) -> None:
    """Find the parts of the rest of a frame, and count the easy ones."""
    start, frame.product, frame.pending, frame.sealed = frame.start + 1, 1, 0, False
    if count.depth < len(count.task.vertices):  # the task's next vertex comes first, whichever part it is in
        count.part_stops[start], frame.pending = frame.stop, 1
        return
    if start < frame.stop:
        _group(count, start, frame.stop)
    while start < frame.stop and frame.product:
        stop = count.part_stops[start] = start + part_size(count.parts, count.vertices[start])
        count.tally.split += stop < frame.stop
        ways = _count_at_once(count, start, stop)
        if ways == TOO_HARD:
            frame.pending += 1
        else:
            frame.product, count.part_stops[start] = multiply(count.heap, frame.product, ways), -stop
        start = stop


@inlined
def _smallest_pending(count: Count, frame: Frame) -> int:
    """The largest goes last, where its progress counts towards the lower bound."""
    start, chosen = frame.start + 1, NONE
    while start < frame.stop:
        stop = count.part_stops[start]
        if stop > 0 and (chosen == NONE or stop - start < count.part_stops[chosen] - chosen):
            chosen = start
        start = stop if stop > 0 else -stop
    return chosen


@jitable
def _choose(count: Count, start: int, stop: int) -> int:
    """The index of the vertex to branch on: few slots, and many edges to cut."""
    space, chosen, least = count.space, start, 1e300
    for index in range(start, stop):
        u = count.vertices[index]
        if count.depth < len(count.task.vertices):
            cost = 0.0 if u == count.task.vertices[count.depth] else 1.0
        else:
            size, links = domain_of(count.domains, u).size, count.links[u]
            gain = 0.0
            for arc in range(space.offsets[u], space.offsets[u + 1] if count.bias[1] else 0):
                w = space.neighbors[arc]
                if count.domains.slots[w] == NONE:
                    gain += (
                        count.bias[3]
                        + count.bias[1] * highest_bit(domain_of(count.domains, w).size)
                        + count.bias[4] * (count.links[w] - 1)
                    ) / 10
            if not count.bias[1]:
                gain = links + 0.0
            cost = 0.0 if size == 1 else size / (gain ** count.bias[0] + 1e-9)
        if cost < least:
            chosen, least = index, cost
    return chosen


@inlined
def _count_links(count: Count, u: int, change: int) -> None:
    for arc in range(count.space.offsets[u], count.space.offsets[u + 1]):
        count.links[count.space.neighbors[arc]] += change


@jitable
def _enter_part(count: Count, parent: Frame) -> None:
    """Take the next pending part's count from the memo, or push a frame for it."""
    start, forced = _smallest_pending(count, parent), count.depth < len(count.task.vertices)
    stop = count.part_stops[start]
    count.part_stops[start] = -stop
    parent.pending -= 1
    key = NONE if forced else write_key(count, start, stop)
    if key != NONE:
        known = find_entry(count, key)
        if known != NONE:
            parent.product = multiply(count.heap, parent.product, count.memo.log[known + VALUE])
            count.tally.memo_hit += 1
            return
        keep_key(count, key)
    index, frame = _choose(count, start, stop), count.frames[count.depth + 1]
    u = count.vertices[index]
    for place in range(index, start, -1):
        count.vertices[place] = count.vertices[place - 1]
    count.vertices[start] = u
    frame.start, frame.stop, frame.vertex, frame.slot = start, stop, u, NONE
    frame.total, frame.entry, frame.partial = 0, key, False
    frame.untried = push_live_copy(count.domains, u)
    if forced:
        keep_task_slots(count.domains, frame.untried, count.task, count.depth)
    _count_links(count, u, -1)
    count.depth += 1


@inlined
def _leave_part(count: Count, frame: Frame) -> None:
    if frame.entry != NONE and not frame.partial:
        remember(count, frame.entry, frame.total)
    _count_links(count, frame.vertex, 1)
    undo(count.domains, frame.untried)
    count.depth -= 1
    parent = count.frames[count.depth]
    parent.product = multiply(count.heap, parent.product, frame.total)
    parent.sealed |= frame.partial


@inlined
def _assign(count: Count, frame: Frame, slot: int) -> bool:
    frame.slot, frame.weight, frame.product = slot, 1, 0
    count.tally.nodes += 1
    if len(count.twins):
        frame.weight += drop_twins(count.domains, frame.untried, count.twins, slot)
        count.tally.twin += frame.weight - 1
    take_slot(count.domains, frame.vertex, slot, 0)
    return _propagate(count, frame.vertex, slot)


@inlined
def _unassign(count: Count, frame: Frame) -> None:
    frame.total = add(count.heap, frame.total, multiply(count.heap, frame.product, frame.weight))
    count.tally.failures += frame.product == 0
    undo(count.domains, frame.untried + 1)
    release_slot(count.domains, frame.vertex)
    frame.slot = NONE


@compiled
def advance(count: Count, budget: int) -> bool:
    """Count for about `budget` nodes' work, or until the memo or the heap is full. Returns whether it is finished."""
    if len(count.frames) == 0:
        _set_up(count)
    splitting, count.work = count.depth == NONE, 0
    if splitting:
        count.depth, count.frames[0].stop, count.frames[0].weight = 0, count.space.n + 1, 1
    while True:
        frame = count.frames[count.depth]
        count.work += 1
        if splitting:
            _split(count, frame)
            splitting = False
        if count.work > budget or count.memo.top + MAX_KEY_WORDS > len(count.memo.log) or count.heap.top > CROWDED:
            return False
        if frame.slot == NONE:
            slot = take_slot_near(count.domains, frame.untried, 0)
            if slot == NONE:
                _leave_part(count, frame)
            else:
                splitting = _assign(count, frame, slot)
        elif frame.product and frame.pending:
            _enter_part(count, frame)
        elif count.depth:
            _unassign(count, frame)
        else:
            return True
