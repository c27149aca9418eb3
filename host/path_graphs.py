"""The compiled loops of `path_counts`: the 2-paths of a graph, and arc consistency."""

from gpusub.kernels.arena import Arena, allocate, reserve
from gpusub.kernels.bits import bit, lowest_bit, smaller, words_for
from gpusub.kernels.compiling import compiled
from gpusub.kernels.layouts import CandidateSpace
from gpusub.kernels.structs import Int32s, Int64s, Struct
from gpusub.kernels.subroutines import jitable

MAX_COMMON = 7
# A pair of vertices is one word: source << SOURCE_SHIFT | target << TARGET_SHIFT | ADJACENT, if it is | common.
ADJACENT, TARGET_SHIFT, SOURCE_SHIFT = 8, 4, 33


class Paths(Struct):
    arena: Arena
    offsets: Int64s  # an undirected graph
    neighbors: Int32s
    least: int  # pairs that are not adjacent are wanted from this many common neighbours
    marks: Int64s  # [vertices]: twice the common neighbours, plus 1 if adjacent; zero between vertices
    pairs: Int64s
    num_pairs: int


@jitable
def _emit(paths: Paths, source: int, target: int) -> None:
    common, adjacent = smaller(paths.marks[target] >> 1, MAX_COMMON), paths.marks[target] & 1
    if target != source and (adjacent or common >= paths.least):
        reserve(paths.arena, paths.pairs, paths.num_pairs + 1)
        paths.pairs[paths.num_pairs] = source << SOURCE_SHIFT | target << TARGET_SHIFT | adjacent * ADJACENT | common
        paths.num_pairs += 1
    paths.marks[target] = 0


@compiled
def list_pairs(paths: Paths, source: int, budget: int) -> int:
    """Append the pairs of the vertices from `source` on, for about `budget` paths. Returns the next source."""
    offsets, neighbors = paths.offsets, paths.neighbors
    if source == 0:
        allocate(paths.arena, paths.marks, len(offsets))
    while source + 1 < len(offsets) and budget > 0:
        for arc in range(offsets[source], offsets[source + 1]):
            middle = neighbors[arc]
            paths.marks[middle] |= 1
            budget -= offsets[middle + 1] - offsets[middle]
            for onward in range(offsets[middle], offsets[middle + 1]):
                paths.marks[neighbors[onward]] += 2
        for arc in range(offsets[source], offsets[source + 1]):
            middle = neighbors[arc]
            _emit(paths, source, middle)
            for onward in range(offsets[middle], offsets[middle + 1]):
                if paths.marks[neighbors[onward]]:
                    _emit(paths, source, neighbors[onward])
        source += 1
    return source


@jitable
def _is_supported(space: CandidateSpace, w: int, row: int) -> bool:
    first, stop = space.first[w] >> 6, words_for(space.last[w])
    for block in range(space.row_starts[row], space.row_starts[row + 1]):
        word = space.block_words[block]
        if first <= word < stop and space.block_masks[block] & space.members[space.base[w] + word]:
            return True
    return False


@compiled
def keep_supported(space: CandidateSpace, u: int, w: int, row_base: int) -> int:
    """Remove the candidates of u whose rows have no candidate of w. Returns how many those were."""
    removed = 0
    for word in range(space.first[u] >> 6, words_for(space.last[u])):
        rest = space.members[space.base[u] + word]
        while rest:
            slot = word << 6 | lowest_bit(rest)
            rest &= rest - 1
            if not _is_supported(space, w, row_base + slot):
                space.members[space.base[u] + word] ^= bit(slot)
                removed += 1
    return removed
