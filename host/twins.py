"""Twins: slots that can be swapped in any embedding, since they are candidates of the same query vertices and have the
same candidate edges (the data vertex equivalence of DAF, A.5, taken within the candidate space)."""

from collections.abc import Callable

import numpy as np

from gpusub.kernels.arena import Arena, allocate
from gpusub.kernels.bits import bit, highest_bit, scramble, words_for
from gpusub.kernels.compiling import compiled
from gpusub.kernels.layouts import CandidateSpace
from gpusub.kernels.rules import contains
from gpusub.kernels.structs import Int32s, Int64s, Struct
from gpusub.kernels.subroutines import jitable

SLOTS_AT_ONCE = 1 << 14


class TwinSearch(Struct):
    arena: Arena
    space: CandidateSpace
    bases: Int64s  # the distinct relations: the slots from firsts[r] to lasts[r] have the rows bases[r] + slot
    firsts: Int64s
    lasts: Int64s
    hashed: int  # how many of them, from the first, enter the hash
    twins: Int32s
    keys: Int64s  # a hash table of slots, each entered with and without itself among its neighbours
    entered: Int32s  # 1 + the slot
    scratch: Int64s  # a set of slots, empty between calls


@jitable
def _hash_neighbors(state: TwinSearch, slot: int) -> int:
    """A sum over the slot's neighbours, so that the slot itself can be added."""
    space, total = state.space, 0
    for clearing in range(2):
        for relation in range(state.hashed):
            if state.firsts[relation] <= slot < state.lasts[relation]:
                row = state.bases[relation] + slot
                for block in range(space.row_starts[row], space.row_starts[row + 1]):
                    word = space.block_words[block]
                    fresh = space.block_masks[block] & ~state.scratch[word]
                    state.scratch[word] = 0 if clearing else state.scratch[word] | fresh
                    while fresh and not clearing:
                        total ^= scramble(word, fresh & -fresh)
                        fresh &= fresh - 1
    return total


@jitable
def _has_same_row(state: TwinSearch, base: int, slot: int, other: int) -> bool:
    """Whether the rows of two slots are equal once the two are swapped."""
    space, scratch, same = state.space, state.scratch, True
    for block in range(space.row_starts[base + slot], space.row_starts[base + slot + 1]):
        scratch[space.block_words[block]] = space.block_masks[block]
    if contains(scratch, 0, other):
        scratch[other >> 6] ^= bit(other)
        scratch[slot >> 6] ^= bit(slot)
    for block in range(space.row_starts[base + other], space.row_starts[base + other + 1]):
        same &= scratch[space.block_words[block]] == space.block_masks[block]
        scratch[space.block_words[block]] = 0
    for block in range(space.row_starts[base + slot], space.row_starts[base + slot + 1]):
        same &= scratch[space.block_words[block]] == 0
        scratch[space.block_words[block]] = 0
    same &= scratch[slot >> 6] == 0
    scratch[slot >> 6] = 0
    return same


@jitable
def _is_candidate(space: CandidateSpace, u: int, slot: int) -> bool:
    return space.first[u] <= slot < space.last[u] and contains(space.members, space.base[u], slot)


@jitable
def _are_twins(state: TwinSearch, slot: int, other: int) -> bool:
    for u in range(state.space.n):
        if _is_candidate(state.space, u, slot) != _is_candidate(state.space, u, other):
            return False
    for relation in range(len(state.bases)):
        first, last = state.firsts[relation], state.lasts[relation]
        if first <= other and slot < last and not _has_same_row(state, state.bases[relation], slot, other):
            return False
    return True


@jitable
def _enter(state: TwinSearch, key: int, slot: int) -> bool:
    """Join the cycle of the earlier slot with this key, if there is one and it is a twin."""
    place = key & (len(state.keys) - 1)
    while state.entered[place] and state.keys[place] != key:
        place = (place + 1) & (len(state.keys) - 1)
    other = state.entered[place] - 1
    if other >= 0 and _are_twins(state, slot, other):
        state.twins[slot], state.twins[other] = state.twins[other], slot
        return True
    state.keys[place], state.entered[place] = key, slot + 1
    return False


@compiled
def _find_twins(state: TwinSearch, start: int, stop: int) -> None:
    space = state.space
    if start == 0:
        allocate(state.arena, state.keys, 8 << highest_bit(len(space.vertices)))
        allocate(state.arena, state.entered, len(state.keys))
        allocate(state.arena, state.scratch, words_for(len(space.vertices)))
    for slot in range(start, stop):
        key = 0
        for u in range(space.n):
            if _is_candidate(space, u, slot):
                key = scramble(key, u)
        if key == 0:  # no vertex has this slot any more
            continue
        key ^= _hash_neighbors(state, slot)
        if not _enter(state, key, slot):
            _enter(state, key ^ scramble(slot >> 6, bit(slot)), slot)


def relations_of(space: CandidateSpace) -> list[tuple[int, int, int]]:
    """The distinct (row base, first slot, last slot) of the query's arcs."""
    degrees = np.diff(space.offsets)
    columns = space.row_bases, space.first.repeat(degrees), space.last.repeat(degrees)
    return sorted(set(zip(*(column.tolist() for column in columns), strict=True)))


def find_twins(space: CandidateSpace, check: Callable[[], None]) -> np.ndarray:
    """`Strategy.twins`, which is empty if no slot has a twin."""
    num_slots, relations = len(space.vertices), relations_of(space)
    hashed = len(relations)
    if space.induced:
        relations.append((space.adjacency_base, 0, num_slots))
    relations += [(base, 0, num_slots) for base in set(space.implied_bases.tolist())]
    bases, firsts, lasts = np.array(relations, dtype=np.int64).reshape(-1, 3).T
    alone = np.arange(num_slots, dtype=np.int32)
    state = TwinSearch(
        arena=Arena(),
        space=space,
        bases=bases,
        firsts=firsts,
        lasts=lasts,
        hashed=hashed,
        twins=(twins := alone.copy()),
    )
    for start in range(0, num_slots, SLOTS_AT_ONCE):
        _find_twins(state, start, min(start + SLOTS_AT_ONCE, num_slots))
        check()
    return twins if (twins != alone).any() else twins[:0]
