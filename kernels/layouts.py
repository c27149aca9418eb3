"""What the bulk stage takes, and the candidate space that it hands to the search.

`u` and `w` are query vertices, and `v` is a data vertex. An *arc* is an index into a graph's `neighbors`.
"""

from gpusub.kernels.arena import Arena
from gpusub.kernels.structs import Bytes, Int32s, Int64s, Struct

NONE = -1
UNRESTRICTED = -(1 << 62)  # in place of a base, which can itself be negative


class Adjacency(Struct):
    """A graph's label-ordered CSR. The fields are those of `gpusub.graph.store.Store`."""

    offsets: Int64s
    neighbors: Int32s
    label_starts: Int64s
    signatures: Int64s
    max_neighbor_degrees: Int32s
    arc_codes: Bytes  # code_bytes little-endian bytes an arc
    code_bytes: int  # 0 if every arc has the code 0
    loop_codes: Int32s
    signature_width: int


class Constraints(Struct):
    """A query in the data graph's terms. Spans that constrain nothing are empty."""

    offsets: Int64s  # the query's CSR: [n + 1]
    neighbors: Int32s  # [arcs]
    labels: Int64s  # [n]: a data label id, or NONE for a vertex that accepts several
    first: Int64s  # [n] or empty: the candidates of u lie in first[u] <= v < last[u], within those of its label
    last: Int64s
    allowed_base: Int64s  # [n] or empty: word v >> 6 of u's permitted vertices is allowed[allowed_base[u] + (v >> 6)]
    allowed: Int64s
    arc_kinds: Int64s  # [arcs] or empty: the arc's row in arc_accepts
    arc_accepts: Bytes  # [kinds, num_arc_codes]: whether a data arc with that code can match
    num_arc_codes: int
    loop_kinds: Int64s  # [n] or empty: the vertex's row in loop_accepts
    loop_accepts: Bytes  # [kinds, num_loop_codes]: whether a data vertex with that loop code can match
    num_loop_codes: int
    induced: bool


class Plan(Struct):
    """What `planning.make_plan` derives from the constraints: the query DAG, the filters' thresholds, the relations.

    The bulk stage keeps *sets* of data vertices as bitmaps over ranges of ids, all in one array of words. Set u holds
    the candidates of u, set n + r the sources of relation r, and the last set, the *universe*, every candidate.

    A *relation* stands for the query arcs whose ends have the same ranges and that accept the same data arcs. They
    share their rows of candidate edges, which on graphs with few labels saves most of the work.
    """

    arena: Arena
    n: int
    order: Int64s  # [n]: breadth-first, component by component; the DAG's edges point from earlier to later
    rank: Int64s  # [n]: the inverse of order
    root_first: int  # the range of ids in which the candidates of order[0] lie
    root_last: int
    estimates: Int64s  # [n]: about how many data vertices have u's label and degree
    estimate: int  # their sum
    signatures: Int64s  # [n]
    max_neighbor_degrees: Int64s  # [n]
    need_offsets: Int64s  # [n + 1]: the NLF demands on u's candidates that its signature cannot express
    need_labels: Int64s
    need_counts: Int64s
    reverse_arcs: Int64s  # [arcs]
    arc_relations: Int64s  # [arcs]
    num_relations: int  # with `induced`, the last relation holds every edge of the universe
    relation_kinds: Int64s  # [relations]: a row of arc_accepts, or NONE to accept all
    relation_targets: Int64s  # [relations]: the set in which the relation's edges end
    universe: int  # the number of the last set
    first: Int64s  # [sets]: a set can hold first[s] <= v < last[s]
    last: Int64s  # [sets]
    base: Int64s  # [sets]: vertex v is in word base[s] + (v >> 6)
    num_words: int


class CandidateSpace(Struct):
    """The candidates of each query vertex and the edges between them: all that the search sees.

    The candidates of all query vertices are numbered together, in the order of their ids. Such a number is a *slot*,
    so that sets of slots of different query vertices can be compared word by word. A *block* is one non-zero word of
    such a set, with its index.
    """

    arena: Arena
    query: Constraints  # only to keep alive the spans that are shared with it
    n: int
    offsets: Int64s  # the query's CSR: [n + 1]
    neighbors: Int32s  # [arcs]
    rank: Int64s  # [n]: as in Plan
    vertices: Int32s  # [slots]: the data vertex in each slot, ascending
    sizes: Int64s  # [n]: how many candidates u has
    candidates: int  # their sum
    first: Int64s  # [n]: u's candidates lie in the slots first[u] <= slot < last[u]
    last: Int64s  # [n]
    base: Int64s  # [n]: a slot is a candidate of u if its bit is set in members[base[u] + (slot >> 6)]
    members: Int64s
    ranks: Int64s  # [len(members)]: the bits set in all earlier words, which numbers the (u, slot) pairs densely
    row_bases: Int64s  # [arcs]: along arc (u, w), a candidate of u has the row row_bases[arc] + slot
    row_starts: Int64s  # [rows + 1]: a row's blocks, in ascending order; they may include non-candidates of w
    block_words: Int32s
    block_masks: Int64s
    induced: bool
    adjacency_base: int  # if induced: the row adjacency_base + slot has all the slot's neighbours
    weights: Int64s  # [candidates] or empty: DAF's weight array, by the pair's number
    # Arcs that the query implies, which the search may add along with their rows. These rows have slots of any label.
    implied_offsets: Int64s  # [n + 1] or empty
    implied_targets: Int64s
    implied_bases: Int64s
