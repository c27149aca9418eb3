"""What the bulk stage decides about one vertex or one arc. The CPU and CUDA executors both run these.

The rules only read. On the CPU their arguments are the structs of `layouts`; on CUDA, named tuples with the same
fields. `words` holds the bitmaps of all the plan's sets.
"""

from gpusub.kernels.bits import bits_below, popcount
from gpusub.kernels.layouts import NONE, UNRESTRICTED, Adjacency, CandidateSpace, Constraints, Plan
from gpusub.kernels.structs import Int32s, Int64s
from gpusub.kernels.subroutines import inlined, jitable

MAX_WEIGHT = 1 << 31  # path counts saturate here, so that the sum over any set of candidates fits in 63 bits


@inlined
def lower_bound(values: Int32s, start: int, stop: int, wanted: int) -> int:
    """The first index from start at which the ascending values reach the wanted one, or stop."""
    length = stop - start
    while length > 1:
        half = length >> 1
        start += half * (values[start + half - 1] < wanted)
        length -= half
    return start + (length == 1 and values[start] < wanted)


@inlined
def run_start(data: Adjacency, v: int, first: int) -> int:
    """The first arc of v that leads to a vertex with an id of `first` or more."""
    start, stop = data.offsets[v], data.offsets[v + 1]
    if start == stop or data.neighbors[start] >= first:
        return start
    return lower_bound(data.neighbors, start, stop, first)


@inlined
def range_mask(word: int, first: int, last: int) -> int:
    """The bits of a word that stand for the items first <= i < last. The word must overlap that range, or begin it."""
    mask = ~bits_below(first) if word == first >> 6 else -1
    return mask & bits_below(last) if word == last >> 6 else mask


@inlined
def permitted_word(query: Constraints, plan: Plan, u: int, word: int) -> int:
    """The label filter: which vertices of a word have a label that u accepts, and are not excluded by the user."""
    mask = range_mask(word, plan.first[u], plan.last[u])
    if len(query.allowed_base) and query.allowed_base[u] != UNRESTRICTED:
        mask &= query.allowed[query.allowed_base[u] + word]
    return mask


@inlined
def has_neighborhood(data: Adjacency, query: Constraints, plan: Plan, u: int, v: int) -> bool:
    """The degree, largest-neighbour-degree and signature filters."""
    return (
        (plan.signatures[u] & ~data.signatures[v] == 0)
        & (data.offsets[v + 1] - data.offsets[v] >= query.offsets[u + 1] - query.offsets[u])
        & (data.max_neighbor_degrees[v] >= plan.max_neighbor_degrees[u])
    )


@jitable
def meets_demands(data: Adjacency, query: Constraints, plan: Plan, u: int, v: int) -> bool:
    """The loop filter, and the part of the NLF filter that the signature leaves open."""
    if len(query.loop_kinds):
        code = data.loop_codes[v] if len(data.loop_codes) else 0
        if not query.loop_accepts[query.loop_kinds[u] * query.num_loop_codes + code]:
            return False
    for need in range(plan.need_offsets[u], plan.need_offsets[u + 1]):
        label = plan.need_labels[need]
        arc = run_start(data, v, data.label_starts[label]) + plan.need_counts[need] - 1
        if arc >= data.offsets[v + 1] or data.neighbors[arc] >= data.label_starts[label + 1]:
            return False
    return True


@inlined
def contains(words: Int64s, base: int, item: int) -> bool:
    """Whether a set has an item, which must lie in the set's range."""
    return words[base + (item >> 6)] >> (item & 63) & 1 != 0


@inlined
def accepts_arc(data: Adjacency, query: Constraints, kind: int, arc: int) -> bool:
    """Whether a data arc has the directions and edge labels that a kind of query arc asks for."""
    if kind == NONE:
        return True
    index, scale = kind * query.num_arc_codes, 1
    for byte in range(arc * data.code_bytes, (arc + 1) * data.code_bytes):
        index += data.arc_codes[byte] * scale
        scale <<= 8
    return query.arc_accepts[index] != 0


@inlined
def rank_of(words: Int64s, ranks: Int64s, base: int, item: int) -> int:
    """How many bits are set before an item's, given how many are set before each word."""
    word = base + (item >> 6)
    return ranks[word] + popcount(words[word] & bits_below(item))


@jitable
def continues_paths(space: CandidateSpace, u: int, w: int) -> bool:
    """Whether tree-like paths go on from u to its neighbour w: w is no leaf, and u is its only parent (DAF, 5.2)."""
    parents = 0
    for arc in range(space.offsets[w], space.offsets[w + 1]):
        parents += space.rank[space.neighbors[arc]] < space.rank[w]
    return space.rank[u] < space.rank[w] and parents == 1 and space.offsets[w + 1] - space.offsets[w] > 1


@inlined
def block_weight(space: CandidateSpace, w: int, word: int, mask: int) -> int:
    """The sum of the weights of w's candidates in a block."""
    members, number = space.members[space.base[w] + word], space.ranks[space.base[w] + word]
    mask &= members
    total = 0
    while mask:
        total += space.weights[number + popcount(members & ~mask & (mask - 1))]
        mask &= mask - 1
    return total
