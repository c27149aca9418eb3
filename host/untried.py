"""The slots that a level has yet to try: a trail entry that is no vertex's domain, and whose blocks may be empty."""

from gpusub.host.domains import Domains, begin_domain, domain_of, find_block, live_mask, push_entry, put_block
from gpusub.kernels.bits import bit, highest_bit, lowest_bit
from gpusub.kernels.layouts import NONE
from gpusub.kernels.structs import Int32s, Int64s, Struct
from gpusub.kernels.subroutines import inlined, outlined


class Task(Struct):
    """Part of the search tree: level i assigns vertices[i], to one of slots[offsets[i]:offsets[i + 1]]."""

    vertices: Int64s
    offsets: Int64s
    slots: Int64s


@inlined
def push_live_copy(domains: Domains, u: int) -> int:
    """Returns the new entry."""
    at = start = begin_domain(domains, u)
    for block in range(domain_of(domains, u).start, domain_of(domains, u).stop):
        at = put_block(domains, at, domains.words[block], live_mask(domains, block))
    push_entry(domains, u, start, at)
    return domains.top - 1


@outlined
def keep_task_slots(domains: Domains, entry: int, task: Task, level: int) -> None:
    for index in range(task.offsets[level], task.offsets[level + 1]):
        domains.gathered[task.slots[index] >> 6] |= bit(task.slots[index])
    for block in range(domains.trail[entry].start, domains.trail[entry].stop):
        domains.masks[block] &= domains.gathered[domains.words[block]]
    for index in range(task.offsets[level], task.offsets[level + 1]):
        domains.gathered[task.slots[index] >> 6] = 0


@inlined
def take_slot_near(domains: Domains, entry: int, draw: int) -> int:
    """Remove and return a slot, or NONE: the first if `draw` is 0, and else one chosen by that positive number."""
    untried = domains.trail[entry]
    while untried.start < untried.stop and domains.masks[untried.start] == 0:
        untried.start += 1
    if untried.start == untried.stop:
        return NONE
    block, choices = untried.start, domains.masks[untried.start]
    if draw:
        drawn = block + (draw >> 6) % (untried.stop - block)
        if domains.masks[drawn]:
            block, choices = drawn, domains.masks[drawn]
        if choices >> (draw & 63):
            choices &= -1 << (draw & 63)
    domains.masks[block] ^= choices & -choices
    return domains.words[block] << 6 | lowest_bit(choices)


@outlined
def take_last_slot(domains: Domains, entry: int) -> int:
    """Remove and return the last slot, or NONE. The entry must be the trail's top, since its blocks may shrink."""
    untried = domains.trail[entry]
    while untried.start < untried.stop and domains.masks[untried.stop - 1] == 0:
        untried.stop -= 1
    if untried.start == untried.stop:
        return NONE
    offset = highest_bit(domains.masks[untried.stop - 1])
    domains.masks[untried.stop - 1] ^= bit(offset)
    return domains.words[untried.stop - 1] << 6 | offset


@outlined
def drop_twins(domains: Domains, entry: int, twins: Int32s, slot: int) -> int:
    """Remove the twins of a slot, which would fare just as it does. Returns how many there were."""
    twin, dropped = twins[slot], 0
    while twin != slot:
        block = find_block(domains, domains.trail[entry], twin)
        if block != NONE:
            domains.masks[block] ^= bit(twin)
            dropped += 1
        twin = twins[twin]
    return dropped
