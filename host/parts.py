"""Splitting unmatched query vertices into parts that share no edge and no live candidate. Their counts multiply."""

from gpusub.host.domains import Domains, domain_of, live_mask
from gpusub.kernels.arena import allocate, reserve
from gpusub.kernels.layouts import NONE
from gpusub.kernels.structs import Int64s, Span, Struct
from gpusub.kernels.subroutines import inlined, jitable, outlined

MAX_CLAIMED_BLOCKS = 64  # a larger domain is taken to overlap all others of its label


class Claim(Struct):
    """Slots of one word that belong to a part."""

    word: int
    mask: int
    vertex: int
    next: int  # the word's next claim; entry 0 is not used


class Parts(Struct):
    domains: Domains
    leaders: Int64s  # [n]: a union-find forest
    sizes: Int64s  # [n]: of each leader's part
    places: Int64s  # [n]: where a leader's next vertex goes
    sorted: Int64s  # [n]
    first_claims: Int64s  # by word of slots; zero between calls
    claims: Span[Claim]


@jitable
def start_parts(parts: Parts) -> None:
    domains = parts.domains
    for by_vertex in parts.leaders, parts.sizes, parts.places, parts.sorted:
        allocate(domains.arena, by_vertex, domains.space.n)
    allocate(domains.arena, parts.first_claims, len(domains.used))


@inlined
def leader_of(parts: Parts, u: int) -> int:
    while parts.leaders[u] != u:
        parts.leaders[u] = parts.leaders[parts.leaders[u]]
        u = parts.leaders[u]
    return u


@jitable
def join(parts: Parts, u: int, w: int) -> None:
    u, w = leader_of(parts, u), leader_of(parts, w)
    if u != w:
        parts.leaders[w] = u
        parts.sizes[u] += parts.sizes[w]


@inlined
def separate(parts: Parts, vertices: Int64s, start: int, stop: int) -> None:
    """Make each vertex a part of its own."""
    for index in range(start, stop):
        u = vertices[index]
        parts.leaders[u], parts.sizes[u], parts.places[u] = u, 1, NONE


@jitable
def _join_by_range(parts: Parts, u: int, vertices: Int64s, start: int, stop: int) -> None:
    space = parts.domains.space
    for index in range(start, stop):
        w = vertices[index]
        if space.first[u] < space.last[w] and space.first[w] < space.last[u]:
            join(parts, u, w)


@outlined
def join_overlapping(parts: Parts, vertices: Int64s, start: int, stop: int) -> None:
    domains, top = parts.domains, 1
    for index in range(start, stop):
        u = vertices[index]
        domain = domain_of(domains, u)
        if domain.stop - domain.start > MAX_CLAIMED_BLOCKS:
            _join_by_range(parts, u, vertices, start, stop)
            continue
        reserve(domains.arena, parts.claims, top + domain.stop - domain.start)
        for block in range(domain.start, domain.stop):
            word, mask = domains.words[block], live_mask(domains, block)
            entry, unclaimed = parts.first_claims[word], mask
            while entry:
                claim = parts.claims[entry]
                if claim.mask & mask:
                    join(parts, claim.vertex, u)
                    claim.mask |= unclaimed
                    unclaimed = 0
                entry = claim.next
            if unclaimed:
                claim = parts.claims[top]
                claim.word, claim.mask, claim.vertex, claim.next = word, unclaimed, u, parts.first_claims[word]
                parts.first_claims[word] = top
                top += 1
    for entry in range(1, top):
        parts.first_claims[parts.claims[entry].word] = 0


@outlined
def sort_by_part(parts: Parts, vertices: Int64s, start: int, stop: int) -> None:
    """Reorder the vertices stably, so that each part is one run. `part_size` of its first vertex gives its length."""
    end = 0
    for index in range(start, stop):
        leader = leader_of(parts, vertices[index])
        if parts.places[leader] == NONE:
            parts.places[leader] = end
            end += parts.sizes[leader]
        parts.sorted[parts.places[leader]] = vertices[index]
        parts.places[leader] += 1
    for index in range(start, stop):
        vertices[index] = parts.sorted[index - start]


@inlined
def part_size(parts: Parts, u: int) -> int:
    return parts.sizes[leader_of(parts, u)]
