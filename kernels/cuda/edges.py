"""The rows of candidate edges of a space, on CUDA.

Each arc between candidates gets a *key*: its row, then the slot that it leads to. The keys ascend, so those of one
block are adjacent. One prefix sum packs the keys, and a second numbers the blocks.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpusub.kernels.bits import bit
from gpusub.kernels.cuda.compiling import cuda, kernel
from gpusub.kernels.cuda.runtime import MOST_SUMMED, DeviceArray
from gpusub.kernels.cuda.scans import (
    Runs,
    Scan,
    Workspace,
    arc_at,
    leads_to_member,
    new_runs,
    run_of,
    scan_at,
)
from gpusub.kernels.cuda.slots import Slots, Universe, slot_of
from gpusub.kernels.cuda.tasks import num_items, upload_tasks
from gpusub.kernels.executor import Request, SpaceTooLarge
from gpusub.kernels.layouts import NONE, CandidateSpace, Plan
from gpusub.kernels.rules import contains
from gpusub.kernels.structs import Int64s
from gpusub.kernels.tracing import traced

SLOT_BITS = 31
SLOT_MASK = (1 << SLOT_BITS) - 1


class Blocks(NamedTuple):
    words: Any
    masks: Any


class Keys(NamedTuple):
    keys: Any  # [arcs]
    before: Any  # [arcs + 1]: a flag for each key, one place on; after the prefix sum, the flags of all earlier keys


@kernel
def find_runs(table: Int64s, rows: Any, words: Int64s, runs: Runs) -> None:
    for item in range(cuda.grid(1), num_items(table), cuda.gridsize(1)):
        scan, v = scan_at(table, item)
        if contains(words, scan.base, v):
            start, stop = run_of(rows, scan, v)
            runs.starts[item], runs.before[item + 1] = start, stop - start


@kernel
def key_arcs(table: Int64s, rows: Any, rules: Any, words: Int64s, universe: Universe, runs: Runs, out: Keys) -> None:
    """Flag the arcs that are candidate edges, and give them their keys."""
    for number in range(cuda.grid(1), len(out.keys), cuda.gridsize(1)):
        scan, v, arc = arc_at(table, runs, number)
        if leads_to_member(rows, rules, words, scan, arc):
            row = scan.output_base + slot_of(universe, v)
            out.keys[number], out.before[number + 1] = row << SLOT_BITS | slot_of(universe, rows.neighbors[arc]), 1


@kernel
def pack_keys(sparse: Keys, packed: Int64s) -> None:
    """Move the flagged keys to the front, and fill the rest with NONE."""
    for number in range(cuda.grid(1), len(packed), cuda.gridsize(1)):
        if sparse.before[number + 1] > sparse.before[number]:
            packed[sparse.before[number]] = sparse.keys[number]
        if number >= sparse.before[len(packed)]:
            packed[number] = NONE


@kernel
def flag_blocks(packed: Keys) -> None:
    """Flag the first key of each block."""
    for number in range(cuda.grid(1), len(packed.keys), cuda.gridsize(1)):
        key = packed.keys[number]
        if key != NONE and (number == 0 or key >> 6 != packed.keys[number - 1] >> 6):
            packed.before[number + 1] = 1


@kernel
def write_blocks(packed: Keys, blocks: Blocks, row_lengths: Int64s) -> None:
    for number in range(cuda.grid(1), len(packed.keys), cuda.gridsize(1)):
        key, block = packed.keys[number], packed.before[number + 1] - 1
        if key != NONE:
            cuda.atomic.or_(blocks.masks, block, bit(key))
            if packed.before[number] == block:
                blocks.words[block] = (key & SLOT_MASK) >> 6
                cuda.atomic.add(row_lengths, (key >> SLOT_BITS) + 1, 1)


def _scans(plan: Plan, row_bases: list[int]) -> Iterator[Scan]:
    first, last, bases = plan.first.tolist(), plan.last.tolist(), plan.base.tolist()
    targets, kinds = plan.relation_targets.tolist(), plan.relation_kinds.tolist()
    for relation, row_base in enumerate(row_bases):
        s, t = plan.n + relation, targets[relation]
        yield Scan(first[s], last[s], 0, bases[s], first[t], last[t], bases[t], kinds[relation], row_base, False)


def _halves(batch: list[Scan]) -> tuple[list[Scan], list[Scan]]:
    if len(batch) > 1:
        return batch[: len(batch) // 2], batch[len(batch) // 2 :]
    middle = (batch[0].first + batch[0].last) // 2
    return [batch[0]._replace(last=middle)], [batch[0]._replace(first=middle)]


def _blocks_of(work: Workspace, universe: Universe, batch: list[Scan], row_lengths: DeviceArray) -> Iterator[Blocks]:
    """The blocks of a batch, in parts that each need a bounded amount of scratch memory."""
    gpu, graph, rules, words = work
    table, items = upload_tasks(gpu, batch)
    runs = new_runs(gpu, items)
    gpu.launch(find_runs, items, table, graph.rows, words, runs)
    gpu.accumulate(runs.before)
    arcs = gpu.last(runs.before)
    if arcs > graph.most_items and items > 1:
        del runs
        for half in _halves(batch):
            yield from _blocks_of(work, universe, half, row_lengths)
    elif arcs:
        sparse, packed = (Keys(gpu.empty(arcs), gpu.zeros(arcs + 1)) for _ in range(2))
        gpu.launch(key_arcs, arcs, table, graph.rows, rules, words, universe, runs, sparse)
        gpu.accumulate(sparse.before)
        gpu.launch(pack_keys, arcs, sparse, packed.keys)
        gpu.launch(flag_blocks, arcs, packed)
        gpu.accumulate(packed.before)
        count = gpu.last(packed.before)
        blocks = Blocks(gpu.empty(count, np.int32), gpu.zeros(count))
        gpu.launch(write_blocks, arcs, packed, blocks, row_lengths)
        yield blocks


@traced("write edges")
def add_edges(
    work: Workspace, request: Request, slots: Slots, space: CandidateSpace
) -> tuple[DeviceArray, Blocks | None]:
    """Give a space its rows. Returns their starts on the device, and the blocks too if they were made in one part."""
    gpu, plan = work.gpu, request.plan
    first, last = slots.first[plan.n : plan.universe], slots.last[plan.n : plan.universe]
    row_bases, num_rows = np.cumsum(last - first) - last, int((last - first).sum())
    if num_rows >= MOST_SUMMED:
        raise MemoryError(f"the candidate edges have {num_rows:,} rows")
    space.row_bases = row_bases[plan.arc_relations]
    space.adjacency_base = int(row_bases[-1]) if request.query.induced else 0
    row_starts, blocks, parts, size = gpu.zeros(num_rows + 1), None, [], 0
    for batch in work.graph.batches(gpu, _scans(plan, row_bases.tolist()), in_order=True):
        for blocks in _blocks_of(work, slots.universe, batch, row_starts):
            size += sum(array.length * array.dtype.itemsize for array in blocks)
            if size > request.max_bytes:
                raise SpaceTooLarge
            parts.append(Blocks(*map(gpu.download, blocks)))
    gpu.accumulate(row_starts)
    space.row_starts = gpu.download(row_starts)
    if parts:
        space.block_words, space.block_masks = map(np.concatenate, zip(*parts, strict=True)) if parts[1:] else parts[0]
    return row_starts, blocks if len(parts) == 1 else None
