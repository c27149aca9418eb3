"""Probing SUFF's multi-vertex filters during a search. A filter is probed when the last of its vertices is assigned."""

from gpusub.host.domains import Domains
from gpusub.host.level_sets import add_level, clear_set
from gpusub.kernels.bits import atomic_add
from gpusub.kernels.bloom import EMPTY_KEY, extend_key, may_contain
from gpusub.kernels.layouts import NONE
from gpusub.kernels.structs import Int64s, Struct
from gpusub.kernels.subroutines import inlined, outlined


class Probes(Struct):
    """Filters, each placed on a tuple of query vertices. Every embedding must pass all of them."""

    offsets: Int64s  # [n + 1], or empty for none: u takes part in the probes by_vertex[offsets[u]:offsets[u + 1]]
    by_vertex: Int64s
    vertex_offsets: Int64s  # [probes + 1]: a probe's tuple
    vertices: Int64s
    starts: Int64s  # [probes]: its filter, in words
    lengths: Int64s  # [probes]
    words: Int64s
    rejections: Int64s  # [probes]: counted by all threads


NO_PROBES = Probes()


@inlined
def _rejects(probes: Probes, domains: Domains, probe: int) -> bool:
    key = EMPTY_KEY
    for index in range(probes.vertex_offsets[probe], probes.vertex_offsets[probe + 1]):
        slot = domains.slots[probes.vertices[index]]
        if slot == NONE:
            return False
        key = extend_key(key, domains.space.vertices[slot])
    return not may_contain(probes.words, probes.starts[probe], probes.lengths[probe], key)


@outlined
def passes_probes(probes: Probes, domains: Domains, u: int, conflict: Int64s) -> bool:
    """Whether u's new assignment passes. If not, the conflict is the levels of the filter's vertices."""
    for entry in range(probes.offsets[u], probes.offsets[u + 1]):
        probe = probes.by_vertex[entry]
        if _rejects(probes, domains, probe):
            clear_set(conflict, 0, domains.width)
            for index in range(probes.vertex_offsets[probe], probes.vertex_offsets[probe + 1]):
                add_level(conflict, 0, domains.owners[domains.slots[probes.vertices[index]]])
            atomic_add(probes.rejections, probe, 1)
            return False
    return True
